"""`gain tpow=2 | stack` becomes a plan."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_origin

from flowcore._errors import FlowError, warn
from flowcore._language.plan import Job, Plan, Step, Tee, plan_step
from flowcore._language.variables import from_command_line
from flowcore._plugin.parameters import Parameters
from flowcore._plugin.registry import Registry

QUOTED_OR_PLAIN = r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^|])+"""


def plan_pipe(text: str, plugins: Sequence[Path] = ()) -> Plan:
    """Read the steps. Standard input and output stand in for a missing source and a missing `write`."""
    registry = Registry(plugins)
    steps: list[Step] = []
    for number, part in enumerate(re.findall(QUOTED_OR_PLAIN, text, flags=re.S), 1):
        place = f"pipe:{number}"
        try:
            name, *words = _words(part)
            given = _arguments(name, words, registry[name].parameters)
        except FlowError as error:
            raise error.at(place) from error.__cause__
        steps += plan_step(registry, name, given, place)
    if not steps or steps[0].module.scope != "source":
        steps[:0] = plan_step(registry, "flowcore/read", {"path": "-"}, "pipe")

    if not any(step.name == "write" for step in steps):
        steps += plan_step(registry, "flowcore/write", {"path": "-"}, "pipe")
    elif steps[-1].module.changes != "nothing":
        warn(f"nothing writes what `{steps[-1].name}` gives; end with `write path=FILE` or `write path=-`")
    return Plan("pipe", [Job("pipe", list[Step | Tee](steps))], registry)


def _words(part: str) -> list[str]:
    try:
        words = shlex.split(part.replace("\\\n", " "))
    except ValueError as error:
        raise FlowError(f"cannot read '{part.strip()}': {str(error).lower()}") from None
    if not words:
        raise FlowError("this step is empty; remove the spare |")
    return words


def _arguments(module: str, words: list[str], parameters: Parameters) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        name, _, entry = key.partition(".")
        if not equals:
            raise FlowError(f"{module}: expected name=value, not '{word}'; quote a value that has spaces")
        if module == "header" and name not in parameters:
            raise FlowError(f"header: write set.{word}")
        kinds = parameters[name].kinds if name in parameters else []
        if not entry and any(get_origin(kind) is dict for kind in kinds) and re.match(r"\w+=", text):
            entry, _, text = text.partition("=")
        holder = given.setdefault(name, {}) if entry else given
        if not isinstance(holder, dict) or (entry or name) in holder:
            raise FlowError(f"{module}: '{key}' is given twice; keep one")
        holder[entry or name] = text if kinds in ([str], [Path]) else from_command_line(text)
    return given
