"""`gain tpow=2 | stack` becomes a plan, or the text of a flow file."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_origin

from flowcore._errors import FlowError, warn
from flowcore._io.pipes import has_input
from flowcore._language.plan import Job, Plan, Step, Tee, advised, plan_step, plugin_answer
from flowcore._language.variables import from_command_line
from flowcore._plugin.describe import plain
from flowcore._plugin.parameters import REQUIRED, Parameters
from flowcore._plugin.registry import Registry

QUOTED_OR_PLAIN = r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^|])+"""
ON_WINDOWS = r"""(?:"[^"]*"|'[^']*'|[^|])+"""  # where a backslash is part of a path
WIDTH = 120


class Use(NamedTuple):
    """A step as it was typed."""

    name: str
    given: Mapping[str, Any]
    place: str


def plan_pipe(text: str, plugins: Sequence[Path] = ()) -> Plan:
    """Read the steps. Standard input and output stand in for a missing source and a missing `write`."""
    registry = Registry(plugins)
    steps = [step for use in _uses(text, registry) for step in plan_step(registry, *use)]
    reads, writes = _ends(steps)
    if not reads and not (steps and steps[0].module.name == "exec" and not has_input()):
        steps[:0] = plan_step(registry, "flowcore/read", {"path": "-"}, "pipe")
    if not writes:
        steps += plan_step(registry, "flowcore/write", {"path": "-"}, "pipe")
    elif steps[-1].module.changes != "nothing":
        warn(f"nothing writes what `{steps[-1].name}` gives; end with `write path=FILE` or `write path=-`")
    return Plan("pipe", [Job("pipe", list[Step | Tee](steps))], registry)


def pipe_as_flow(text: str, plugins: Sequence[Path] = ()) -> str:
    """The flow file that does what the pipe does. A step that only stands for others gives way to them."""
    registry = Registry(plugins)
    uses = list(_uses(text, registry))
    reads, writes = _ends([step for use in uses for step in plan_step(registry, *use)])
    ends = {"input": "input.su"} if not reads else {}
    ends |= {"output": "$out/output.su"} if not writes else {}
    lines = [f"plugins: {_yaml([str(path) for path in plugins])}"] if plugins else []
    lines += ["vars:", *(f"  {name}: {path}" for name, path in ends.items())] if ends else []
    lines += ["steps:"] + ["  - read: {path: $input}"] * (not reads)
    for name, given, _ in uses:
        parts = list(_expanded(registry, name, given))
        lines += [f"  # {name}"] * (parts != [(name, given)])
        lines += [line for part in parts for line in step_lines(*part)]
    return "\n".join(lines + ["  - write: {path: $output}"] * (not writes)) + "\n"


def _ends(steps: list[Step]) -> tuple[bool, bool]:
    """Whether the steps have a source of their own, and whether they write."""
    return bool(steps) and steps[0].module.scope == "source", any(step.module.name == "write" for step in steps)


def split_pipe(text: str) -> list[list[str]]:
    """The words of each step."""
    steps = []
    for number, part in enumerate(re.findall(ON_WINDOWS if os.name == "nt" else QUOTED_OR_PLAIN, text, flags=re.S), 1):
        try:
            steps.append(_words(part))
        except FlowError as error:
            raise error.at(f"pipe:{number}") from None
    return steps


def pipe_steps(registry: Registry, words: list[str]) -> list[tuple[str, Mapping[str, Any]]]:
    """A step's name and parameters. A plugin may read the words itself, and find a `read` or a `write` in them too."""
    name, *rest = words
    if read := plugin_answer(registry, "flowcore_words", name, rest):
        return list(read)
    try:
        parameters = registry[name].parameters
    except FlowError as error:
        raise advised(error, registry, name, dict(word.partition("=")[::2] for word in rest)) from error.__cause__
    return [(name, arguments_of(name, rest, parameters))]


def step_lines(name: str, given: Mapping[str, Any]) -> list[str]:
    """A step as lines of a flow file, under `steps:`."""
    values = _literal(plain(given))
    if len(line := f"  - {name}: {_yaml(values)}" if values else f"  - {name}") <= WIDTH:
        return [line]
    return [f"  - {name}:", *(f"      {key}: {_yaml([value])[1:-1]}" for key, value in values.items())]


def _uses(text: str, registry: Registry) -> Iterator[Use]:
    for number, words in enumerate(split_pipe(text), 1):
        try:
            yield from [Use(name, given, f"pipe:{number}") for name, given in pipe_steps(registry, words)]
        except FlowError as error:
            raise error.at(f"pipe:{number}") from error.__cause__


def _expanded(registry: Registry, name: str, given: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    module = registry[name]
    parts = list(module.function(**module.parameters.check(given))) if module.scope == "steps" else [(None, {})]
    if not all(isinstance(part, str) for part, _ in parts):  # its parts are its own, and have no names in flows
        yield name, given
        return
    for part, values in parts:
        yield from _expanded(registry, part, values)


def _literal(value: Any) -> Any:
    """Safe from being taken for a variable, and with no `.0` on whole numbers."""
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    return value.replace("$", "$$") if isinstance(value, str) else value


def _yaml(value: Any) -> str:
    import yaml

    return yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=1 << 30, allow_unicode=True).strip()


def _words(part: str) -> list[str]:
    lexer = shlex.shlex(part.replace("\\\n", " "), posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", "" if os.name == "nt" else "\\"
    try:
        words = list(lexer)
    except ValueError as error:
        raise FlowError(f"cannot read '{part.strip()}': {str(error).lower()}") from None
    if not words:
        raise FlowError("this step is empty; remove the spare |")
    return words


def arguments_of(module: str, words: list[str], parameters: Parameters) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        name, _, entry = key.partition(".")
        if not equals:
            lacking = [each for each in parameters if parameters[each].default is REQUIRED] if not given else []
            fix = f"did you mean {lacking[0]}={word}?" if lacking else "quote a value that has spaces"
            raise FlowError(f"{module}: expected name=value, not '{word}'; {fix}")
        if module == "header" and name not in parameters:
            raise FlowError(f"header: write set.{word}")
        kinds = parameters[name].kinds if name in parameters else []
        if not entry and any(get_origin(kind) is dict for kind in kinds) and re.match(r"\w+=", text):
            entry, _, text = text.partition("=")
        holder = given.setdefault(name, {}) if entry else given
        if not isinstance(holder, dict) or (entry or name) in holder:
            raise FlowError(f"{module}: '{key}' is given twice; keep one")
        holder[entry or name] = _value(text, kinds)
    return given


def _value(text: str, kinds: list[Any]) -> Any:
    """With commas, numbers or names become a list here, so that they are printed as one in a flow file."""
    if kinds in ([str], [Path]):
        return text
    value = from_command_line(text)
    if not isinstance(value, str) or "," not in value or not all(items := [each.strip() for each in value.split(",")]):
        return value
    if kinds == [list[str]]:
        return items
    numbers = from_command_line(text, like=[])
    takes_list = any(get_origin(kind) in (list, tuple) for kind in kinds) and str not in kinds
    return numbers if takes_list and all(type(each) in (int, float) for each in numbers) else value
