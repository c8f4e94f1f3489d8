"""Multiple removal by the Radon transform."""

from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, module, warn
from flowcore.survey import amplitude_factors, auxiliary, comparable, offsets, usable
from flowplugins.reflection._multiples.transform import UNROLLED, Radon, top_frequency

FEWEST = 5  # distinct offsets; fewer cannot tell one moveout from another
SHORT = 0.5  # where the live traces span less of the moveout at the largest offset, the cut is raised in proportion
BYTES = 80  # of working memory for each sample of the panel


@module("radon", scope="gather", keys=lambda given: given["key"])
def radon(
    gather: Ensemble,
    *,
    moveout: tuple[float, float],
    cut: float | None = None,
    curve: Literal["parabolic", "linear"] = "parabolic",
    output: Literal["primaries", "multiples", "panel"] = "primaries",
    max_offset: Positive | None = None,
    step: Positive | None = None,
    key: list[str] = ["cdp?"],  # noqa: B006
    context: Context,
) -> Ensemble:
    """Remove multiples from NMO-corrected gathers, by a high-resolution Radon transform.

    After NMO, primaries are flat and multiples still curve down. Each gather is explained by as few parabolas as
    possible, and those beyond `cut` are subtracted from it, so the primaries keep their amplitude against offset.
    Offsets may be uneven and have gaps. Mutes are not fitted and stay zero; where they leave too few offsets to
    tell moveouts apart, the cut is raised to spare the primaries. Dead and auxiliary traces pass unchanged, as do
    gathers of fewer than five offsets.

    Args:
        moveout: the least and the most to model, in seconds at the largest offset. Include all strong events.
        cut: the moveout beyond which an event is a multiple; about one period is safe. Not needed for the panel.
        curve: parabolic, or linear for ground roll and other straight events. On a split spread, lines are
            removed on both sides.
        output: primaries; multiples, to see what is removed; or the panel, a trace for each `moveout`, from which
            to choose the cut.
        max_offset: the offset at which moveouts are given. By default, the largest of each gather.
        step: from one moveout to the next, in seconds. By default, the shortest period in the gather.
        key: the header, or headers, that a gather shares. The traces must be sorted by it.

    Example:
        - sort-cmp
        - nmo: {velocities: 2000}
        - radon: {moveout: [-0.05, 0.3], cut: 0.04}
    """
    _check(gather, moveout, cut, output)
    distance, used = offsets(gather), usable(gather)
    used &= np.isfinite(distance)
    context.needs(BYTES * gather.samples * np.ptp(moveout) / (step or 2 * gather.dt), "the Radon panel", "moveout")
    if len(np.unique(distance[used] if curve == "linear" else abs(distance[used]))) < FEWEST:
        if used.sum() >= FEWEST and not distance[used].any():
            warn("every `offset` of a gather is 0, so nothing is removed; set the offsets with `geometry`")
        if output == "panel":
            return gather[:0].without_headers("offset").with_headers(moveout=0.0)
        return gather if output == "primaries" else gather.replace(data=np.zeros_like(gather.data))

    shape = _shape(distance, ~auxiliary(gather) | used, max_offset)[used] ** (2 if curve == "parabolic" else 1)
    both_sides = shape.min() < 0 and output != "panel"
    low, high = (-max(np.abs(moveout)), max(np.abs(moveout))) if both_sides else moveout
    factors = amplitude_factors(gather)[used]
    data = gather.data[used] * factors
    live, scale = _live(data), np.abs(data).max()
    start = 0 if output == "panel" else int(live.any(axis=0).argmax())
    data, live = data[:, start:] / scale, live[:, start:]
    top = top_frequency(data)
    count = (high - low) / (step or gather.dt / top / max(np.ptp(shape), 1)) + 1
    moveouts = np.linspace(low, high, UNROLLED * max(int(np.ceil(count / UNROLLED)), 4))
    transform = Radon(shape, moveouts / gather.dt, live, top)
    panel = transform.invert(data)
    if cut is None or output == "panel":
        first = comparable(gather)[np.full(len(moveouts), used.argmax())].without_headers("offset")
        return first.replace(data=scale * transform.section(panel)).with_headers(moveout=moveouts.round(9))

    raised = cut + abs(cut) * (SHORT / _spans(data, shape, transform.times).clip(1e-3, SHORT) - 1)
    beyond = (abs(moveouts) if both_sides else moveouts)[:, None] - raised
    share = np.clip(beyond / (moveouts[1] - moveouts[0]) + 0.5, 0, 1).astype(np.float32)
    multiples = np.zeros_like(gather.data)
    multiples[used, start:] = transform.traces(panel * share) * (data != 0) * (scale / factors)
    return gather.replace(data=multiples if output == "multiples" else gather.data - multiples)


def _check(gather: Ensemble, moveout: tuple[float, float], cut: float | None, output: str) -> None:
    if gather.domain != "time" or not gather.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    if moveout[0] >= moveout[1]:
        raise FlowError("give the least moveout, then the most, as in [-0.1, 0.5]", "moveout")
    if max(np.abs(moveout)) > 2 * (length := gather.samples * gather.dt):
        raise FlowError(f"the traces are only {length:g} s long; moveouts are in seconds", "moveout")
    if output != "panel" and cut is None:
        raise FlowError("give `cut`, the moveout at which multiples begin; `output: panel` helps to choose it", "cut")
    if cut is not None and not moveout[0] < cut < moveout[1]:
        raise FlowError(f"it must lie between the moveouts {moveout[0]:g} and {moveout[1]:g}, in seconds", "cut")


def _shape(distance: np.ndarray, counted: np.ndarray, largest: float | None) -> np.ndarray:
    """Each offset as a share of the largest. On a spread that lies all behind the source, it is positive too."""
    known = distance[counted & np.isfinite(distance)]
    return (distance if known.max() > 0 else -distance) / (largest or abs(known).max())


def _live(data: np.ndarray) -> np.ndarray:
    """The samples from the end of each trace's top mute to the start of its bottom one."""
    heard = data != 0
    return np.logical_or.accumulate(heard, axis=1) & np.logical_or.accumulate(heard[:, ::-1], axis=1)[:, ::-1]


def _spans(data: np.ndarray, shape: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The range of `shape` among the traces whose top mute has ended, at each of these samples."""
    first = (data != 0).argmax(axis=1)
    order = np.argsort(first)
    spans = np.maximum.accumulate(shape[order]) - np.minimum.accumulate(shape[order])
    return np.append(0, spans)[np.searchsorted(first[order], times, "right")]
