"""Header scans and sample reads beside segyio's fastest ways, within one process."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segyio

import flowcore
from flowcore._formats.opening import open_files
from harness import Row, call

KEYS = ("cdp", "offset", "sx", "gx")


def rows(folder: Path) -> Iterator[Row]:
    path = folder / "line.sgy"

    def our_scan(keys: tuple[str, ...]) -> list[np.ndarray]:
        reader = open_files(path)
        headers = reader.headers(np.arange(len(reader)))
        return [headers[key] for key in keys]

    def their_scan(keys: tuple[str, ...], mapped: bool) -> list[np.ndarray]:
        with segyio.open(path, ignore_geometry=True) as file:
            if mapped:
                file.mmap()
            return [file.attributes(getattr(segyio.su, key))[:] for key in keys]

    def their_read(mapped: bool) -> np.ndarray:
        with segyio.open(path, ignore_geometry=True) as file:
            if mapped:
                file.mmap()
            return file.trace.raw[:]

    assert np.array_equal(our_scan(KEYS), their_scan(KEYS, True))
    assert np.array_equal(flowcore.read(path).data, their_read(True))
    for mapped, peer in ((False, "segyio"), (True, "segyio, mapped")):
        for keys in (KEYS[:1], KEYS):
            theirs = call(lambda keys=keys, mapped=mapped: their_scan(keys, mapped))
            yield Row(f"scan {', '.join(keys)}", call(lambda keys=keys: our_scan(keys)), peer, theirs)
        yield Row("flowcore.read", call(lambda: flowcore.read(path)), peer, call(lambda m=mapped: their_read(m)))
