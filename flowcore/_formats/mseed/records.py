"""Finding a file's records, in blocks that are small enough to unpack at once."""

from collections.abc import Iterator
from pathlib import Path

from pymseed import clibmseed, ffi

LARGEST = 10 << 20  # libmseed's limit for a record
SMALLEST = 64  # a record of version 2 is a power of two, at least this long


class Blocks:
    """Runs of whole records. Afterwards `damaged` lists what lay between them, and `left` is what followed the last."""

    def __init__(self, path: Path, block: int) -> None:
        self.path, self.block, self.damaged, self.left = path, block, list[int](), 0

    def __iter__(self) -> Iterator[tuple[int, memoryview]]:
        offset, size, wanted = 0, self.path.stat().st_size, self.block
        with self.path.open("rb") as file:
            while offset < size:
                file.seek(offset)
                if not (content := file.read(wanted)):
                    return
                whole, following = _whole_records(content)
                if whole:
                    yield offset, memoryview(content)[:whole]
                elif following > size - offset or (following == 0 and len(content) < 2 * SMALLEST):
                    self.left = size - offset
                    return
                elif following > 0 and wanted < following <= LARGEST:
                    wanted = following
                    continue
                else:
                    whole = self._pass_over(content, offset)
                offset, wanted = offset + whole, self.block

    def _pass_over(self, content: bytes, offset: int) -> int:
        """How many bytes lie before the next record. Padding, and a full SEED volume's text, are no damage."""
        buffer, version = ffi.from_buffer(content), ffi.new("uint8_t *")
        places = range(SMALLEST, len(content), SMALLEST)
        found = (at for at in places if clibmseed.ms3_detect(buffer + at, len(content) - at, version) > 0)
        end = min(next(found, len(content)), content.find(b"MS\x03", 1) % (len(content) + 1))
        if content[6:end].strip(b"\0 0123456789") and not (content[:6].isdigit() and content[6:7] in b"VAST"):
            self.damaged.append(offset)
        return end


def _whole_records(content: bytes) -> tuple[int, int]:
    """How many bytes are whole records, and the length of the next: 0 if more bytes must tell, -1 if it is none."""
    buffer, version, done = ffi.from_buffer(content), ffi.new("uint8_t *"), 0
    while done < len(content):
        if len(content) - done < SMALLEST and not content.startswith(b"MS\x03", done):
            return done, 0 if content[done:].strip(b"\0 \r\n") else -1
        length = clibmseed.ms3_detect(buffer + done, len(content) - done, version)
        if not 0 < length <= len(content) - done:
            return done, length
        done += length * (_alike(content, length) if not done and version[0] == 2 else 1)
    return done, 0


def _alike(content: bytes, length: int) -> int:
    """How many records in a row state this length, in a blockette 1000 at the usual place. It saves a call for each."""
    if length < SMALLEST or content[46:50] not in (b"\x00\x30\x03\xe8", b"\x30\x00\xe8\x03"):
        return 1
    columns = (content[byte : len(content) // length * length : length] for byte in (6, 47, 49, 54))
    return min(len(column) - len(column.lstrip(column[:1])) for column in columns)
