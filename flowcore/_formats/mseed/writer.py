"""Writing miniSEED: version 2, which every program reads, or version 3 to a name that ends in 3."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pymseed import DataEncoding, MS3Record, PymseedError

from flowcore._data.ensemble import Ensemble
from flowcore._data.stations import CODES, Recording, recordings, warn_of_positions
from flowcore._errors import FlowError
from flowcore._io.pipes import open_output

RECORD = 4096
WIDTHS = {2: (2, 5, 2, 3), 3: (8, 16, 8, 3)}  # of the four codes, by version
STEIM_MOST = 1 << 28  # so that differences fit its 30 bits


@contextmanager
def write(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    version, count = 3 if path.suffix.endswith("3") else 2, 0
    floats: set[tuple[str, ...]] = set()  # channels that have had fractions, and so keep to one encoding

    def put(traces: Ensemble) -> None:
        nonlocal count
        warn_of_positions(traces, ("sx", "sy", "gx", "gy", "offset"), "miniSEED")
        for each in recordings(traces, count, "miniSEED"):
            if not (0 < abs(each.samples).max() < STEIM_MOST and (each.samples == np.rint(each.samples)).all()):
                floats.add(each.codes)
            file.writelines(_records(each, traces.dt, version, each.codes in floats))
        count += len(traces)

    with open_output(path) as file:
        yield put


def _records(trace: Recording, dt: float, version: int, floats: bool) -> Iterator[bytes]:
    for name, code, width in zip(CODES, trace.codes, WIDTHS[version], strict=True):
        if not re.fullmatch(f"[-.A-Za-z0-9]{{0,{width}}}", code):
            other = ", or write a .mseed3 file" * (version == 2 and name != "channel")
            raise FlowError(
                f"miniSEED {version} holds up to {width} letters and digits for the {name}, not '{code}'; "
                f"set `{name}` with `header`{other}"
            )
    *place, channel = trace.codes
    record = MS3Record(reclen=RECORD, encoding=DataEncoding.FLOAT32 if floats else DataEncoding.STEIM2)
    record.sourceid = "FDSN:" + "_".join([*place, *(channel or "Z").rjust(3, "X")])  # X marks what is not known
    record.formatversion, record.starttime = version, 1000 * round(trace.start * 1e6)
    record.samprate = float(f"{1 / dt:.14g}") if dt <= 1 else -dt  # a negative one is a period
    try:
        yield from record.generate(trace.samples if floats else trace.samples.astype(np.int32), "f" if floats else "i")
    except PymseedError as error:
        raise FlowError(f"miniSEED {version} cannot hold these traces ({error}); write SEG-Y or RSF") from None
