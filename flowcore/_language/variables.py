"""`$name` in values and conditions."""

import re
from collections.abc import Mapping
from typing import Any

from flowcore._data.expressions import Expression
from flowcore._errors import FlowError, suggest
from flowcore._language.document import MAX_BYTES, MAX_VALUES, parse, scalar

REFERENCE = re.compile(r"\$(?:(\$)|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})")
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

        text = re.sub(r"""(['"])(.*?)\1|\$\w+|\$\{\w+\}""", bind, condition)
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
        return self[whole[2] or whole[3]] if whole and not whole[1] else self._text(value)

    def _text(self, template: str) -> str:
        length = 0

        def spell(match: re.Match[str]) -> str:
            nonlocal length
            value = match[1] or self[match[2] or match[3]]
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
