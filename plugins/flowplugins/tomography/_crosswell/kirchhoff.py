"""The Kirchhoff sum between two holes."""

import numpy as np

from flowcore.numerics import fast_length, kernel
from flowplugins._physics.cells import Grid
from flowplugins._physics.eikonal import Map


def kirchhoff(
    data: np.ndarray,
    dt: float,
    t0: float,
    pairs: np.ndarray,
    times: np.ndarray,
    grid: Grid,
    velocity: np.ndarray,
    wavefield: str = "both",
    max_dip: float = 45.0,
    max_angle: float = 70.0,
    map: Map = map,
) -> np.ndarray:
    """The image, columns x depths, of traces whose two stations are the rows of `times` that `pairs` names.

    At each cell the gradient of the summed times is normal to the reflector that would be imaged, and has the
    length 2 cos(incidence) / velocity. So it gives the dip, the angle, and the side from which the cell is lit.
    """
    # Summing along a diffraction curve half-integrates the wavelet, backward in time.
    size = fast_length(1.25 * data.shape[1])
    spectra = np.fft.rfft(data, size) * np.sqrt(-2j * np.pi * np.fft.rfftfreq(size, dt)).astype(np.complex64)
    fine = np.ascontiguousarray(np.fft.irfft(spectra, FINER * size)[:, : FINER * data.shape[1]], np.float32)
    cosines = np.cos(np.radians([max_dip, max_dip * (1 - TAPER), max_angle, max_angle * (1 - TAPER)]))
    sides = np.array([wavefield != "down", wavefield != "up"], float) * [1, -1]
    pairs = np.ascontiguousarray(pairs, np.int64)

    def column(i: int) -> np.ndarray:
        left, right = max(i - 1, 0), min(i + 1, grid.nx - 1)
        across = (times[:, right] - times[:, left]) / ((right - left) * grid.dx)
        slopes = np.array([across, np.gradient(times[:, i], grid.dz, axis=1)]) * velocity[i].astype(float) / 2
        return _sum_column(fine, pairs, (times[:, i].astype(float) - t0 / 2) * FINER / dt, slopes, cosines, sides)

    return np.array(list(map(column, range(grid.nx)))) * FINER * np.sqrt(dt) / len(data)


@kernel
def _sum_column(
    data: np.ndarray, pairs: np.ndarray, samples: np.ndarray, slopes: np.ndarray, cosines: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """`samples` and `slopes` hold each station's share of the time, and of a normal cos(incidence) long."""
    image = np.zeros(samples.shape[1])
    for n in range(len(data)):
        s, g = pairs[n, 0], pairs[n, 1]
        for j in range(len(image)):
            at = samples[s, j] + samples[g, j]
            across, down = slopes[0, s, j] + slopes[0, g, j], slopes[1, s, j] + slopes[1, g, j]
            incidence = np.sqrt(across * across + down * down)
            if incidence > cosines[2] and abs(down) > cosines[0] * incidence and 0 <= at < data.shape[1] - 1:
                weight = min((abs(down) / incidence - cosines[0]) / (cosines[1] - cosines[0]), 1.0)
                weight *= min((incidence - cosines[2]) / (cosines[3] - cosines[2]), 1.0) * sides[int(down < 0)]
                k = int(at)
                image[j] += weight * (data[n, k] + (at - k) * (data[n, k + 1] - data[n, k]))
    return image


FINER = 4  # traces are resampled so finely that linear interpolation loses under 2 % at half Nyquist
TAPER = 1 / 3  # the share of each range of angles over which its weight falls to zero
