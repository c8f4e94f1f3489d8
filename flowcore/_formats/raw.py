"""Samples with no headers, a trace after another: bare binary, and NumPy's .npy, whose first line gives the shape."""

import math
import shutil
import tempfile
import tokenize
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.headers import Headers
from flowcore._errors import FlowError, shown
from flowcore._formats.base import InMemory, Note, Reader, cut_off
from flowcore._formats.traces import samples as codecs
from flowcore._formats.traces.file import ENDIANS, ORDERS
from flowcore._formats.traces.packing import require_samples
from flowcore._io.pipes import open_output
from flowcore._io.records import read_records

NO_AXIS = Note("the file gives no sample interval; steps that need one ask for `dt`", settles="dt")
PLAUSIBLE = 1e20  # floats in the wrong byte order reach beyond this at once, and data does not


class RawFile(Reader):
    """`skip` counts the bytes before the first trace."""

    def __init__(
        self,
        path: Path,
        samples: int | None = None,
        sample_format: str = "ieee",
        endian: str = "little",
        skip: int = 0,
        partial: bool = False,
    ) -> None:
        if not samples:
            raise FlowError(f"{shown(path)} is bare samples; give `samples` for a trace, and `dt` and `sample_format`")
        self.path, self.skip, self.order = path.absolute(), skip, ORDERS[endian]
        self.sample_format, self.size = sample_format, samples * codecs.FORMATS[sample_format][2]
        self.count, left = divmod(max(path.stat().st_size - skip, 0), self.size)
        if not self.count or (left and not partial):
            raise FlowError(
                f"{shown(path)} holds {self.count} whole traces of {samples} {sample_format} samples, and {left} bytes "
                "more; check `samples`, `sample_format` and `skip`, or read just those with `partial: true`"
            )
        self.notes = [NO_AXIS, *([cut_off("", self.count, f"and {left} bytes follow them", True)] if left else [])]
        attrs = {"endian": endian, "sample_format": sample_format}
        self.empty = Ensemble(np.empty((0, samples)), self.headers(np.arange(0)), attrs=attrs)
        if sample_format in ("ieee", "float32"):
            middle = np.array([skip + self.count // 2 * self.size])
            some = read_records(self.path, middle, min(self.size, 1 << 16))
            with np.errstate(invalid="ignore"):
                if (abs(values := some.view(f"{self.order}f4"))[np.isfinite(values)] > PLAUSIBLE).any():
                    self.notes.append(
                        Note("the samples look like noise; check `endian` and `sample_format`", True, "endian")
                    )

    def __len__(self) -> int:
        return self.count

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        stored = read_records(self.path, self.skip + rows * self.size, self.size)
        return [
            self.empty.replace(data=codecs.decode(stored, self.sample_format, self.order), headers=self.headers(rows))
        ]

    def headers(self, rows: np.ndarray) -> Headers:
        return Headers(len(rows), {"tracl": rows + 1})


def read_npy(path: Path, partial: bool = False) -> Reader:
    """The last dimension is the samples'."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            version = np.lib.format.read_magic(file)
            read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            shape, by_columns, kind = read(file)
        except (ValueError, SyntaxError, TypeError, IndexError, tokenize.TokenError):
            raise FlowError(f"{shown(path)} does not start with a whole NumPy header; check `format`") from None
        start, room = file.tell(), path.stat().st_size - file.tell()
    if kind.name not in codecs.FORMATS or min(shape, default=0) <= 0:
        raise FlowError(f"{shown(path)} holds {kind.name} of shape {shape}; save traces x samples of real numbers")
    count, whole = math.prod(shape[:-1]), room // (shape[-1] * kind.itemsize)
    rest = f"of the {count} that it counts"
    notes = [cut_off(shown(path), whole * (not by_columns), rest, partial and not by_columns)] if whole < count else []
    if by_columns:
        data = np.fromfile(path, kind, math.prod(shape), offset=start).reshape(shape, order="F").reshape(count, -1)
        data = codecs.decode(np.ascontiguousarray(data).view(np.uint8), kind.name, kind.str[0].replace("|", "<"))
        return InMemory([Ensemble(data, {"tracl": 1 + np.arange(count)})], [NO_AXIS])
    reader = RawFile(path, shape[-1], kind.name, ENDIANS.get(kind.str[0], "little"), start, True)
    reader.count, reader.notes = min(count, whole), [NO_AXIS, *notes]
    return reader


class _Samples:
    """Writes the samples of traces that have one length."""

    def __init__(self, file: IO[bytes], sample_format: str, order: str) -> None:
        self.file, self.sample_format, self.order, self.count, self.samples = file, sample_format, order, 0, 0

    def __call__(self, traces: Ensemble) -> None:
        require_samples(len(traces), traces)
        if self.count and len(traces) and traces.samples != self.samples:
            raise FlowError("the traces differ in length, which bare samples cannot show; `window` with `pad: true`")
        self.file.write(codecs.encode(traces.data, self.sample_format, self.order).reshape(-1).data)
        self.count, self.samples = self.count + len(traces), self.samples or traces.samples


@contextmanager
def write(path: Path, sample_format: str = "ieee", endian: str = "little") -> Iterator[Callable[[Ensemble], None]]:
    if sample_format == "gain32":
        raise FlowError("fixed point with gain is obsolete, and is only read; use ieee", "sample_format")
    with open_output(path) as file:
        yield _Samples(file, sample_format, ORDERS[endian])


@contextmanager
def write_npy(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    with tempfile.TemporaryFile() as spool, open_output(path) as file:  # the shape comes first, and is known last
        yield (put := _Samples(spool, "ieee", "<"))
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (put.count, put.samples)}
        )
        spool.seek(0)
        shutil.copyfileobj(spool, file)
