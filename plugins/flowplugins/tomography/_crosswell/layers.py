"""Exact first arrivals between two holes in flat layers: the direct ray by Snell's law, or a head wave."""

import numpy as np

from flowcore.numerics import kernel

LAYERS = 160  # so thin that a smooth profile's steps move times by about 0.01 %


class Layering:
    """Thin layers with every station on a boundary, which reach beyond the stations for rays that dive.

    Args:
        span: the horizontal distance of each pick.
        sz: its source's depth.
        gz: its receiver's depth.
    """

    def __init__(self, span: np.ndarray, sz: np.ndarray, gz: np.ndarray) -> None:
        ends, margin = np.sort([sz, gz], axis=0), np.median(span) / 4
        edges = np.union1d(np.linspace(ends.min() - margin, ends.max() + margin, LAYERS + 1), ends)
        self.span, self.ends, self.thickness = span.astype(float), np.searchsorted(edges, ends), np.diff(edges)
        self.stations = ends
        self.depths = edges[:-1] + self.thickness / 2

    def basis(self, nodes: int) -> np.ndarray:
        """Layers x nodes: the weights that interpolate between evenly spaced nodes."""
        at = np.linspace(self.depths[0], self.depths[-1], nodes)
        return np.transpose([np.interp(self.depths, at, row) for row in np.eye(nodes)])

    def times(self, velocity: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """The times along `paths`; but where velocity is linear in depth, those of circular rays, free of steps."""
        gradient = (velocity[-1] - velocity[0]) / (self.depths[-1] - self.depths[0])
        if not gradient or not np.allclose(np.diff(velocity), gradient * np.diff(self.depths), 0, 1e-9 * velocity[0]):
            return paths @ (1 / velocity)
        upper, lower = velocity[0] + gradient * (self.stations - self.depths[0])
        distance = np.hypot(self.span, self.stations[1] - self.stations[0])
        return 2 / gradient * np.arcsinh(gradient * distance / (2 * np.sqrt(upper * lower)))

    def paths(self, velocity: np.ndarray) -> np.ndarray:
        """Picks x layers: the length of each first arrival's ray in each layer."""
        return _paths(1 / velocity, self.thickness, self.span, self.ends[0], self.ends[1])


@kernel
def _paths(
    slowness: np.ndarray, thickness: np.ndarray, span: np.ndarray, top: np.ndarray, base: np.ndarray
) -> np.ndarray:
    count = len(slowness)
    lengths = np.zeros((len(span), count))
    delay, reach = _head_waves(slowness, thickness)
    for n in range(len(span)):
        a, b, row = top[n], base[n], lengths[n]
        best, refractor = _direct(slowness[a:b], thickness[a:b], span[n], row[a:b]) if b > a else np.inf, -1
        for m in range(count):
            time = slowness[m] * span[n] + delay[a, m] + delay[b, m]
            if time < best and not a <= m < b and reach[a, m] + reach[b, m] <= span[n]:
                best, refractor = time, m
        if refractor >= 0:
            for k in range(count):
                legs = int(a <= k < refractor or refractor < k < a) + int(b <= k < refractor or refractor < k < b)
                row[k] = legs * thickness[k] / np.sqrt(1 - (slowness[refractor] / slowness[k]) ** 2) if legs else 0.0
            row[refractor] = span[n] - reach[a, refractor] - reach[b, refractor]
    return lengths


@kernel
def _head_waves(slowness: np.ndarray, thickness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Boundaries x refractors: the delay time and the horizontal reach of the critical ray; inf if there is none."""
    count = len(slowness)
    delay, reach = np.full((count + 1, count), np.inf), np.full((count + 1, count), np.inf)
    for m in range(count):
        for down in range(2):
            step, edge = 2 * down - 1, m + down
            delay[edge, m], reach[edge, m], k = 0.0, 0.0, m + step
            while 0 <= k < count and slowness[k] > slowness[m]:
                vertical = np.sqrt(slowness[k] ** 2 - slowness[m] ** 2)
                delay[edge + step, m] = delay[edge, m] + thickness[k] * vertical
                reach[edge + step, m] = reach[edge, m] + thickness[k] * slowness[m] / vertical
                edge, k = edge + step, k + step
    return delay, reach


@kernel(fast=True)
def _direct(slowness: np.ndarray, thickness: np.ndarray, span: float, lengths: np.ndarray) -> float:
    """The time of the ray that crosses each layer once; its lengths go into `lengths`.

    The unknown is the tangent of its angle in the fastest layer. Distance is concave in that, so Newton's method
    climbs to it from zero without overshooting.
    """
    least, tangent = slowness[0], 0.0
    for k in range(len(slowness)):
        least = min(least, slowness[k])
    for _ in range(50):
        distance, slope, time = 0.0, 0.0, 0.0
        for k in range(len(slowness)):
            ratio = least / slowness[k]
            factor = 1 / np.sqrt(1 + tangent**2 * max(1 - ratio**2, 0.0))
            distance += thickness[k] * ratio * tangent * factor
            slope += thickness[k] * ratio * factor**3
            lengths[k] = thickness[k] * np.sqrt(1 + tangent**2) * factor
            time += lengths[k] * slowness[k]
        if span - distance <= 1e-9 * span:
            break
        tangent += (span - distance) / slope
    return time
