"""What the viewer works out from samples."""

import numpy as np

from flowcore._data.ensemble import Ensemble, concat
from flowcore._errors import FlowError, warn
from flowcore._viewer.dataset import Dataset

MAX_TRACES = 2000  # about one for each pixel
MAX_SAMPLES = 4_000_000
MAX_GATHER_SAMPLES = 50_000_000
TAPER = 0.1  # of a box's length, at each end
PAIRED_BY = ("cdp", "offset", "sx", "gx")


def thinned(dataset: Dataset, positions: range) -> range:
    """Every nth of the positions, so that few enough are left to send and draw."""
    if not positions:
        raise FlowError("there are no traces there")
    most = min(MAX_TRACES, max(MAX_SAMPLES // dataset.reader.empty.samples, 1))
    return positions[:: -(-len(positions) // most)]


def whole(dataset: Dataset, rows: np.ndarray) -> Ensemble:
    if len(rows) * dataset.reader.empty.samples > MAX_GATHER_SAMPLES:
        raise FlowError(f"{len(rows)} traces are too many to work on at once; step through gathers by a header")
    return dataset.read(rows)


def difference(first: Ensemble, second: Ensemble) -> Ensemble:
    """Trace by trace, on an axis that spans both."""
    ours, theirs = first.headers.in_use(), second.headers.in_use()
    for name in (name for name in PAIRED_BY if name in ours and name in theirs):
        if not np.allclose(ours[name], theirs[name], rtol=0, atol=0.5, equal_nan=True):  # SEG-Y rounds offsets
            warn(f"the two files' traces differ in {name}, so they may not pair up; sort both by a header")
            break
    both = concat([first, second])
    return first.replace(data=both.data[: len(first)] - both.data[len(first) :], t0=both.t0)


def spectrum(traces: Ensemble, start: float, end: float) -> tuple[float, np.ndarray]:
    """The frequency step, and the rms over the traces of the amplitude spectrum between two times."""
    data = np.nan_to_num(traces.data[:, (traces.times >= start) & (traces.times <= end)], posinf=0, neginf=0)
    if data.shape[1] < 4:
        raise FlowError("the box holds fewer than four samples of a trace; draw a taller one")
    from_ends = 0.5 - abs(np.linspace(-0.5, 0.5, data.shape[1]))
    taper = np.sin(np.pi / 2 * np.minimum(from_ends / TAPER, 1)) ** 2
    length = max(512, data.shape[1] + data.shape[1] % 2)
    power = (abs(np.fft.rfft(data * taper, length)) ** 2).mean(axis=0)
    return 1 / (length * traces.dt), np.sqrt(power).astype(np.float32)
