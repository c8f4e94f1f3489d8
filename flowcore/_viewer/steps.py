"""Which steps the page may run: any that turns traces into traces, and touches no file and no program."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from flowcore._api import Use
from flowcore._errors import FlowError
from flowcore._formats.opening import current_registry
from flowcore._language.pipeline import QUOTED_OR_PLAIN, _arguments, _words
from flowcore._language.plan import plan_step
from flowcore._plugin.module import Module
from flowcore._plugin.parameters import REQUIRED, Parameter

OUTSIDE = ("exec", "read", "write")


def words_of(text: str) -> list[list[str]]:
    return [_words(part) for part in re.findall(QUOTED_OR_PLAIN, text, flags=re.S) if part.strip()]


def permitted(text: str) -> list[Use]:
    """The steps of a pipe's text. One that is not allowed is refused, as is one that stands for such a step."""
    registry = current_registry()
    uses: list[Use] = []
    for name, *words in words_of(text):
        if not is_offered(registry[name]):
            raise _refusal(name)
        given = _arguments(name, words, registry[name].parameters)
        if any(_files(registry[name].parameters.check(given))):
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
