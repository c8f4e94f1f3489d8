"""An open file, and where its gathers lie."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, concat, run_bounds
from flowcore._data.headers import Headers
from flowcore._errors import FlowError, shown
from flowcore._formats.base import Reader
from flowcore._viewer.layout import BIN, RECEIVER, SOURCE, Layout
from flowcore.survey import HEADERS, cmp_positions

HEAD_ROWS = 4096
SCAN_ROWS = 16_384
SLAB_SAMPLES = 25_000_000
GATHER_KEYS = ("fldr", "cdp", "iline", "ep")
LEAST_FOLD = 6  # of a gather that is worth opening on

Value = int | float | str


class Dataset:
    """The first picture needs only the first headers. A column is read whole when the user steps through it."""

    def __init__(self, path: Path, reader: Reader) -> None:
        self.path, self.reader = path, reader
        self.scanned: dict[str, np.ndarray] = {}
        self.slab: tuple[int, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.reader)

    @cached_property
    def head(self) -> Headers:
        return self.reader.headers(np.arange(min(len(self), HEAD_ROWS)))

    def natural_key(self) -> str | None:
        """The header that the file's gathers are sorted by. None for a section, a model or a single gather."""
        used = self.head.in_use()
        if self.is_cube():
            return "iline"
        if "cdp" in used and len(np.unique(used["cdp"])) == self.head.size:
            return None
        for key in (key for key in GATHER_KEYS if key in used):
            sizes = np.diff(run_bounds([used[key]], self.head.size))
            if 1 < len(sizes) == len(np.unique(used[key])) and np.median(sizes) >= LEAST_FOLD:
                return key
        return None

    def is_cube(self) -> bool:
        used = self.head.in_use()
        if not {"iline", "xline"} <= used.keys() or not (np.ptp(used["iline"]) and np.ptp(used["xline"])):
            return False
        return len(np.unique(used["iline"] + 1j * used["xline"])) == self.head.size

    @cached_property
    def layout(self) -> Layout:
        names = [name for name in dict.fromkeys([*HEADERS, "nhs", "iline", "xline"]) if name in self.head]
        return Layout(Ensemble(headers=self.columns(names)))

    def place_of(self, rows: np.ndarray) -> complex:
        """Where a CMP gather lies; NaN if the headers do not say."""
        return complex(np.round(cmp_positions(Ensemble(headers=self.reader.headers(rows))).mean(), 2))

    def level(self, time: float) -> tuple[float, np.ndarray]:
        """The time of the nearest sample, and that sample of every trace."""
        times = self.read(np.arange(1)).times
        sample = int(abs(times - time).argmin())
        count = max(SLAB_SAMPLES // len(self), 1)
        first = sample - sample % count
        if self.slab is None or self.slab[0] != first:  # its neighbours are kept, as they are usually wanted next
            self.slab = first, np.concatenate([part.data[:, first : first + count].copy() for part in self.reader])
        return float(times[sample]), self.slab[1][:, sample - first]

    def columns(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        names = list(names)
        self.scanned |= {name: self.layout.numbers[name] for name in names if name in (SOURCE, RECEIVER, BIN)}
        if missing := {name: [self.head[name]] for name in names if name not in self.scanned}:
            for start in range(self.head.size, len(self), SCAN_ROWS):
                headers = self.reader.headers(np.arange(start, min(start + SCAN_ROWS, len(self))))
                for name, parts in missing.items():
                    parts.append(headers[name])
            self.scanned |= {name: np.concatenate(parts) for name, parts in missing.items()}
        return {name: self.scanned[name] for name in names}

    def values(self, key: str) -> list[Value]:
        column = self.columns([key])[key]
        return list(np.unique(column[np.isfinite(column)] if column.dtype.kind == "f" else column).tolist())

    def rows(self, key: str | None, value: Value | None, order: str | None) -> np.ndarray:
        """The traces of a gather: without `key` all of them, and without `value` the run that opens the file."""
        if key is None:
            rows = np.arange(len(self))
        elif value is None:
            rows = np.arange(run_bounds([self.head[key]], self.head.size)[1] if len(self) else 0)
        else:
            rows = np.flatnonzero(self.columns([key])[key] == value)
        if not len(rows):
            raise FlowError(f"{shown(self.path)} has no traces" + (f" with {key} {value}" if key else ""))
        if order:
            column = (
                self.reader.headers(rows)[order] if key and order in self.head else self.columns([order])[order][rows]
            )
            return rows[np.argsort(column, kind="stable")]
        return rows

    def read(self, rows: np.ndarray) -> Ensemble:
        """The traces on one axis, which counts samples if the file gives no interval."""
        pieces = self.reader.read(rows)
        return concat(piece if axis_of(piece).dt else piece.replace(dt=1.0, t0=0.0) for piece in pieces)
