"""Which events of a velocity spectrum are primaries."""

from itertools import product

import numpy as np

from flowplugins.reflection._analysis.events import Events

SUSPECT, OVERTAKEN = 0.3, 0.5  # what is left of the weight of a likely surface multiple, and of any slow event
SAME_VELOCITY = 0.025  # as a share: a little over two trials
ON_TREND = 0.985  # a likely multiple stays if it has this share of the velocity of the primaries around it
EARLIEST = 8  # events that are examined for a hidden seafloor
BOUNCES = 6  # the first multiple that shows is at most this one


def primaries(events: Events, period: float, max_offset: float) -> Events:
    """The events that one layered earth explains best, less echoes of the scan and surface multiples."""
    # With under a period of moveout, a peak is too broad to say much. The stretch mute ends it near x = v t.
    moveout = np.hypot(events.time, np.minimum(max_offset / events.velocity, events.time)) - events.time
    events = events._replace(weight=events.weight * np.minimum(moveout / period, 1))
    events = events.take(~_echoes(events, period, max_offset))
    if not len(events.time):
        return events
    suspect = _multiples(events, period)
    chain = _best_chain(
        events, events.weight * np.select([suspect, _overtaken(events)], [SUSPECT, OVERTAKEN], 1), period
    )
    # A primary may fall where a multiple would, so a suspect goes only if it is also slower than the trend.
    # Below the last trusted event the trend would rise, so there any fall counts.
    time, velocity, _, _ = events.take(chain[~suspect[chain]])
    least = np.interp(events.time, time, ON_TREND * velocity, right=velocity[-1]) if len(time) else 0.0
    return events.take(chain[~(suspect & (events.velocity < least))[chain]])


def hidden_seafloor(events: Events, period: float, muted: float) -> Events:
    """The events, below a seafloor that only its multiples show, if there is one.

    In shallow water the seafloor lies in the stretch mute, which ends where v t reaches `muted`. Without it, its
    multiples would pass for primaries. It is taken to be there if one of the first events is such a multiple, and
    if most of them come again, one bounce in the water later.
    """
    top = events.take(np.flatnonzero(events.weight > events.weight.max(initial=0) / 4)[:EARLIEST])
    for first, count in product(range(min(len(top.time), 3)), range(2, BOUNCES + 1)):
        time, velocity = top.time[first] / count, top.velocity[first]
        if not 2 * period < time < muted / velocity:
            continue
        # What each event becomes with one more bounce in the water, and which events those are.
        later = top.time + time
        slower = np.sqrt((top.velocity**2 * top.time + velocity**2 * time) / later)
        repeats = np.count_nonzero(_coincide(events, later, slower, period / 3), axis=0) > 0
        if repeats[first] and repeats.mean() > 0.5:
            seafloor = time, velocity, top.semblance[first], events.weight.max()
            return Events(*map(np.append, seafloor, events.take(events.time > time + period)))
    return events


def _coincide(events: Events, times: np.ndarray, velocities: np.ndarray, within: float) -> np.ndarray:
    """Events x places in the spectrum: which lie at which, `within` so many seconds."""
    on_time = np.abs(events.time[:, None] - times) < within
    return on_time & (np.abs(velocities / events.velocity[:, None] - 1) < SAME_VELOCITY)


def _echoes(events: Events, period: float, max_offset: float) -> np.ndarray:
    """Events whose hyperbola touches that of a far better one, from which they borrow their energy."""
    time, velocity = events.time, events.velocity
    far = np.minimum(max_offset, time * velocity)[:, None]  # about where the stretch mute ends each
    first = time[:, None] - time
    last = np.hypot(time[:, None], far / velocity[:, None]) - np.hypot(time, far / velocity)
    touching = (first * last < 0) | (np.minimum(np.abs(first), np.abs(last)) < 1.5 * period)
    return np.asarray((touching & (events.weight[:, None] < 0.5 * events.weight)).any(axis=1))


def _multiples(events: Events, period: float) -> np.ndarray:
    """Events that two earlier ones add up to: a bounce at the surface sums both t and v²t."""
    time, moment = events.time, events.velocity**2 * events.time
    times, moments = (np.add.outer(column, column).ravel() for column in (time, moment))
    # Bounces under the first reflector alone count even where the mute hides those between.
    bounces = np.arange(3, 3 * BOUNCES)
    times, moments = np.append(times, bounces * time[0]), np.append(moments, bounces * moment[0])
    velocities = np.sqrt(moments / times)
    return np.array(
        [_coincide(events.take(np.array([n])), times, velocities, period / 2).any() for n in range(len(time))]
    )


def _overtaken(events: Events) -> np.ndarray:
    """Events slower than a fair one above them, as multiples of all kinds are."""
    faster = (events.velocity > 1.04 * events.velocity[:, None]) & (events.weight > 0.5 * events.weight[:, None])
    return np.asarray((faster & (events.time < 1.05 * events.time[:, None])).any(axis=1))


def _best_chain(events: Events, rewards: np.ndarray, period: float) -> np.ndarray:
    """By dynamic programming, the events of most reward, less a cost for each unlikely Dix interval velocity."""
    time, velocity = events.time, events.velocity
    best, previous = rewards.copy(), np.full(len(time), -1)
    for n in range(len(time)):
        above = np.flatnonzero(time[:n] < time[n] - 1.5 * period)
        interval = (velocity[n] ** 2 * time[n] - velocity[above] ** 2 * time[above]) / (time[n] - time[above])
        contrast = 0.5 * np.log(np.maximum(interval / velocity[above] ** 2, 1e-9))
        # A layer is seldom slower than the mean of those above it, or twice as fast.
        totals = rewards[n] + best[above] - 3 * np.minimum(contrast, 0) ** 2 - 1.5 * np.maximum(contrast - 0.6, 0) ** 2
        if len(above) and totals.max() > best[n]:
            best[n], previous[n] = totals.max(), above[totals.argmax()]
    chain = [int(best.argmax())]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return np.array(chain[::-1])
