"""`flow modules` and `flow help`."""

import textwrap
from pathlib import Path

from flowcore._errors import FlowError, warn
from flowcore._plugin.describe import default_text, type_text
from flowcore._plugin.registry import Registry

WIDTH = 100


def list_modules(plugins: list[Path]) -> None:
    registry = Registry(plugins)
    families: dict[str, list[str]] = {}
    width = max(map(len, registry.names()))
    for name in registry.names():
        for plugin in registry.providers(name):
            try:
                summary = registry[f"{plugin}/{name}"].help.summary
                families.setdefault(plugin, []).append(f"  {name:{width}}  {summary}")
            except FlowError as error:
                warn(str(error))
    print("\n\n".join("\n".join([plugin, *lines]) for plugin, lines in sorted(families.items())))


def show_help(name: str, plugins: list[Path]) -> None:
    module = Registry(plugins)[name]
    lines = []
    for key, parameter in module.parameters.items():
        lines.append(f"  {key}: {type_text(parameter.annotation)}; {default_text(parameter)}")
        lines += textwrap.wrap(
            module.help.parameters.get(key, ""), WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6
        )
    blocks = [
        f"{module.name}: {module.help.summary}",
        module.help.body,
        "\n".join(["Parameters", *lines]) if lines else "It has no parameters.",
        module.help.example and "Example\n" + textwrap.indent(module.help.example, "  "),
    ]
    print("\n\n".join(filter(None, blocks)))
