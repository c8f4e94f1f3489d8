"""Comparing traces with a reference."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, Expression, FlowError, module, survey, warn


@module("compare", scope="gather", keys=lambda given: given["by"] or ())
def compare(
    traces: Ensemble,
    *,
    reference: survey.Partner,
    output: Literal["difference", "table"] = "difference",
    key: list[str] | None = None,
    by: list[str] | None = None,
    where: Expression | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Ensemble:
    """Subtract a reference from the traces, or measure how far they are from it.

    The table has a row for each set of traces: the `by` headers, the count of `traces`, and
    `misfit` = rms(traces - reference) / rms(reference), which is E of the interferometry study;
    `correlation` at zero lag, from -1 to 1; and `amplitude_ratio` = rms(traces) / rms(reference).
    Only the times that both have are compared. The table leaves out auxiliary traces and those with NaN.
    Amplitude factors are applied. To get both outputs, put one in a `tee`.

    Args:
        reference: a file of traces with the same sample interval.
        output: the difference section, or the table.
        key: the headers that pair a trace with its reference, such as `cdp`. Without it, they pair in order.
        by: headers; each run of traces that shares them is a set, compared by itself. By default all are one set.
        where: a test of the headers; only the traces that pass are compared.
        start: the earliest time compared, in seconds.
        end: the latest.

    Example:
        - write: {path: before.sgy}
        - compare: {reference: before.sgy, output: table, by: fldr, key: tracl}
    """
    labels = {name: traces.headers[name][:1] for name in by or ()}
    rows = survey.matching_rows(traces, reference, key) if key else _partners_in_order(traces, reference)
    chosen = np.broadcast_to(where(traces.headers) if where else True, len(traces)).astype(bool)
    if (chosen & (rows < 0)).any():
        warn(f"some traces have a {', '.join(key or ())} that the reference lacks; they are left out")
    chosen &= (rows >= 0) & ~(survey.auxiliary(traces) & (output == "table"))
    mine, others = _on_one_scale(traces[chosen], reference[rows[chosen]])
    if output == "table" and not (sound := survey.finite(mine) & survey.finite(others)).all():
        warn(f"{survey.trace_name(mine, int(sound.argmin()))}, or its reference, holds NaN; all such are left out")
        mine, others = mine[sound], others[sound]
    ours, theirs = _common_samples(traces, others if len(others) else reference[:1], start, end)
    a, b = mine.data[:, ours], others.data[:, theirs] if len(others) else mine.data[:, ours]
    if output == "difference":
        return mine.replace(data=a - b, t0=round(traces.times[ours.start], 12))
    if len(traces) and not b.any():
        warn("the reference is zero, or no trace was chosen, so a row has no figures; check `where`, `start`, `end`")
    figures = {"traces": len(a), **measures(a, b)}
    return Ensemble(headers=labels | {name: np.full(min(len(traces), 1), value) for name, value in figures.items()})


def measures(data: np.ndarray, reference: np.ndarray) -> dict[str, float]:
    """Misfit, correlation and amplitude ratio of two arrays of one shape; NaN where a norm that divides is zero."""
    a, b = np.asarray(data, float), np.asarray(reference, float)
    size, norm, distance = (np.sqrt(np.sum(each**2)) for each in (a, b, a - b))
    return {
        "misfit": distance / norm if norm else np.nan,
        "correlation": np.sum(a * b) / (size * norm) if size * norm else np.nan,
        "amplitude_ratio": size / norm if norm else np.nan,
    }


def _on_one_scale(traces: Ensemble, others: Ensemble) -> tuple[Ensemble, Ensemble]:
    """That of our first trace, unless either side has been normalised."""
    if traces.attrs.get("balanced") or others.attrs.get("balanced"):
        return traces, others
    others = others.replace(attrs={**others.attrs, "reference": traces.attrs.get("reference", {})})
    return survey.comparable(traces), survey.comparable(others)


def _common_samples(traces: Ensemble, other: Ensemble, start: float | None, end: float | None) -> tuple[slice, slice]:
    if not traces.samples or not other.samples or traces.domain != other.domain:
        raise FlowError("both sides must be traces, and both in time or both in depth", "reference")
    dt = traces.dt
    if abs(other.dt - dt) * other.samples > 0.01 * dt:
        raise FlowError(f"the reference has dt {other.dt:g} and the traces {dt:g}; `resample` one", "reference")
    lag = round((other.t0 - traces.t0) / dt)
    if abs(traces.t0 + lag * dt - other.t0) > 0.01 * dt:
        raise FlowError("the reference's samples fall between the traces'; `read` them with its t0", "reference")
    first, stop = max(lag, 0), min(traces.samples, other.samples + lag)
    if start is not None:
        first = max(first, int(np.ceil((start - traces.t0) / dt - 1e-6)))
    if end is not None:
        stop = min(stop, int(np.floor((end - traces.t0) / dt + 1e-6)) + 1)
    if stop <= first:
        raise FlowError("the traces and the reference share no sample from `start` to `end`; times are in seconds")
    return slice(first, stop), slice(first - lag, stop - lag)


def _partners_in_order(traces: Ensemble, reference: Ensemble) -> np.ndarray:
    if len(traces) not in (0, len(reference)):
        fix = "pair them by a header, as in `key: cdp`"
        raise FlowError(f"there are {len(traces)} traces, and {len(reference)} in the reference; {fix}", "reference")
    return np.arange(len(traces))
