"""Finding the first arrival to within a cycle: where energy first rises, followed from trace to trace.

Times and periods are in samples.
"""

import numpy as np

from flowcore.numerics import kernel

CLEAR = 25.0  # a rise in energy by this factor is beyond doubt; more adds little, or ground roll would win
TIE_BREAK = 0.1  # what the excess over that counts
FIRST = 0.6  # the share of the best earlier evidence that counts against a time
SHARED = 13  # if most of so many neighbouring traces show it
FAINT = 0.02  # or if it has this share of the trace's greatest amplitude
BEND = 0.6  # the cost of a step of one period between neighbours, in units of clear evidence
JUMP = 0.45  # the most that a step costs: under a half, so that one clear trace may stand apart
RANGE = 1e-3  # of a trace's peak; anything weaker is a modelling artefact or a filter's precursor
SHARPEST, LONGEST = 4.0, 4  # a period is at least so many samples, and a trace at least so many periods


def within_reach(period: float, samples: int) -> float:
    """The nearest period that a trace of this length can show."""
    return float(np.clip(period, SHARPEST, samples / LONGEST))


def track_arrival(data: np.ndarray, period: float, first: int, last: int) -> np.ndarray:
    """Four values a trace, as rows.

    They are the sample near which the first arrival begins, the rms noise before that, the arrival's energy over the
    noise's, and the trace's greatest energy over its usual one, which is small for noise alone.
    """
    from scipy.ndimage import gaussian_filter1d, median_filter

    band = gaussian_filter1d(data, period / 16, axis=1)
    _remove_swell(band, np.exp(-2 * np.pi / (3 * period)))
    short, long, before = _energies(band**2, data != 0, period)
    rise = np.log(np.maximum(short / before, 1)) / np.log(CLEAR)
    rise[:, :first] = 0
    evidence, lag = np.minimum(rise, 1), round(0.75 * period)
    # A faint event on a few traces alone, such as a footstep, does not count against the arrival that all share.
    earlier = np.maximum.accumulate(evidence, axis=1)
    strong = np.maximum.accumulate(evidence * (short > FAINT**2 * short.max(axis=1, keepdims=True)), axis=1)
    earlier = np.clip(median_filter(earlier, (SHARED, 1)), strong, earlier)
    earlier = np.pad(earlier, ((0, 0), (lag, 0)))[:, :-lag]
    score = np.ascontiguousarray((evidence + TIE_BREAK * rise - FIRST * earlier)[:, first : last + 1])
    path = first + best_path(score, BEND / period, JUMP)
    if np.sum(np.abs(np.diff(path)) > period / 2) > len(path) / 3:  # these traces say little of each other's times
        path = first + best_path(score, BEND / period, JUMP / 3)
    rows = np.arange(len(data))[:, None]
    near = np.clip(path[:, None] + np.arange(-lag, lag + 1), 0, data.shape[1] - 1)
    noise = before[rows[:, 0], path]
    low, usual, high = np.log(np.quantile(long, [0.25, 0.5, 0.75], axis=1) + 1e-30)
    # Broad-band noise is steadier than noise in the arrival's own band, whose quartiles are a factor 3.2 apart.
    contrast = np.exp((np.log(long.max(axis=1)) - usual) / np.clip((high - low) / np.log(3.2), 0.7, 1))
    return np.array([path, np.sqrt(noise), long[rows, near].max(axis=1) / noise, contrast])


def _energies(energy: np.ndarray, recorded: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each sample, the mean energy of the next half period, of the next period, and of what came before."""
    size, half = energy.shape[1], round(period / 2)
    sample = np.arange(size)

    def sums(values: np.ndarray) -> np.ndarray:
        return np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))

    total = sums(energy)
    short, long = ((total[:, np.minimum(sample + n, size)] - total[:, :-1]) / n for n in (half, 2 * half))
    # The quietest stretches stand in for the noise where a trace is muted, or starts just before its arrival.
    quiet = np.array([2 * np.quantile(row[some], 0.15) for row, some in zip(long, recorded, strict=True)])[:, None]
    muted = ~np.logical_or.accumulate(recorded, axis=1)
    total = sums(np.where(muted, quiet / 2, energy))
    starts = (0 * sample, np.maximum(sample - 8 * half, 0))
    before = np.maximum(*((total[:, :-1] - total[:, start]) / np.maximum(sample - start, 1) for start in starts))
    # In a short record even those may be full of waves, so a little of the true noise soon outweighs them.
    # Before any has been seen, only what is among the trace's strongest waves can be called an arrival.
    unseen = np.maximum(quiet, 0.02 * short.max(axis=1, keepdims=True)) * np.exp(-sample / max(period / 16, 3))
    guess = np.minimum(quiet, 8 * before) + unseen
    before = (sample * before + half * guess) / (sample + half)
    return short, long, before + RANGE**2 * energy.max(axis=1, keepdims=True)


@kernel
def _remove_swell(data: np.ndarray, memory: float) -> None:
    """A one-pole low cut, in place. It is causal, so that nothing leaks ahead of the arrival."""
    for i in range(len(data)):
        level = 0.0
        for j in range(data.shape[1]):
            level = memory * level + (1 - memory) * data[i, j]
            data[i, j] -= level


@kernel
def best_path(score: np.ndarray, step: float, jump: float) -> np.ndarray:
    """The column in each row that gives the greatest total, less `step` for each column moved, or `jump` at most."""
    rows, size = score.shape
    origin, total, best = np.empty((rows, size), np.int32), np.zeros(size), 0
    for i in range(rows):
        leap = total[best] - jump
        for j in range(size):
            origin[i, j] = best if total[j] < leap else j
            total[j] = max(total[j], leap)
            if j and total[j - 1] - step > total[j]:
                total[j], origin[i, j] = total[j - 1] - step, origin[i, j - 1]
        for j in range(size - 2, -1, -1):
            if total[j + 1] - step > total[j]:
                total[j], origin[i, j] = total[j + 1] - step, origin[i, j + 1]
        best = 0
        for j in range(size):
            total[j] += score[i, j]
            if total[j] > total[best]:
                best = j
    path = np.empty(rows, np.int64)
    for i in range(rows - 1, -1, -1):
        path[i] = best
        best = origin[i, best]
    return path
