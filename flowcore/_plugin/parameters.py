"""A module's parameters: checked by pydantic against its signature."""

import inspect
import re
from collections import abc
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, suggest
from flowcore._plugin.memory import require_room
from flowcore._plugin.types import Role
from flowcore.survey import Regular

if TYPE_CHECKING:
    from flowcore._plugin.module import Module

REQUIRED = inspect.Parameter.empty
CONFIG = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, arbitrary_types_allowed=True)
SEQUENCES = (list, tuple, abc.Sequence)
ROW_BYTES = 240


@dataclass(frozen=True)
class Parameter:
    """One keyword of a module. If its type is Ensemble, a flow gives a file, which is read once a job."""

    name: str
    annotation: Any
    default: Any

    @cached_property
    def kinds(self) -> list[Any]:
        """The alternatives of its type, bare of constraints and of None."""
        return [kind for kind in _parts(self.annotation) if kind is not NoneType and not isinstance(kind, Role)]

    @cached_property
    def role(self) -> Role | None:
        roles = [part for part in _parts(self.annotation) if isinstance(part, Role)]
        return roles[0] if roles else Role.INPUT if Ensemble in self.kinds else None

    @cached_property
    def adapter(self) -> TypeAdapter[Any]:
        own_config = any(hasattr(self.annotation, mark) for mark in ("model_fields", "__total__"))
        own_config |= hasattr(self.annotation, "__dataclass_fields__")
        return TypeAdapter(self.annotation, config=None if own_config else CONFIG)

    def check(self, given: Any) -> Any:
        value = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
        if Ensemble in self.kinds and isinstance(value, str | Path) and value:
            words = [word for kind in self.kinds if get_origin(kind) is Literal for word in get_args(kind)]
            return value if value in words else Path(value)
        if type(value).__name__ == "DataFrame":
            if Ensemble not in self.kinds:
                raise FlowError(f"'{self.name}' does not take a table; give a value or a file's name", self.name)
            return Ensemble(headers=value)
        if value == "" and self.default is None:
            return None
        origins = [get_origin(kind) or kind for kind in self.kinds]
        if isinstance(value, bool) and not {bool, Any, Literal} & set(origins) and {int, float} & set(origins):
            raise FlowError(f"'{self.name}' should be a number, not {str(value).lower()}", self.name)
        if origins == [Path] and isinstance(value, int | float):
            value = str(value)
        if origins == [Path] and value in ("", None):
            raise FlowError(f"'{self.name}' is empty; name a file (for a variable, with --set NAME=FILE)", self.name)
        readings = [value]
        meant_whole = isinstance(value, dict) and any(hasattr(kind, "model_fields") for kind in self.kinds)
        if set(SEQUENCES) & set(origins) and not isinstance(value, list | tuple | None) and not meant_whole:
            readings.append(
                [None if x.strip() == "null" else x.strip() for x in value.split(",")]
                if isinstance(value, str)
                else [value]
            )
        for reading in readings:
            try:
                checked = self.adapter.validate_python(reading)
                if isinstance(checked, Regular):  # each position becomes a trace or a row, at the least
                    require_room(ROW_BYTES * checked.count, f"{checked.count:,} {self.name}", self.name)
                return checked
            except ValidationError as error:
                cause = _explain(self.name, error)
            except FlowError as error:
                cause = str(error)
        raise FlowError(cause, self.name)


class Parameters(dict[str, Parameter]):
    """The keywords of a module's function, by name. One that takes `**options` is `open` to any others, unchecked."""

    def __init__(self, module: "Module") -> None:
        hints = get_type_hints(module.function, include_extras=True)
        signature = list(inspect.signature(module.function).parameters.values())
        keywords = signature if module.scope in ("source", "steps") else signature[1:]
        self.takes_context = any(each.name == "context" for each in keywords)
        self.open = any(each.kind is each.VAR_KEYWORD for each in keywords)
        super().__init__(
            (each.name, Parameter(each.name, hints.get(each.name, Any), each.default))
            for each in keywords
            if each.name != "context" and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        )

        for each in self.values():
            if not each.role and repr(Role.OUTPUT) in repr(each.annotation):
                raise TypeError(f"'{each.name}' holds OutputFile inside another type; give each file a parameter")

    def __missing__(self, name: str) -> Parameter:
        if not self.open:
            raise KeyError(name)
        return Parameter(name, Any, REQUIRED)

    def check(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter's value, converted to its type, with defaults filled in."""
        complete = all(name in given for name, each in self.items() if each.default is REQUIRED)
        for name in given:
            if name not in self and not name[:1].isalpha():
                raise FlowError(f"'{name}' is no parameter; put a list in brackets, as in [1500, 2400]", name)
            if name not in self and (name == "context" or not (self.open and complete)):
                raise FlowError(f"unknown parameter '{name}'{suggest(name, self) or '; it takes none'}", name)
        values = {name: value for name, value in given.items() if name not in self}
        for name, parameter in self.items():
            if name in given and not (given[name] is None and parameter.default is None):
                values[name] = parameter.check(given[name])
            elif parameter.default is REQUIRED:
                raise FlowError(f"missing parameter '{name}'; add `{name}: ...` to the step")
            else:
                values[name] = parameter.default
        return values


def _parts(annotation: Any) -> Iterator[Any]:
    """The alternatives of a type, and any Role marks on them."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _parts(arguments[0])
        yield from (mark for mark in arguments[1:] if isinstance(mark, Role))
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _parts(argument)
    else:
        yield annotation


def _explain(name: str, error: ValidationError) -> str:
    # Of a union's alternatives, the one that got furthest is the one that was meant.
    fault = max(error.errors(), key=lambda each: len(each["loc"]))
    # Its place also holds pydantic's labels for those alternatives, which are left out.
    inside = [f"item {part + 1}" if isinstance(part, int) else part for part in fault["loc"]]
    place = ", ".join([f"'{name}'", *(part for part in inside if not re.search(r"[-[]|^[A-Z]", part))])
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], int):
        lacking = [each["loc"][-1] for each in error.errors() if each["loc"][:-1] == fault["loc"][:-1]]
        return f"{place.rpartition(', ')[0]} needs {int(lacking[-1]) + 1} values, not {len(fault['input'])}"
    if fault["type"] == "missing":
        return f"{place} is missing"
    if fault["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"{place} is not known there"
    message = fault["msg"].removeprefix("Value error, ").split(", unable to")[0].replace("a valid ", "a ")
    if message.startswith("Input "):
        return (
            f"{place} {message.removeprefix('Input ').replace('a integer', 'an integer')}, not {fault['input']!r:.80}"
        )
    return f"{place}: {message.replace(' after validation', '').replace('Tuple', 'List')}"
