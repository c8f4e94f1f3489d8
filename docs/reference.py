"""Writes docs/modules.md from the modules' signatures and docstrings: `python docs/reference.py`."""

import re
from importlib import metadata
from pathlib import Path

from flowcore._plugin.describe import default_text, type_text
from flowcore._plugin.module import Module
from flowcore._plugin.registry import Registry

PAGE = Path(__file__).with_name("modules.md")
INTRODUCTION = """\
# Modules

`python docs/reference.py` generates this page from the code; `flow help MODULE` prints the same text. Times are in
seconds, frequencies in Hz and lengths in the survey's own unit. One value stands for a list of one."""


def reference() -> str:
    """The page: an index, then every module that flowcore ships, by family."""
    registry = Registry()
    own = [entry.name for entry in metadata.distribution("flowcore").entry_points.select(group="flowcore")]
    families: dict[str, list[Module]] = {}
    for plugin in sorted(own, key=lambda name: (name != "flowcore", name)):
        for name in registry.names():
            if plugin in registry.providers(name):
                families.setdefault("files" if plugin == "flowcore" else plugin, []).append(
                    registry[f"{plugin}/{name}"]
                )
    index = [
        [family * (module is modules[0]), f"[`{module.name}`](#{module.name})", _prose(module.help.summary)]
        for family, modules in families.items()
        for module in modules
    ]
    blocks = [INTRODUCTION, _table(["Family", "Module", "What it does"], index)]
    for family, modules in families.items():
        blocks += [f"## The {family} family", *(block for module in modules for block in _entry(module))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(module: Module) -> list[str]:
    rows = [
        [
            f"`{name}`",
            _prose(type_text(parameter.annotation)),
            _prose(default_text(parameter).removeprefix("default ")),
            _prose(module.help.parameters.get(name, "")),
        ]
        for name, parameter in module.parameters.items()
    ]
    return [
        f"### {module.name}",
        _prose(module.help.summary),
        *(text if text.startswith("    ") else _prose(text) for text in module.help.body.split("\n\n")),
        _table(["Parameter", "Type", "Default", "Meaning"], rows) if rows else "It has no parameters.",
        module.help.example and f"```yaml\n{module.help.example}\n```",
    ]


def _table(names: list[str], rows: list[list[str]]) -> str:
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def _prose(text: str) -> str:
    """Outside code, a formula's * and < must not turn into markup."""
    return re.sub(r"(`[^`]*`)|(\*|<(?=[A-Za-z/]))", lambda found: found[1] or f"\\{found[2]}", text)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
