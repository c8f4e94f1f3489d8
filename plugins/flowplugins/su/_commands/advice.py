"""What to tell a user of a program, or an option, that has no twin."""

import shlex
from collections.abc import Mapping
from typing import Any

from flowplugins.su._commands.twins import NO_TWIN, OTHER_STEPS, RUN_AS_TYPED
from flowplugins.su._commands.words import POSITIONAL

ORDINARY_WORDS = ("sum", "subtract", "summary", "surface", "survey", "super", "subset")  # that no program's name is


def advice(name: str, given: Mapping[str, Any]) -> str | None:
    if not (name.startswith(("su", "segy")) or name in OTHER_STEPS or name in NO_TWIN):
        return None
    real = f"exec command={shlex.quote(' '.join([name, *_words(name, given)]))}"
    if name in RUN_AS_TYPED:
        return f"For what this twin lacks, run SU's own program: {real}"
    if name in OTHER_STEPS:
        return f"SU's {name} has no twin of its name. Use {OTHER_STEPS[name]}. Or run SU's own program: {real}"
    if name in NO_TWIN:
        return f"SU's {name} ({NO_TWIN[name]}) has no twin. Run SU's own program: {real}"
    if name.isalnum() and name not in ORDINARY_WORDS:
        from difflib import get_close_matches

        near = "".join(f" Did you mean '{each}'?" for each in get_close_matches(name, RUN_AS_TYPED, 1, 0.85))
        return f"'{name}' is no module, and has no twin.{near} If it is one of SU's programs, run it: {real}"
    return None


def _words(name: str, given: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in given.items():
        if key in POSITIONAL.get(name, ()):
            words += value if isinstance(value, list) else [value]
        else:
            repeats = value if isinstance(value, list) and value and isinstance(value[0], list) else [value]
            words += [f"{key}={_text(each)}" if each != "" else key for each in repeats]
    return [shlex.quote(str(word)) for word in words]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(int(value) if isinstance(value, bool) else value)
