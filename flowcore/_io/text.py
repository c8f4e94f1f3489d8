"""Text files, however they were saved."""

import codecs
import re
from pathlib import Path

from flowcore._errors import FlowError, shown

HEAD = 8192
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(content: bytes) -> str:
    """By the byte-order mark; else UTF-16 by its zero bytes, UTF-8 if it decodes, or Windows-1252."""
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 and 0 not in head[1 - start :: 2]:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text with its own line ends, and the encoding that it was read in."""
    content = path.read_bytes()
    chosen = encoding or encoding_of(content)
    try:
        text = content.decode(chosen, "replace" if chosen == "cp1252" else "strict")
    except LookupError:
        raise FlowError(f"unknown encoding '{chosen}'; try utf-8, cp1252 or cp949", "encoding") from None
    except UnicodeError as error:
        raise FlowError(f"{shown(path)}: not {chosen} text ({error}); save it as UTF-8") from None
    return text.lstrip("\ufeff").rstrip("\x1a"), chosen


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the encoding that it was read in."""
    text, chosen = decode(path, encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n"), chosen


def text_head(path: Path) -> str:
    """The start of a file, to tell its format by. Empty if it is not text."""
    with path.open("rb") as file:
        head = file.read(HEAD)
    text = head.decode(encoding_of(head), "replace")
    return "" if re.search(r"[\x00-\x08\x0e-\x19]", text) else text
