"""Interval Q with its error, on arrays."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flowplugins._physics.period import trace_periods
from flowplugins.attenuation._echoes.events import analytic
from flowplugins.attenuation._estimation.fitting import LEAST_LOSS
from flowplugins.attenuation._estimation.frame import Known, Stage
from flowplugins.attenuation._estimation.methods import METHODS, peak_shift
from flowplugins.attenuation._estimation.noise import crowding
from flowplugins.attenuation._estimation.passes import separations
from flowplugins.attenuation._estimation.separation import Separation

Method = Literal["waveform", "srm", "pfs", "centroid"]

DISTURBED, MISFIT = 3, 5  # the power left about an event, over the noise's, that widens its error, or flags it
SLIGHT = 0.05  # what is left does not flag an event if its rms is under this share of the event's
CROWDED, TANGLED = 20, 0.2  # an event is flagged where the `crowding` and its `misfit` both exceed these
GAIN = 4  # standard errors of negative absorption that noise cannot explain
BENDING = 0.2  # the share of the offset correction that straight rays may get wrong
MOST_STEP = 7  # in periods: the t* between the ends of the range that is searched
PROBES = 48  # samples of the residual that are kept, to see what neighbouring traces have in common
VISIBLE = 4.5  # standard errors; a search over time and t* finds events of 3.5 in pure noise
LEAST_Q = 5.0  # below this a wave loses over 70 % of its energy in each cycle, and no pulse comes back
ACCURACY = 0.0015  # of the methods themselves, as a share of 1/Q; it shows only where there is next to no noise


class Intervals(NamedTuple):
    """Estimates as traces x intervals. Interval k ends at event k + 1, and starts at the last event before it."""

    inverse_q: np.ndarray  # NaN where there is none
    error: np.ndarray  # its standard error; infinite where an event is lost in the noise
    freedom: np.ndarray  # the degrees of freedom of that error
    misfit: np.ndarray  # whether an event is not an absorbed copy of the source
    reshaped: np.ndarray  # whether the source's shape had to be fitted


def interval_q(
    data: np.ndarray,
    dt: float,
    events: ArrayLike,
    method: Method = "waveform",
    *,
    t0: float = 0.0,
    band: tuple[float, float] | None = None,
    source_peak: float | Literal["shift"] | None = None,
    wavelet: np.ndarray | None = None,
    dispersion: bool | None = None,
    window: float | None = None,
    moveout: ArrayLike = 0.0,
) -> Intervals:
    """1/Q between the events of each row of `data`. The parameters are those of `q-estimate`.

    Args:
        events: rising times as recorded: one list, or one a trace, with NaN for an event that a trace lacks.
        moveout: offset / rms velocity for each event, for the offset correction.
    """
    known = what_is_known(dt, band, None if source_peak == "shift" else source_peak, wavelet, dispersion, window)
    times = np.broadcast_to(np.asarray(events, float), (len(data), np.shape(events)[-1]))
    by_shift = method == "pfs" and source_peak == "shift"
    return measure(data, times / dt, t0 / dt, np.divide(moveout, dt), known, "shift" if by_shift else method)[0]


def measure(
    data: np.ndarray, times: np.ndarray, t0: float, moveout: np.ndarray, known: Known, method: Method | Literal["shift"]
) -> tuple[Intervals, np.ndarray]:
    """`interval_q` with all times in samples; and for each interval, `PROBES` samples of what the fit left."""
    moveout, shape = np.broadcast_to(moveout, times.shape), (len(data), times.shape[1] - 1)
    out = Intervals(*np.full((3, *shape), np.nan), *np.zeros((2, *shape), bool))
    left = np.zeros((*shape, PROBES if known.pooled else 0), np.float32)
    for rows, columns, found in separations(data, times - t0, known):
        cells, period = np.ix_(rows, columns), found.frame.period
        arrivals = times[cells] / period + found.parts.times - found.frame.times[:, : len(columns)]
        steps, variance = peak_shift(found, arrivals[:, :2]) if method == "shift" else METHODS[method](found)
        # What the fit leaves beyond noise disturbs an event as noise would; the fit itself hides half of it.
        variance = variance * _either(np.where(found.excess > DISTURBED, 2 * found.excess, 1))
        inverse_q, error = _stripped(
            found, np.clip(steps, -MOST_STEP, MOST_STEP), variance, arrivals, moveout[cells] / period
        )
        lost = _either(found.strength < VISIBLE) | ~(error > 0)
        stranded = (found.parts.losses < 0.99 * LEAST_LOSS) & (found.strength >= VISIBLE)
        # Among other reflections the noise's estimate takes them in, and so `excess` cannot show them.
        crowded = (crowding(found.frame, found.parts.residual) > CROWDED) & (found.misfit > TANGLED)
        misfit = _either((found.excess > MISFIT) & (found.misfit > SLIGHT) | stranded | crowded)
        freedom, reshaped = found.parts.freedom[:, None], found.frame.stage is Stage.FREE
        for array, values in zip(
            out, (inverse_q, np.where(lost, np.inf, error), freedom, misfit, reshaped), strict=True
        ):
            array[np.ix_(rows, columns[1:] - 1)] = values
        if known.pooled:
            left[np.ix_(rows, columns[1:] - 1)] = _probed(found)
    return out._replace(misfit=_spread_misfit(out)), left


def _spread_misfit(found: Intervals) -> np.ndarray:
    """Which intervals have an event that is no absorbed copy of the others, judged with the rest of their trace."""
    # No rock gives energy back: one of that interval's events is amiss, and it belongs to a neighbour too.
    amiss = np.pad(found.inverse_q < -GAIN * found.error, ((0, 0), (1, 1)))
    misfit = found.misfit | amiss[:, :-2] | amiss[:, 2:]
    # Where most intervals fail, thin beds colour the events more than absorption does, and the rest fit by chance.
    measured = np.isfinite(found.error)
    failed = measured & (found.misfit | (found.inverse_q < -GAIN / 2 * found.error) | (found.inverse_q > 1 / LEAST_Q))
    count = failed.sum(axis=1, keepdims=True)
    return misfit | (measured & (count > 1) & (2 * count > measured.sum(axis=1, keepdims=True)))


def _probed(found: Separation) -> np.ndarray:
    """The residual in the deeper event's band, from a quarter of each interval above it to a quarter below."""
    top, x = found.parts.times[:, :-1, None], found.frame.x
    times = top + np.diff(found.parts.times)[..., None] * np.linspace(-0.25, 1.25, PROBES)
    spectra = found.parts.residual[:, None] * np.sqrt(found.trusted[:, 1:])
    probes = np.stack(
        [(spectra * np.exp(2j * np.pi * at[..., None] * x)).real.sum(axis=2) for at in np.moveaxis(times, 2, 0)], axis=2
    )
    return probes / (np.linalg.norm(probes, axis=2, keepdims=True) + 1e-300)


