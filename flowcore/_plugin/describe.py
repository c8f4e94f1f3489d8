"""A parameter's type and default, in a user's words."""

import json
from collections import abc
from collections.abc import Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from flowcore._data.ensemble import Ensemble
from flowcore._data.expressions import Expression
from flowcore._errors import shown
from flowcore._plugin.parameters import REQUIRED, Parameter

NOUNS = {
    float: "number",
    int: "integer",
    bool: "true or false",
    str: "text",
    Path: "file",
    Ensemble: "file",
    Expression: "expression",
    Any: "any value",
}
BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def type_text(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        marks = [each for mark in arguments[1:] for each in getattr(mark, "metadata", [mark])]
        bounds = [
            f"{sign} {getattr(m, n):g}" for m in marks for n, sign in BOUNDS.items() if getattr(m, n, None) is not None
        ]
        return " ".join(filter(None, [type_text(arguments[0]), " and ".join(bounds)]))
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(type_text(each) for each in arguments if each is not NoneType))
    if origin is Literal:
        return " | ".join(str(each) if str(each)[:1].isalnum() else repr(each) for each in arguments)
    if origin is tuple and Ellipsis not in arguments:
        return f"[{', '.join(map(type_text, arguments))}]"
    if origin in (list, tuple, abc.Sequence):
        return f"list of {type_text(arguments[0])}"
    if origin in (dict, abc.Mapping):
        return f"{{name: {type_text(arguments[1])}}}"
    if fields := getattr(annotation, "model_fields", None) or getattr(annotation, "__dataclass_fields__", None):
        return f"{{{', '.join(fields)}}}"
    if isinstance(annotation, type) and issubclass(annotation, Expression):
        return NOUNS[Expression]
    return NOUNS.get(annotation) or getattr(annotation, "__name__", str(annotation))


def default_text(parameter: Parameter) -> str:
    if parameter.default is REQUIRED:
        return "required"
    value = plain(parameter.default)
    return "optional" if value is None else "default " + json.dumps(value, ensure_ascii=False).replace('"', "")


def plain(value: Any) -> Any:
    """A parameter's value as JSON would hold it."""
    if isinstance(value, Path):
        return shown(value)
    if hasattr(value, "model_dump"):
        return plain(dict(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not abs(value) < float("inf"):
        return str(value)
    return value if isinstance(value, str | int | float | None) else repr(value)
