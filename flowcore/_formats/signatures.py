"""Telling a format from a file's first bytes. This runs for every file, so it imports no reader."""

import re
import struct
from pathlib import Path

HEAD = 1024
CHANNELS = b"# a column for each trace"  # the first line of traces that we write as text

# Formats that we do not read: their signature, and the way round.
TO_SEGY = "export the traces as SEG-Y, or load them in Python and give `flowcore.write` an Ensemble"
TO_CSV = "save it from the spreadsheet as CSV"
FOREIGN = (
    (rb"\x89HDF\r\n\x1a\n|.{512}\x89HDF\r\n\x1a\n", "an HDF5 file (or netCDF-4, ASDF, PH5)", TO_SEGY),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", TO_SEGY),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", "open it with xarray, and give `flowcore.read` the DataArray"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", TO_SEGY),
    (rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|docProps/|_rels/)", "an Excel or Office file", TO_CSV),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument file", TO_CSV),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Excel or Office file", TO_CSV),
    (rb"PK\x03\x04|PK\x05\x06", "a zip archive", f"unpack it or, if it is a workbook, {TO_CSV}"),
    (rb"\x1f\x8b\x08", "compressed with gzip", "unpack it, or pipe it in from `gzip -dc`"),
    (rb"BZh[1-9]1AY&SY", "compressed with bzip2", "unpack it, or pipe it in from `bzip2 -dc`"),
    (rb"\xfd7zXZ\x00", "compressed with xz", "unpack it, or pipe it in from `xz -dc`"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it, or pipe it in from `zstd -dc`"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it"),
    (rb"Rar!\x1a\x07", "a RAR archive", "unpack it"),
    (rb".{257}ustar[\x00 ]", "a tar archive", "unpack it"),
    (rb"%PDF-", "a PDF document", "give the data file itself"),
    (rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0\xe1]|GIF8[79]a", "a picture", "give the data file itself"),
    (rb"SQLite format 3\x00", "an SQLite database", "export the table as CSV"),
    (rb"PAR1\x15", "a Parquet file", "open it with pandas, and give `flowcore.read` the DataFrame"),
    (rb"RIFF....WAVE", "a WAV sound file", TO_SEGY),
    (rb"TDSm", "a TDMS file", TO_SEGY),
    (rb"VBS\x00", "a ZGY volume", TO_SEGY),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "fetch the data with `git lfs pull`"),
    (rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html)", "a web page", "download the file itself, not the page about it"),
)  # fmt: skip

SEG2_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
VOLUME_STARTS = (b" 005", b" 008", b" 010", b" 011")  # the blockettes with which a full SEED volume may start
SEGD_CODES = rb"(?:[\x00\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80]|\x02\x00)"
SEGD_LABEL = rb"[ \d]{4}SD\d\.\d"  # of a tape or a disk file, before the first record


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD)


def foreign(head: bytes) -> str | None:
    """What a file that we cannot read is, and what to do about it."""
    return next(
        (f"is {name}, which flowcore does not read; {fix}" for mark, name, fix in FOREIGN if _starts(head, mark)), None
    )


def may_be_text(head: bytes) -> bool:
    """In UTF-16 and UTF-32 text has zero bytes, but never eight in a row, as headers do."""
    return bytes(8) not in head


def is_mseed(head: bytes) -> bool:
    """A record of version 3 or 2, by its mark and its time of day, or a full SEED volume."""
    if head.startswith(b"MS\x03"):
        return len(head) >= 15 and head[12] < 24 and head[13] < 60 and head[14] <= 60
    if head[6:7] not in (b"D", b"R", b"Q", b"M", b"V") or len(head) < 27 or head[:6].strip(b"0123456789 \0"):
        return False
    if head[6:7] == b"V":
        return head[:6].isdigit() and head[7:11] in VOLUME_STARTS
    dated = any(
        1900 <= year <= 2100 and 1 <= day <= 366 for year, day in (struct.unpack_from(o + "2H", head, 20) for o in "<>")
    )
    return head[7] in b" \0" and dated and head[24] < 24 and head[25] < 60 and head[26] <= 60


def sac_order(head: bytes) -> str | None:
    """The byte order in which it has SAC's header version, and SAC's mark for a value that is not set."""
    for order in "<>" if len(head) >= 440 else "":
        if struct.unpack_from(order + "i", head, 304)[0] in (6, 7) and struct.pack(order + "f", -12345) in head[:280]:
            return order
    return None


def may_be_sac(head: bytes) -> bool:
    """For a pipe, of which less than SAC's header may have come."""
    return max(head.count(struct.pack(order + "f", -12345)) for order in "<>") > 5


def is_segd_label(head: bytes) -> bool:
    return bool(_starts(head, SEGD_LABEL))


def is_segd(head: bytes) -> bool:
    """A label, or a general header: a format code, and a date and a time in decimal digits."""
    if head[4:6] == b"SD":
        return is_segd_label(head)
    if len(head) < 32 or head[2] not in b"\x00\x02\x80\x90" or not head[22] or not head[27] or not head[28]:
        return False
    moment = head[10:16].hex()
    dated = (moment[:2] + moment[3:]).isdigit() and moment[3:6] <= "366" and moment[6:8] <= "24" and moment[8:10] < "60"
    return dated and bool(_starts(head[2:], SEGD_CODES))


def is_sps(head: bytes) -> bool:
    """Its first H record, or two records in a row with numbers where every revision has them."""
    if head[:1] not in (b"H", b"S", b"R", b"X", b"C", b"\xef") or b"\0" in head:
        return False
    point, relation = rb"[SR].{45}[- \d]{7}\.\d[- \d]{8}\.\d", rb"X.{36}[ \d][ \d]{3}\d[ \d]{4}.{22}[ \d.]{10}"
    cards = rb"(?:(?:%b|%b)[^\n]{0,16}(?:\n|\Z)){2}" % (point, relation)
    return bool(re.search(rb"(?m)^(?:\xef\xbb\xbf)?(?:H00 .*SPS|H0[1-9] [A-Z]|%b)" % cards, head))


def is_p190(head: bytes) -> bool:
    """Its first H record, or a record with a latitude and a longitude in their columns."""
    if not (head[:1].isupper() or head[:1] == b"\xef") or b"\0" in head:
        return False
    return bool(re.match(rb"(?:\xef\xbb\xbf)?(?:H0[1-9]\d\d|[SVEGQATCZ].{24}[ \d.]{9}[NS][ \d.]{10}[EW])", head))


def _starts(head: bytes, pattern: bytes) -> re.Match[bytes] | None:
    return re.match(pattern, head, re.S)
