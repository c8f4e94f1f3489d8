"""Interval, rms and average velocities. With v the interval velocity and t two-way time:

    rms^2 t = integral of v^2 dt,    average t = integral of v dt = 2 depth

Rows are places. Along a row, an interval velocity holds from the node before, or from zero, down to its own.
"""

from typing import Literal, NamedTuple

import numpy as np

from flowcore import warn

Kind = Literal["rms", "interval", "average"]

LEAST = 0.5  # of the rms or average velocity: where noisy picks would give a lower interval velocity, or none


class Layering(NamedTuple):
    """At each node, the interval velocity above it, its two-way time and its depth."""

    interval: np.ndarray
    time: np.ndarray
    depth: np.ndarray

    @classmethod
    def of(cls, velocity: np.ndarray, kind: Kind, nodes: np.ndarray, domain: str) -> "Layering":
        """From velocities of a kind at rising nodes, which are times or depths from zero on."""
        steps = np.diff(nodes, prepend=0)
        interval = velocity
        if kind != "interval":
            with np.errstate(divide="ignore", invalid="ignore"):
                interval = np.where(steps > 0, _interval(velocity, kind, nodes, domain), velocity)
            if (low := ~(np.isfinite(interval) & (interval >= LEAST * velocity))).any():
                warn(
                    f"the {kind} velocities change faster than layers allow, so some interval velocities were set to "
                    "half of them; smooth or correct the picks"
                )
                interval = np.where(low, LEAST * velocity, interval)
        own = np.broadcast_to(nodes, interval.shape)
        if domain == "time":
            return cls(interval, own, np.cumsum(interval * steps, axis=1) / 2)
        return cls(interval, 2 * np.cumsum(steps / interval, axis=1), own)

    def velocity(self, kind: Kind) -> np.ndarray:
        if kind == "interval":
            return self.interval
        power = 2 if kind == "rms" else 1
        values = self.interval**power
        total = np.cumsum(values * np.diff(self.time, prepend=0), axis=1)
        return np.divide(total, self.time, out=values, where=self.time > 0) ** (1 / power)


def _interval(velocity: np.ndarray, kind: Kind, nodes: np.ndarray, domain: str) -> np.ndarray:
    steps = np.diff(nodes, prepend=0)
    if domain == "time":  # for rms, this is Dix's formula
        power = 2 if kind == "rms" else 1
        return (np.diff(velocity**power * nodes, prepend=0) / steps) ** (1 / power)
    if kind == "average":
        return steps / np.diff(nodes / velocity, prepend=0)
    # A layer's time depends on its velocity v: rms^2 (time + step / v) = total + step v, a quadratic in v.
    interval, time, total = velocity.copy(), np.zeros(len(velocity)), np.zeros(len(velocity))
    for n in np.flatnonzero(steps):
        half = (velocity[:, n] ** 2 * time - total) / (2 * steps[n])
        interval[:, n] = half + np.hypot(half, velocity[:, n])
        time, total = time + steps[n] / interval[:, n], total + steps[n] * interval[:, n]
    return interval
