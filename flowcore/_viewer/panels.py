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


def thinned(samples: int, positions: range) -> range:
    """Every nth of the positions, so that few enough are left to send and draw."""
    if not positions:
        raise FlowError("there are no traces there")
    most = min(MAX_TRACES, max(MAX_SAMPLES // samples, 1))
    return positions[:: -(-len(positions) // most)]


def whole(dataset: Dataset, rows: np.ndarray) -> Ensemble:
    if len(rows) * dataset.reader.empty.samples > MAX_GATHER_SAMPLES:
        raise FlowError(f"{len(rows)} traces are too many to work on at once; step through gathers by a header")
    return dataset.read(rows)


def alike(first: Ensemble, second: Ensemble) -> bool:
    """Whether they can be subtracted trace by trace."""
    return (len(first), first.dt, first.domain) == (len(second), second.dt, second.domain)


def regular(numbers: np.ndarray) -> tuple[range, np.ndarray]:
    """The evenly spaced whole numbers that hold all of these, and the place of each among them."""
    numbers = np.rint(numbers).astype(int)
    step = max(int(np.gcd.reduce(numbers - numbers.min())), 1)
    return range(int(numbers.min()), int(numbers.max()) + 1, step), (numbers - numbers.min()) // step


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
    spectra, step = _spectra(traces, start, end)
    return step, np.sqrt((abs(spectra) ** 2).mean(axis=0)).astype(np.float32)


def fk_spectrum(traces: Ensemble, start: float, end: float, spacing: float) -> tuple[float, float, np.ndarray]:
    """Steps of frequency and wavenumber, and decibels. Time that grows with position is a positive wavenumber."""
    spectra, step = _spectra(traces, start, end)
    spectra, width = spectra if spacing > 0 else spectra[::-1], 2 * max(len(traces), 64)
    size = abs(np.fft.fftshift(np.fft.ifft(spectra * _taper(len(traces) + 2)[1:-1, None], width, axis=0), axes=0))
    return step, 1 / (width * abs(spacing)), (20 * np.log10(size / (size.max() or 1) + 1e-6)).astype(np.float32)


def _spectra(traces: Ensemble, start: float, end: float) -> tuple[np.ndarray, float]:
    data = np.nan_to_num(traces.data[:, (traces.times >= start) & (traces.times <= end)], posinf=0, neginf=0)
    if data.shape[1] < 4:
        raise FlowError("the box holds fewer than four samples of a trace; draw a taller one")
    length = max(512, data.shape[1] + data.shape[1] % 2)
    return np.fft.rfft(data * _taper(data.shape[1]), length), 1 / (length * traces.dt)


def _taper(length: int) -> np.ndarray:
    from_ends = 0.5 - abs(np.linspace(-0.5, 0.5, length))
    return (np.sin(np.pi / 2 * np.minimum(from_ends / TAPER, 1)) ** 2).astype(np.float32)