def limits(inverse_q: np.ndarray, error: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of Q's 95 % interval, which is Student's in 1/Q. An end that allows no absorption is infinite."""
    from scipy.special import stdtrit

    half = stdtrit(np.floor(freedom), 0.975) * error
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(inverse_q + half, 0), 1 / np.maximum(inverse_q - half, 0)


def what_is_known(
    dt: float,
    band: tuple[float, float] | None,
    source_peak: float | None,
    wavelet: np.ndarray | None,
    dispersion: bool | None,
    window: float | None,
    pooled: bool = False,
) -> Known:
    """The parameters in units of samples, with the wavelet centred on the peak of its envelope."""
    if wavelet is not None:
        padded = np.pad(wavelet / np.abs(wavelet).max(), len(wavelet))[None]
        centre = int(np.argmax(np.abs(analytic(padded, trace_periods(padded)))))
        wavelet = np.roll(padded[0], padded.size // 2 - centre)
    cycles = None if band is None else (band[0] * dt, band[1] * dt)
    return Known(cycles, source_peak and source_peak * dt, wavelet, dispersion, window and window / dt, pooled)


def _stripped(
    found: Separation, steps: np.ndarray, variance: np.ndarray, arrivals: np.ndarray, moveout: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Layer stripping along straight rays (equations 40 to 42): each t* is scaled by t0 / t, then differenced."""
    with np.errstate(invalid="ignore", divide="ignore"):
        cosine = np.where(moveout == 0, 1, np.sqrt(1 - (moveout / arrivals) ** 2))
        thickness, turn = np.diff(arrivals * cosine), np.diff(cosine)
        loss = cosine[:, 1:] * steps + turn * found.parts.losses[:, :-1]
        variance = cosine[:, 1:] ** 2 * variance + turn**2 * found.parts.loss_variance[:, :-1]
        # Real rays bend, which moves a part of the correction from one layer to another.
        variance += (ACCURACY * loss) ** 2 + (BENDING * (1 - cosine[:, 1:]) * found.parts.losses[:, 1:]) ** 2
        return loss / thickness, np.sqrt(variance) / thickness


def _either(values: np.ndarray) -> np.ndarray:
    """The greater of the values of each interval's two events."""
    return np.maximum(values[:, :-1], values[:, 1:])
