"""Header scans and sample reads beside segyio's fastest ways, within one process."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segyio

import flowcore
from flowcore._api import run_steps
from flowcore._engine.index import SCAN_ROWS
from flowcore._formats.opening import open_files
from harness import Row, call

KEYS = ("cdp", "offset", "sx", "gx", "sy", "gy", "fldr", "tracf", "tracl", "trid", "gelev", "selev", "sdepth", "delrt")


def rows(folder: Path) -> Iterator[Row]:
    path = folder / "line.sgy"

    def our_scan(keys: tuple[str, ...]) -> list[np.ndarray]:
        """As a sort does it."""
        reader = open_files(path)
        parts = (reader.headers(rows) for rows in np.array_split(np.arange(len(reader)), len(reader) // SCAN_ROWS + 1))
        return list(np.hstack([[headers[key] for key in keys] for headers in parts]))

    def their_scan(keys: tuple[str, ...], mapped: bool) -> list[np.ndarray]:
        with _opened(path, mapped) as file:
            return [file.attributes(getattr(segyio.su, key))[:] for key in keys]

    def their_read(mapped: bool) -> np.ndarray:
        with _opened(path, mapped) as file:
            return file.trace.raw[:]

    def their_stream(mapped: bool) -> None:
        with _opened(path, mapped) as file:
            for start in range(0, file.tracecount, 500):
                file.trace.raw[start : start + 500]

    def our_stream() -> None:
        run_steps([("read", {"path": str(path)})], collect=False)

    assert np.array_equal(our_scan(KEYS), their_scan(KEYS, True))
    assert np.array_equal(flowcore.read(path).data, their_read(True))
    for mapped, peer in ((False, "segyio"), (True, "segyio, mapped")):
        for keys in (KEYS[:1], KEYS[:4], KEYS):
            theirs = call(lambda keys=keys, mapped=mapped: their_scan(keys, mapped))
            yield Row(f"scan {len(keys)} of the headers", call(lambda keys=keys: our_scan(keys)), peer, theirs)
        yield Row("read in batches", call(our_stream), peer, call(lambda m=mapped: their_stream(m)))
        yield Row("flowcore.read", call(lambda: flowcore.read(path)), peer, call(lambda m=mapped: their_read(m)))


def _opened(path: Path, mapped: bool) -> segyio.SegyFile:
    file = segyio.open(path, ignore_geometry=True)
    if mapped:
        file.mmap()
    return file
