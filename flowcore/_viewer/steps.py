"""Which steps the page may run: any that turns traces into traces, and touches no file and no program."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from flowcore._api import Use
from flowcore._errors import FlowError
from flowcore._formats.opening import current_registry
from flowcore._language.pipeline import arguments_of, split_pipe
from flowcore._language.plan import plan_step
from flowcore._plugin.module import Module
from flowcore._plugin.parameters import REQUIRED, Parameter

OUTSIDE = ("exec", "read", "write")


def permitted(text: str) -> list[Use]:
    """The steps of a pipe's text. One that is not allowed is refused, as is one that stands for such a step."""
    registry = current_registry()
    uses: list[Use] = []
    for name, *words in split_pipe(text):  # not by a plugin's own reading of them, which may open files
        if not is_offered(registry[name]):
            raise _refusal(name)
        parameters = registry[name].parameters
        given = arguments_of(name, words, parameters)
        # Before it is planned, as a step that stands for others may read its file then.
        named = [parameters[key] for key in given if key in parameters and not isinstance(given[key], dict)]
        if any(_files([each.check(given[each.name]) for each in named if each.role or Path in each.kinds])):
            raise _refusal(name)
        if not all(
            is_offered(step.module) and not any(_files(step.arguments)) for step in plan_step(registry, name, given, "")
        ):
            raise _refusal(name)
        uses.append((name, given))
    return uses


def is_offered(module: Module) -> bool:
    needs_file = any(takes_file(each) and each.default is REQUIRED for each in module.parameters.values())
    return module.name not in OUTSIDE and module.scope != "source" and not needs_file


def takes_file(parameter: Parameter) -> bool:
    """Whether it takes nothing else."""
    return bool(parameter.role or Path in parameter.kinds) and len(parameter.kinds) == 1


def _files(value: Any) -> Iterator[bool]:
    if isinstance(value, BaseModel | Mapping):
        value = list(dict(value).values())
    elif hasattr(value, "__dataclass_fields__"):
        value = [getattr(value, name) for name in value.__dataclass_fields__]
    if isinstance(value, list | tuple | set | frozenset):
        for item in value:
            yield from _files(item)
    yield isinstance(value, Path)


def _refusal(name: str) -> FlowError:
    return FlowError(
        f"`{name}` names a file, runs a program or makes its own traces, which the page may not do; use it in a flow"
    )
