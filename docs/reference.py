"""Writes docs/modules.md, and the tables that end docs/su.md, from the code: `python docs/reference.py`."""

import re
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path

from flowcore._plugin.describe import default_text, type_text
from flowcore._plugin.module import Module
from flowcore._plugin.registry import Registry
from flowplugins.su._commands.twins import NO_TWIN, OTHER_STEPS, RUN_AS_TYPED

PAGE, SU_PAGE = Path(__file__).with_name("modules.md"), Path(__file__).with_name("su.md")
TWINS = "## Table of twins"
INTRODUCTION = """\
# Modules

`python docs/reference.py` generates this page from the code; `flow help MODULE` prints the same text. Times are in
seconds, frequencies in Hz and lengths in the survey's own unit. One value stands for a list of one. The family is the
plugin under which `flow modules` lists a module. The family `su`, with Seismic Unix's names, has
[its own page](su.md)."""

# In the order of a processing sequence. A module goes under the first task that names it; failing that, under the
# first with a pattern for its family/name, so that a new module has a place at once.
TASKS = {
    "Read, write and run other programs": "read write exec flowcore/*",
    "Set geometry and headers": "geometry project header join number-gathers set-axis geometry/*",
    "Choose, sort and cut": "select sort sort-cmp window resample transpose",
    "Edit traces": "find-bad kill mute interpolate rotate",
    "Scale amplitudes": "gain agc rms-balance balance-gathers surface-amplitudes",
    "Filter and deconvolve": "bandpass filter butterworth convolve correlate decon decon-mix shape-wavelet whiten",
    "Remove noise and multiples": "despike mix fx-decon dip-filter radon",
    "Compute, measure and compare": "math spectrum fk-spectrum attribute measure compare signal/*",
    "Correct statics": "statics floating-datum refraction-statics residual-statics",
    "Find velocities and stack": "semblance pick-velocities nmo dmo stack convert-velocity reflection/*",
    "Migrate, and convert to depth": "migrate migrate-prestack migrate-depth time-to-depth depth-to-time",
    "Pick first breaks and invert them": "pick tomography traveltimes tomography/*",
    "Estimate absorption, and process sub-bottom lines": "attenuation/*",
    "Correlate for virtual sources": "interferometry/*",
    "Analyse surface waves": "dispersion pick-dispersion invert-dispersion surface_waves/*",
    "Make test signals": "blank add-event add-noise model-wavelet model-sweep",
    "Build models and model shots": "model-velocity smooth-model modelling/*",
    "Draw": "plot display/*",
    "Other": "*/*",
}


def reference() -> str:
    """The page: an index, then every module that flowcore ships, by task."""
    tasks = {task: members for task, members in _by_task().items() if members}
    index = [
        [f"**{task}**" * (module is members[0][1]), f"[`{module.name}`](#{module.name})", _summary(module), family]
        for task, members in tasks.items()
        for family, module in members
    ]
    blocks = [INTRODUCTION, _table(["Task", "Module", "What it does", "Family"], index)]
    for task, members in tasks.items():
        blocks += [f"## {task}", *(block for _, module in members for block in _entry(module))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def su_page() -> str:
    """The page as it stands, with its tables made anew."""
    registry = Registry()
    twins = [registry[f"su/{name}"] for name in sorted(RUN_AS_TYPED)]
    typed = [[f"`{m.name}`", _summary(m).removeprefix("SU's "), " ".join(m.parameters)] for m in twins]
    blocks = [
        SU_PAGE.read_text("utf-8").partition(TWINS)[0] + TWINS,
        "### Programs that run as typed",
        _table(["Program", "Is", "Options"], typed),
        "### Programs whose work other steps do",
        _table(["Program", "Use"], [[f"`{name}`", use] for name, use in sorted(OTHER_STEPS.items())]),
        "### Programs with no twin",
        "These are the ones that SU's demos use most. Run them, and any that is not on this page, with `exec`.",
        _table(["Program", "For"], [[f"`{name}`", use] for name, use in sorted(NO_TWIN.items())]),
    ]
    return "\n\n".join(blocks) + "\n"


def _by_task() -> dict[str, list[tuple[str, Module]]]:
    registry = Registry()
    own = {entry.name for entry in metadata.distribution("flowcore").entry_points.select(group="flowcore")} - {"su"}
    left = [(family, name) for name in registry.names() for family in registry.providers(name) if family in own]
    words = [(task, word) for task, text in TASKS.items() for word in text.split()]
    tasks: dict[str, list[tuple[str, Module]]] = {task: [] for task in TASKS}
    for task, word in sorted(words, key=lambda pair: "/" in pair[1]):
        found = [each for each in left if fnmatch("/".join(each), word if "/" in word else f"*/{word}")]
        tasks[task] += [(family, registry[f"{family}/{name}"]) for family, name in found]
        left = [each for each in left if each not in found]
    return tasks


def _summary(module: Module) -> str:
    return _prose(module.help.summary)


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
    SU_PAGE.write_text(su_page(), "utf-8")
