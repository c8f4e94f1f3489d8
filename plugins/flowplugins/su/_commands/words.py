"""Reading a command line as SU does."""

import re
import shlex
from pathlib import Path
from typing import Any

from flowcore import FlowError, warn
from flowplugins.su._commands.twins import RUN_AS_TYPED

# Words with no name stand for these parameters; the last takes all that are left.
POSITIONAL = {"susort": ("keys",), "suop2": ("file1", "file2")}
REPEATED = ("tnmo", "vnmo")  # given once for each CMP; of any other, the last counts
FILES = ("tape", "sufile", "infile", "xfile", "tfile", "sou_file", "rec_file", "hfile", "bfile")
NO_EFFECT = ("verbose", "tmpdir")  # on the traces
IGNORED_BY_SU = {"suaddnoise": ("f1", "f2", "f3", "f4"), "sushw": ("s",), "sustolt": ("taper",)}  # yet in its demos
EXTENSIONS = (".sgy", ".segy", ".rsf", ".csv")


def read_command(name: str, words: list[str]) -> list[tuple[str, dict[str, Any]]] | None:
    """The program's step, between a `read` for `< FILE` and a `write` for `> FILE`."""
    if name not in RUN_AS_TYPED:
        return None
    words, files = _redirections(words)
    from_files = [word for each in words if each.startswith("par=") for word in _parameter_file(each[4:])]
    given = _parameters(name, from_files + [word for word in words if not word.startswith("par=")])
    steps = [("read", {"path": files["<"]})] if "<" in files else []
    steps.append((name, given))
    if ">" in files:
        named = files[">"].lower().endswith(EXTENSIONS)
        steps.append(("write", {"path": files[">"]} | ({} if named else {"format": "su"})))
    return steps


def _redirections(words: list[str]) -> tuple[list[str], dict[str, str]]:
    rest, files, pending = [], {}, iter(words)
    for word in pending:
        if word.startswith(">>"):
            raise FlowError("a pipe cannot append to a file; put the >> outside the quotes, where the shell reads it")
        if word.startswith(("<", ">")):
            files[word[0]] = word[1:] or next(pending, "")
        else:
            rest.append(word)
    return rest, files


def _parameter_file(path: str) -> list[str]:
    try:
        text = Path(path).read_text("utf-8-sig", errors="replace")
        return [word for word in shlex.split(text.replace("\\\n", " "), comments=True) if "=" in word]
    except (OSError, ValueError) as error:
        raise FlowError(f"cannot read the parameter file '{path}': {getattr(error, 'strerror', error)}") from None


def _parameters(name: str, words: list[str]) -> dict[str, Any]:
    values: dict[str, list[Any]] = {}
    nameless = [word for word in words if "=" not in word]
    for key, _, text in (word.partition("=") for word in words if "=" in word):
        if key in IGNORED_BY_SU.get(name, ()):
            warn(f"{name}: `{key}` does nothing, in SU as here")
        elif key not in NO_EFFECT:
            values.setdefault(key, []).append(text if key in FILES else _value(text))
    given = {key: every[-1] for key, every in values.items()}
    for key in (key for key in REPEATED if len(values.get(key, ())) > 1):
        given[key] = [each if isinstance(each, list) else [each] for each in values[key]]
    names = POSITIONAL.get(name, ())
    if nameless and (not names or (len(names) > 1 and len(nameless) != len(names))):
        raise FlowError(
            f"{name}: expected {' '.join(names) + ' and ' if names else ''}name=value, not '{nameless[-1]}'"
        )
    return given | dict(zip(names, nameless if len(names) > 1 else [nameless] * bool(nameless), strict=False))


def _value(text: str) -> Any:
    items = [_item(item) for item in text.rstrip(",").split(",")]
    return items if len(items) > 1 else items[0]


def _item(text: str) -> int | float | str:
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else text
