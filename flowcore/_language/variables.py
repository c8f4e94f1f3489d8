"""`$name` and `${formula}` in values and conditions."""

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowcore._data.expressions import CONSTANTS, Expression
from flowcore._errors import FlowError, suggest
from flowcore._language.document import MAX_BYTES, MAX_VALUES, parse, scalar

REFERENCE = re.compile(r"\$(?:(\$)|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\}|\{([^{}]+)\})")
WORDS = {"yes": True, "on": True, "no": False, "off": False, "null": None}


class Variables(dict[str, Any]):
    """The variables in reach at some place in a flow."""

    def __missing__(self, name: str) -> Any:
        raise FlowError(f"the variable '{name}' is not declared under `vars`{suggest(name, self)}")

    def fill(self, value: Any) -> Any:
        """The value with its variables put in. One that is just a variable keeps that variable's type."""
        filled = self._fill(value)
        pending, count = [filled], 0
        while pending:
            item = pending.pop()
            pending.extend(item.values() if isinstance(item, dict) else item if isinstance(item, list) else ())
            count += 1 + (len(item) // 100 if isinstance(item, str) else 0)
            if count > MAX_VALUES:
                raise FlowError(f"the variables expand to more than {MAX_VALUES} values; nest them less")
        return filled

    def holds(self, condition: Any) -> bool:
        """Whether an `if` is met. Variables enter as values, never as text to parse."""
        if not isinstance(condition, str):
            return bool(condition)
        values = _Words(WORDS | self)

        def bind(match: re.Match[str]) -> str:
            name = f"_{len(values)}"
            values[name] = str(self._fill(match[2])) if match[1] else self._fill(match[0])
            return name

        text = re.sub(r"""(['"])(.*?)\1|\$\w+|\$\{[^{}]+\}""", bind, condition)
        try:
            return bool(Expression(text)(values))
        except FlowError as error:
            raise FlowError(str(error).replace(text, condition)) from None
        except ValueError:
            raise FlowError(f"'{condition}' gives a list, not true or false") from None

    def _fill(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._text(key): self._fill(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._fill(item) for item in value]
        if not isinstance(value, str):
            return value
        whole = REFERENCE.fullmatch(value)
        return self._value(whole) if whole else self._text(value)

    def _value(self, reference: re.Match[str]) -> Any:
        if reference[4] is None:
            return reference[1] or self[reference[2] or reference[3]]
        formula = re.sub(r"\$(?=[A-Za-z_])", "", reference[4]).strip()
        names = _names_in(formula)
        # Anything else in braces, such as a shell's ${NAME:-default} or ${A-B}, is text.
        if not names or not (names <= self.keys() or re.search(r"[\s*(]", formula)):
            return reference[0]
        values = {name: self[name] for name in names}
        if any(value is None for value in values.values()):
            return None
        for name, value in values.items():
            if np.asarray(value, object).ndim > 1 or not all(
                isinstance(v, int | float) for v in np.asarray(value, object).flat
            ):
                raise FlowError(f"{reference[0]} needs numbers, and '{name}' is {value!r}")
        result = np.asarray(Expression(formula)({name: np.asarray(value) for name, value in values.items()}))
        if result.dtype.kind == "f" and not np.isfinite(result).all():
            raise FlowError(f"{reference[0]} is {result}; check its variables")
        return np.vectorize(tidy, [object])(result).tolist() if result.dtype.kind == "f" else result.tolist()

    def _text(self, template: str) -> str:
        length = 0

        def spell(match: re.Match[str]) -> str:
            nonlocal length
            value = self._value(match)
            text = "" if value is None else str(value)
            length += len(text)
            if length > MAX_BYTES:
                raise FlowError(f"the variables expand to more than {MAX_BYTES} characters; nest them less")
            return text

        return REFERENCE.sub(spell, template)


class _Words(dict[str, Any]):
    """The values of a condition, in which yes and no, quoted or not, are true and false."""

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise FlowError(f"'{name}' is no variable; if it is text, quote it")
        value = super().__getitem__(name)
        return WORDS.get(value.lower(), value) if isinstance(value, str) else value


def tidy(number: float) -> int | float:
    """Without the error of binary fractions, and whole if it can be, so that it suits a count or a file's name."""
    rounded = float(f"{number:.14g}")
    return int(rounded) if rounded.is_integer() else rounded


def _names_in(formula: str) -> set[str]:
    """The variables of a formula; none if it is not one."""
    try:
        nodes = list(ast.walk(ast.parse(formula, mode="eval")))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return set()
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called} - CONSTANTS.keys()


def from_command_line(text: str, like: Any = None) -> Any:
    """The value that `--set name=text` gives a variable whose default is `like`."""
    if text.startswith(("[", "{")) and text.endswith(("]", "}")):
        return parse(text, f"'{text}'")
    if isinstance(like, list):
        return [scalar(item.strip()) for item in text.split(",") if item.strip()]
    value = scalar(text)
    if isinstance(like, bool) and isinstance(value, str):
        return WORDS.get(value.lower(), value)
    keeps_zeros = re.fullmatch(r"0[0-9]+", text) and not isinstance(like, int | float)  # a file called 001
    return text if keeps_zeros else value


def check_overrides(declared: Mapping[str, Any], overrides: Mapping[str, Any]) -> None:
    """Refuse overrides of variables that the flow does not declare."""
    for name in overrides:
        if name not in declared:
            raise FlowError(f"the flow has no variable '{name}'{suggest(name, declared) or '; it declares none'}")
