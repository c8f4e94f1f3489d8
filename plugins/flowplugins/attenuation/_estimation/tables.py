"""Estimates as tables."""

from collections.abc import Iterable

import numpy as np

from flowcore import Ensemble, concat
from flowplugins.attenuation._estimation.intervals import LEAST_Q, Intervals, limits
from flowplugins.attenuation._estimation.methods import log_amplitudes, peaks, ratio_line, shared_band
from flowplugins.attenuation._estimation.separation import Separation

SPECTRA = ("event", "time", "frequency", "amplitude", "noise", "peak_frequency", "ratio", "line")


def interval_table(
    traces: Ensemble, times: np.ndarray, inside: np.ndarray, found: Intervals, faults: np.ndarray, source: str
) -> Ensemble:
    """A row for each trace and interval. `inside` marks the events within the record, and `faults` whole traces."""
    count = times.shape[1] - 1
    above = np.fmax.accumulate(np.where(inside, times, np.nan), axis=1)[:, :-1]
    reasons = np.where(np.isnan(above) | ~inside[:, 1:], "no event", np.where(found.misfit, "misfit", ""))
    reasons = np.where(faults[:, None] == "", reasons, faults[:, None])
    return _rows_of(traces, np.repeat(np.arange(len(traces)), count)).with_headers(
        layer=np.tile(2 + np.arange(count), len(traces)),
        top=np.where(np.isnan(above), times[:, :-1], above).ravel(),
        base=times[:, 1:].ravel(),
        **_verdict(found.inverse_q.ravel(), found.error.ravel(), found.freedom.ravel(), reasons.ravel()),
        source=np.where(found.reshaped, "fitted", source).ravel(),
    )


def pooled(table: Ensemble) -> Ensemble:
    """One row for each layer: the mean 1/Q of the rows that fit. The samples of a row are probes of its residual."""
    return concat(
        [_mean_of(table[table.headers["layer"] == n]) for n in np.unique(table.headers["layer"])]
        or [table.with_headers(nhs=0)]
    ).replace(data=None, dt=0.0)


def spectra_table(
    traces: Ensemble, times: np.ndarray, separations: Iterable[tuple[np.ndarray, np.ndarray, Separation]]
) -> Ensemble:
    """A row for each trace, event and frequency. `ratio` is the log of an event's spectrum over the one before."""
    blocks: dict[int, np.ndarray] = {}
    for rows, events, found in separations:
        frame, logs = found.frame, log_amplitudes(found)
        hertz, scale = 1 / (frame.period * traces.dt), frame.scale[..., None] * traces.dt
        ratios = np.diff(logs, axis=1), np.where(shared_band(found), ratio_line(found), np.nan)
        columns = np.broadcast_arrays(
            events[:, None] + 1,
            times[np.ix_(rows, events)][..., None],
            frame.x * hertz,
            np.exp(logs) * scale,
            np.sqrt(found.noise) * scale,
            peaks(found)[0][..., None] * hertz,
            *(np.pad(each, ((0, 0), (1, 0), (0, 0)), constant_values=np.nan) for each in ratios),
        )
        blocks.update(zip(rows, np.stack(columns, axis=-1).reshape(len(rows), -1, len(SPECTRA)), strict=True))
    order = sorted(blocks)
    values = np.concatenate([np.empty((0, len(SPECTRA))), *(blocks[row] for row in order)])
    table = _rows_of(traces, np.repeat(np.array(order, int), [len(blocks[row]) for row in order]))
    return table.with_headers(**dict(zip(SPECTRA, values.T, strict=True)) | {"event": values[:, 0].astype(int)})


def _rows_of(traces: Ensemble, rows: np.ndarray) -> Ensemble:
    return traces.replace(data=None, dt=0.0, t0=0.0)[rows]


def _verdict(
    inverse_q: np.ndarray, error: np.ndarray, freedom: np.ndarray, reasons: np.ndarray
) -> dict[str, np.ndarray]:
    low, high = limits(inverse_q, error, freedom)
    tests = [
        reasons != "",
        np.isnan(inverse_q),
        (inverse_q < 0) & np.isfinite(error),
        np.isinf(high),
        inverse_q > 1 / LEAST_Q,
    ]
    flag = np.select(tests, [reasons, "no signal", "negative", "unresolved", "implausible"], "")
    with np.errstate(divide="ignore"):
        estimate = {"q": 1 / inverse_q, "q_low": low, "q_high": high, "flag": flag}
    return estimate | {"inverse_q": inverse_q, "inverse_q_error": error, "freedom": np.floor(freedom)}


def _mean_of(rows: Ensemble) -> Ensemble:
    columns = rows.headers
    measured = ~np.isnan(columns["inverse_q"])
    good = np.isfinite(columns["inverse_q_error"]) & (columns["flag"] != "misfit")
    # If most are lost, those that noise has lifted into view are no fair sample.
    if good.sum() < max(measured.sum() / 2, 1):
        worst = rows[int(np.argmax(measured & ~good))]
        return worst.with_headers(nhs=int(measured.any()))
    kept = rows[good].headers
    values, variance = kept["inverse_q"], kept["inverse_q_error"] ** 2
    # An error depends a little on its estimate, so weighing like traces by their errors would bias the mean.
    weights = 1 / np.maximum(variance, 2 * np.median(variance))
    weights /= weights.sum()
    mean = np.sum(weights * values, keepdims=True)
    scatter = np.sum((values - mean) ** 2 / variance) / max(len(values) - 1, 1)
    # Noise averages out. Thin beds that the traces share do not, and they show as residuals that correlate.
    correlation = _mean_correlation(rows.data[good])
    own = np.sum(weights**2 * variance) * max(scatter, 1 - correlation)
    shared = correlation * np.sum(weights * np.sqrt(variance)) ** 2
    freedom = (own + shared) ** 2 / (own**2 / kept["freedom"].sum() + shared**2 / kept["freedom"].mean())  # Welch's
    verdict = _verdict(mean, np.sqrt([own + shared]), np.array([freedom]), np.array([""]))
    middle = rows[len(rows) // 2]
    return middle.with_headers(top=kept["top"].mean(), base=kept["base"].mean(), **verdict, nhs=len(values))


def _mean_correlation(rows: np.ndarray) -> float:
    """Over all pairs of rows of unit length, from |Σ rows|² = n + n (n - 1) correlation; no less than 0."""
    count = len(rows)
    return float(np.clip((np.square(rows.sum(axis=0, dtype=float)).sum() - count) / max(count * (count - 1), 1), 0, 1))
