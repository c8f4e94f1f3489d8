"""Telling a format from a file's first bytes. This runs for every file, so it imports no reader."""

import re
import struct

HEAD = 1024

# Formats that we do not read: their signature, and the way round.
TO_SEGY = "export the traces as SEG-Y, or load them in Python and give `flowcore.write` an Ensemble"
FOREIGN = (
    (rb"\x89HDF\r\n\x1a\n|.{512}\x89HDF\r\n\x1a\n", "an HDF5 file (or netCDF-4, ASDF, PH5)", TO_SEGY),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", TO_SEGY),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", "open it with xarray, and give `flowcore.read` the DataArray"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", TO_SEGY),
    (rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|docProps/|_rels/)", "an Excel or Office file", "save the sheet as CSV"),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument file", "save the sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Excel or Office file", "save the sheet as CSV"),
    (rb"PK\x03\x04|PK\x05\x06", "a zip archive", "unpack it"),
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

SEGD_CODES = rb"(?:[\x00\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80]|\x02\x00)"
SEGD_LABEL = re.compile(rb"[ \d]{4}SD\d\.\d", re.S)  # of a tape or a disk file, before the first record


def foreign(head: bytes) -> str | None:
    """What a file that we cannot read is, and what to do about it."""
    return next(
        (f"is {name}, which flowcore does not read; {fix}" for mark, name, fix in FOREIGN if _starts(head, mark)), None
    )


def is_mseed(head: bytes) -> bool:
    """A record of version 3 or 2, by its mark and its time of day, or a full SEED volume."""
    if head.startswith(b"MS\x03"):
        return len(head) >= 15 and head[12] < 24 and head[13] < 60 and head[14] <= 60
    if head[6:7] not in (b"D", b"R", b"Q", b"M", b"V") or len(head) < 27 or head[:6].strip(b"0123456789 \0"):
        return False
    if head[6:7] == b"V":
        return head[:6].isdigit() and head[7:11] == b" 010"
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


def is_segd(head: bytes) -> bool:
    """A label, or a general header: a format code, and a date and a time in decimal digits."""
    if head[4:6] == b"SD":
        return bool(SEGD_LABEL.match(head))
    if len(head) < 32 or head[2] not in b"\x00\x02\x80\x90" or not head[22] or not head[27]:
        return False
    moment = head[10:16].hex()
    dated = (moment[:2] + moment[3:]).isdigit() and moment[3:6] <= "366" and moment[6:8] <= "24" and moment[8:10] < "60"
    return dated and bool(_starts(head[2:], SEGD_CODES))


def _starts(head: bytes, pattern: bytes) -> re.Match[bytes] | None:
    return re.match(pattern, head, re.S)
