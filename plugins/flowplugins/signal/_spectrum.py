"""The spectrum of each trace."""

from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, module
from flowcore.numerics import fast_length
from flowplugins.signal._filters.fourier import by_chunks
from flowplugins.signal._filters.lengths import su_length
from flowplugins.signal._samples.axis import require_samples
from flowplugins.signal._samples.levels import nonzero, peak

# Each output, with the `trid` by which SU knows it.
TRIDS = {"amplitude": 118, "db": 126, "phase": 119, "real": 116, "imaginary": 117}
LEAST = 1e-7  # the amplitude, against the largest, that single precision still resolves


@module("spectrum")
def spectrum(
    traces: Ensemble,
    *,
    output: Literal["amplitude", "db", "phase", "real", "imaginary"] = "amplitude",
    step: Positive | None = None,
    like_su: bool = False,
    context: Context,
) -> Ensemble:
    """Turn each trace into its spectrum, from 0 Hz to Nyquist.

    The spectrum is the sum of x(t) exp(-2πi f t) over the samples. To average spectra, `stack` their amplitudes.

    Args:
        output: db is decibels below the trace's own peak. phase is in radians from -π to π, about time zero.
        step: the largest step in frequency, in Hz. A finer one than 1 / the trace's length pads it with zeros.
        like_su: use the frequencies of Seismic Unix's suspecfx, and halve the value at 0 Hz as it does.

    Example:
        - spectrum: {output: db}
    """
    from scipy.fft import rfft

    require_samples(traces, "time")
    least = max(traces.samples, 1 / (step * traces.dt) if step else 0)
    context.needs(4.0 * max(len(traces), 1) * least, f"spectra of {least / 2:.0f} frequencies", "step")
    if like_su and step:
        raise FlowError("suspecfx has its own step; leave out `step` or `like_su`", "step")
    length = su_length(traces.samples) if like_su else fast_length(least - 1e-6)
    frequencies = np.fft.rfftfreq(length, traces.dt)
    delay = np.exp(-2j * np.pi * frequencies * traces.t0).astype(np.complex64)

    def transform(rows: np.ndarray) -> np.ndarray:
        spectra = rfft(rows, length)
        if output in ("amplitude", "db"):
            size = np.abs(spectra)
            return size if output == "amplitude" else 20 * np.log10(np.maximum(size / nonzero(peak(size)), LEAST))
        spectra *= delay
        return np.angle(spectra) if output == "phase" else spectra.real if output == "real" else spectra.imag

    data = by_chunks(transform, traces.data, length, len(frequencies))
    if like_su and output == "amplitude":
        data[:, 0] /= 2
    interval = 1 / float(length * np.float32(traces.dt)) if like_su else frequencies[1]  # to SU's last digit
    return traces.replace(data=data, dt=interval, t0=0.0, domain="frequency").with_headers(trid=TRIDS[output])
