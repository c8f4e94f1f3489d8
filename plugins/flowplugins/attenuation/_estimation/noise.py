"""The spectrum of the noise about some events, by Welch's method.

The traces, less their fitted events, are cut into half-overlapping segments under a window w. In a frame of L samples,
the noise's power at a frequency is then

    N = L / Σ w²  ·  Σ |transform of a segment|² / (segments - those whose noise the fit has taken up)
"""

import numpy as np

from flowcore.numerics import fast_length
from flowplugins.attenuation._estimation.frame import Frame, power

SEGMENT = 4  # periods: enough to resolve the events' band, and short enough to give many segments
TAPER = 1.5  # the window is this power of a sine; between a sine's resolution and Hann's low leakage
NEARBY = 25.0  # periods before and after the frame; noise farther off may differ
LOUD = 5  # a segment with this many times the median power holds a reflection, not noise
FITTED_BINS = 1.5  # an event has three parameters, and a bin two numbers
LEAST_LEFT = 1 / 3  # of the segments, however much the fit has taken up
PER_PERIOD = 1.5  # independent samples in a period of a segment, within an event's band
LEAST_FREEDOM = 3
QUIETEST = 0.1  # the share of a trace that is taken to hold only noise
ROUNDING = 1e-11  # the least noise, in a frame of unit energy


def noise_spectrum(frame: Frame, residual: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each trace, the noise's power in each bin of the frame, and the degrees of freedom of that estimate."""
    size = min(fast_length(SEGMENT * frame.period), frame.data.shape[1] // 2 * 2)
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** TAPER
    bins = frame.x / frame.period * size  # the frame's frequencies, in the coarser transform of a segment
    powers = power(np.fft.rfft(_segments(_without_events(frame, residual), size) * window)[..., : int(bins[-1]) + 2])
    used = _quiet(frame, powers[..., 1:].sum(axis=2), size)
    total = _interpolated((powers * used[..., None]).sum(axis=1), bins)
    count = used.sum(axis=1, keepdims=True)
    count = np.maximum(count - _taken_up(events) * frame.length / (size / 2), count * LEAST_LEFT)
    noise = total / count * frame.length / (window**2).sum() / frame.scale**2
    freedom = PER_PERIOD * count.mean(axis=1) * size / frame.period
    return np.maximum(noise, ROUNDING), np.maximum(freedom, LEAST_FREEDOM)


def crowding(frame: Frame, residual: np.ndarray) -> np.ndarray:
    """The residual's mean power over that of its trace's quiet parts: 1 for noise, and more for reflections."""
    size = min(int(SEGMENT * frame.period), frame.data.shape[1])
    blocks = frame.data[:, : frame.data.shape[1] // size * size].reshape(len(frame.data), -1, size).astype(float)
    alive = np.count_nonzero(blocks, axis=2) > size / 2
    ranked = np.sort(np.where(alive, np.mean(blocks**2, axis=2), np.inf), axis=1)
    quiet = np.take_along_axis(ranked, (QUIETEST * alive.sum(axis=1, keepdims=True)).astype(int), axis=1)
    return (2 * power(residual).sum(axis=1, keepdims=True) * (frame.scale / frame.length) ** 2) / quiet


def _without_events(frame: Frame, residual: np.ndarray) -> np.ndarray:
    """The whole traces, with the residual of the fit in place of the frame."""
    padded = np.pad(frame.data.astype(float), ((0, 0), (1, 1)))
    outside = np.take_along_axis(padded, frame.places, axis=1) * (1 - frame.taper)
    np.put_along_axis(padded, frame.places, outside + frame.to_time(residual, frame.length) * frame.scale, axis=1)
    return padded[:, 1:-1]


def _segments(data: np.ndarray, size: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(data, size, axis=1)[:, :: size // 2]


def _quiet(frame: Frame, loudness: np.ndarray, size: int) -> np.ndarray:
    """Which segments show the noise: those near the frame that are neither muted nor loud with other reflections."""
    recorded = _segments(frame.data, size)
    centres = size / 2 * (1 + np.arange(recorded.shape[1]))
    distance = np.maximum(frame.places[:, :1] - centres, centres - frame.places[:, -1:])
    used = (distance < NEARBY * frame.period) & ((recorded[..., 0] != 0) | (recorded[..., -1] != 0))
    used |= ~used.any(axis=1, keepdims=True)
    ranked = np.sort(np.where(used, loudness, np.inf), axis=1)
    median = np.take_along_axis(ranked, used.sum(axis=1, keepdims=True) // 2, axis=1)
    return used & (loudness <= LOUD * median)


def _interpolated(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    below = np.minimum(places.astype(int), rows.shape[1] - 2)
    return np.ascontiguousarray(rows[:, below] + (places - below) * (rows[:, below + 1] - rows[:, below]))


def _taken_up(events: np.ndarray) -> np.ndarray:
    """The share of each bin's noise that went into the events. It spreads wider than they do, as their root."""
    spread = np.sqrt(np.abs(events)) + 1e-100
    return FITTED_BINS * (spread / spread.sum(axis=2, keepdims=True)).sum(axis=1)
