"""YAML to plain values that remember their lines.

Scalars follow YAML 1.2, which holds fewer surprises than PyYAML's 1.1: `1e-3` is a number, `010` is ten, and
`no` and `1:30` are text (a true-or-false parameter still takes yes and no).
"""

import re
from pathlib import Path
from typing import Any

import yaml

from flowcore._errors import FlowError, shown, warn
from flowcore._io.text import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000
MAX_DEPTH = 40

WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class Map(dict[str, Any]):
    """A mapping, with the line of each key."""

    lines: dict[str, int]


class Items(list[Any]):
    """A list, with the line of each item."""

    lines: list[int]


def scalar(text: str) -> Any:
    """What unquoted text stands for."""
    if re.fullmatch(r"[-+]?[0-9]{1,30}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return WORDS.get(text.lower(), text)


def load(path: Path) -> Any:
    """The content of a YAML file."""
    if not path.is_file():
        raise FlowError(f"no flow file {shown(path)}; `flow examples .` copies the bundled ones here")
    if path.stat().st_size > MAX_BYTES:
        raise FlowError(f"{shown(path)}: a flow file may have {MAX_BYTES} bytes at most; is this one data?")
    text, encoding = read_text(path)
    if not encoding.startswith("utf") and re.search(r"(?m)^[^#\n]*[^\0-\x7f]", text):
        warn(f"{shown(path)} is not UTF-8, and was read as {encoding}; if its text looks wrong, save it as UTF-8")
    return parse(text, shown(path))


def parse(text: str, name: str) -> Any:
    """The content of YAML text; `name` stands for it in errors."""
    try:
        return _Builder(name).build(_compose(text, name))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        hint = "check the indentation and brackets, and quote text that holds : { } [ ] , or #"
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        place = f"{name}:{mark.line + 1}" if mark else name
        raise FlowError(f"not valid YAML: {error.problem}{begun}; {hint}").at(place) from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        cause = "it nests too deeply" if isinstance(error, RecursionError) else str(error).splitlines()[0]
        raise FlowError(f"not valid YAML: {cause}").at(name) from None


def _compose(text: str, name: str) -> yaml.Node | None:
    text = re.sub(r"(?m)(^|(?<=[:,-]))[ \xa0]+", lambda indent: " " * len(indent[0]), text)
    try:
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError:
        if "\t" not in text:
            raise
    indents = [(n, m[1]) for n, line in enumerate(text.split("\n"), 1) if (m := re.match(r"(\s+)[^\s#]", line))]
    tabbed = [n for n, indent in indents if "\t" in indent]
    if tabbed and any(indent[0] == " " for _, indent in indents):
        raise FlowError("tabs and spaces both indent this file; use only spaces").at(f"{name}:{tabbed[0]}")
    return yaml.compose(text.expandtabs(4), yaml.SafeLoader)


class _Builder:
    def __init__(self, name: str) -> None:
        self.name, self.count = name, 0

    def build(self, node: yaml.Node | None, depth: int = 0) -> Any:
        if node is None:
            return None
        self.count += 1
        if self.count > MAX_VALUES or depth > MAX_DEPTH:
            limit = f"{MAX_VALUES} values or {MAX_DEPTH} levels"
            raise self.error(node, f"the file expands to more than {limit}; use fewer aliases")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self.error(node, f"the tag {node.tag} is not allowed; give a plain value")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            items = Items(self.build(item, depth + 1) for item in node.value)
            items.lines = [item.start_mark.line + 1 for item in node.value]
            return items
        return node.value if getattr(node, "style", None) else scalar(node.value)

    def mapping(self, node: yaml.MappingNode, depth: int) -> Map:
        entries = Map()
        entries.lines = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(key, "a key must be a plain name; inside { }, write $name or quote '${name}'")
            if key.value in entries:
                first = entries.lines[key.value]
                raise self.error(key, f"'{key.value}' is given twice, first on line {first}; keep one")
            entries[key.value] = self.build(value, depth + 1)
            entries.lines[key.value] = key.start_mark.line + 1
        merged = entries.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, Map):
                raise self.error(node, "`<<` merges only mappings")
            entries.update({key: value for key, value in base.items() if key not in entries})
            entries.lines = base.lines | entries.lines
        return entries

    def error(self, node: yaml.Node, message: str) -> FlowError:
        return FlowError(message).at(f"{self.name}:{node.start_mark.line + 1}")
