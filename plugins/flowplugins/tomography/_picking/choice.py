"""A second look at each trace, once the survey has said where its first break should be.

Any lobe near that time may be the first. The odds of lobe j are

    signal[j] x product over earlier lobes i of (1 - signal[i]) x polarity[j] x prior(onset[j] - expected)

where `signal` is the chance that a lobe is more than noise, and `polarity` the share of the gather whose first motion
has its sign. The first look's pick competes as one more lobe, since its stack can see what one trace cannot.
"""

import numpy as np

from flowplugins.tomography._picking.gather import Breaks, Record
from flowplugins.tomography._picking.onsets import (
    CYCLE,
    MIDDLE,
    PRECURSOR,
    TINY,
    measure_lobes,
    windows,
)

LOBES = 8  # the most that compete in one trace
EVEN = 6.0  # a lobe this many times the noise before it is as likely to be signal as not
SURE = 0.9  # neither a lobe's being signal nor its polarity is ever more certain: there are footsteps and bad cables
STACKED = 0.5  # the least chance that the first look's lobe is signal
SAME = 0.22  # of a period: onsets nearer than this belong to one lobe
SLACK = 0.06  # of a period: added to the prediction's spread, as a single trace's onsets are rough
LOUDER = 2.5  # the amplitude after a first break is at least this many times that before it
AGREED = 2.0  # deviations: a pick this near its prediction is itself the place to look
SEEN, FAIR = 0.5, 0.12  # with less record before it than this, in periods, a lobe needs this share of the largest
NOTHING = 0.002  # the odds that none of the lobes is the first break


def second_look(record: Record, first: Breaks, expected: np.ndarray, spread: np.ndarray) -> Breaks:
    """The breaks of a record's rows, each confirmed, moved to a likelier lobe, or dropped."""
    period = float(np.nanmax(first.period))
    point, count = period / CYCLE, len(expected)
    middle = np.where(abs(first.mark - expected) < AGREED * spread, first.mark, expected)
    cut = windows(record.smoothed(period / record.dt), (middle - record.t0) / record.dt, period / record.dt)
    crest, sign, exists = _crests(cut)
    lobes = measure_lobes(cut.repeat(LOBES, axis=0), crest.ravel(), sign.ravel())
    onset = middle[:, None] + (lobes.onset.reshape(count, -1) - MIDDLE) * point
    # A filter's precursor, or the sound of the blow, is clear of the noise but faint beside what follows it.
    faint = PRECURSOR / 2 / (lobes.share + TINY)
    # At a record's very start there is no noise to compare a lobe with, so it must be a fair part of the arrival.
    height = np.abs(np.take_along_axis(cut, crest, axis=1)) / (np.abs(cut).max(axis=1, keepdims=True) + TINY)
    exists &= (onset > record.t0 + SEEN * period) | (height > FAIR)
    signal = exists / ((1 + (EVEN * lobes.noise) ** 3) * (1 + faint.clip(max=1e9) ** 4)).reshape(count, -1)

    same = exists & (sign == first.sign[:, None]) & (abs(onset - first.mark[:, None]) < SAME * period)
    picked = np.isfinite(first.mark)
    signal = np.column_stack([signal * ~same, picked * np.maximum((signal * same).max(axis=1), STACKED)])
    onset = np.column_stack([onset, np.where(picked, first.mark, expected)])
    sign = np.column_stack([sign, np.nan_to_num(first.sign)])

    prior = (
        1 + ((onset - expected[:, None]) / np.hypot(spread, SLACK * period)[:, None]) ** 2 / 3
    ) ** -2  # Student's t
    earlier = onset[:, None, :] < onset[:, :, None]
    odds = signal * prior * np.prod(1 - SURE * signal[:, None, :] * earlier, axis=2)
    odds *= 1 + sign * np.clip(np.nanmean(first.sign), 1 - 2 * SURE, 2 * SURE - 1)
    louder = cut[:, MIDDLE:].std(axis=1) > LOUDER * cut[:, CYCLE : MIDDLE - CYCLE // 4].std(axis=1)
    odds[:, :-1] *= (louder & (picked | (spread < period / 2)))[:, None]

    best = np.arange(count), odds.argmax(axis=1)
    time, kept = onset[best], best[1] == LOBES
    apart = np.minimum(abs(onset - time[:, None]), period / 2)
    doubt = np.sqrt((odds * apart**2).sum(axis=1) / (odds.sum(axis=1) + TINY))
    own = LOBES * best[0] + best[1].clip(max=LOBES - 1)
    noise = np.where(kept, first.noise, np.hypot(lobes.jitter[own] * point, SLACK * period))
    lead, foot = (np.where(kept, each, np.nanmedian(each)) for each in (first.lead, first.foot))
    time = np.where((odds[best] > 0) & ((signal * prior)[best] > NOTHING), time, np.nan)
    return Breaks(time, lead, noise, foot, doubt, sign[best], np.full(count, period))


def _crests(cut: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows x LOBES: the crests nearest to a quarter period after the middle, their signs, and which exist.

    A crest is the extreme of the quarter period around it, so that ripples on a lobe are not lobes.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    sign = 1 * (cut == maximum_filter1d(cut, CYCLE // 4 + 1)) - (cut == minimum_filter1d(cut, CYCLE // 4 + 1))
    away = np.abs(np.arange(cut.shape[1]) - MIDDLE - CYCLE // 4)
    away = np.where((sign != 0) & (away < 3 * CYCLE // 2), away, np.inf)
    crest = np.argsort(away, axis=1, kind="stable")[:, :LOBES]
    exists = np.isfinite(np.take_along_axis(away, crest, axis=1))
    return np.where(exists, crest, MIDDLE), np.where(exists, np.take_along_axis(sign, crest, axis=1), 1), exists
