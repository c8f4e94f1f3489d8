"""A module's help, from its docstring."""

import re
import textwrap
from typing import NamedTuple


class Help(NamedTuple):
    summary: str
    body: str
    parameters: dict[str, str]
    example: str


def parse_help(docstring: str) -> Help:
    """Split off the first paragraph, and the indented sections `Args:` and `Example:`."""
    sections = {}

    def lift(match: re.Match[str]) -> str:
        sections[match[1]] = textwrap.dedent(match[2]).strip()
        return ""

    prose = re.sub(r"^(Args|Example):\n((?:[ \t]+.*\n?|\n)+)", lift, docstring, flags=re.M)
    summary, _, body = prose.strip().partition("\n\n")
    entries = re.findall(r"^(\w+):(.*(?:\n[ \t]+.*)*)", sections.get("Args", ""), flags=re.M)
    parameters = {name: " ".join(text.split()) for name, text in entries}
    return Help(" ".join(summary.split()), body.strip(), parameters, sections.get("Example", ""))
