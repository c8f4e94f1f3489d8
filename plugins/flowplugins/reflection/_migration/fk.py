"""Migration of a zero-offset section in the f-k domain.

With the reflectors exploding at half the velocity, a plane wave obeys ω² = ωτ² + (v k / 2)².
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flowcore.numerics import fast_length, interpolate, kernel

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

BLOCK = 32  # rows, or columns, that a thread takes at once
LAYER = 4  # samples that share one phase shift


def stolt(data: np.ndarray, dt: float, spacing: float, velocity: np.ndarray, map: Map = map) -> np.ndarray:
    """Stolt's (1978) change of variable from ω to ωτ, with his stretch of time if the velocity varies.

    `data` is traces x samples from time zero, and `velocity` the interval velocity below each sample.
    """
    if np.ptp(velocity) < 1e-6 * velocity[0]:
        return _remapped(data, velocity[0] * dt / spacing, 1.0, map)
    # In stretched time, with the lowest velocity as the frame, diffractions have the curvature of that velocity.
    samples, relative = np.arange(len(velocity)) + 0.5, velocity / velocity.min()
    second, fourth = (np.cumsum(relative**power) - relative**power / 2 for power in (2, 4))
    stretched = np.sqrt(2 * np.append(0, np.cumsum(second)))
    # Stolt's W makes up for the fourth-order moveout, which one number can match only on average.
    factor = 1 - (stretched[1:] * stretched[:-1]) / second**2 * (relative**2 - fourth / second)
    uniform = interpolate(data, np.interp(np.arange(stretched[-1]), stretched, np.arange(len(stretched))))
    mean = float(np.clip(np.average(factor, weights=samples), 0.3, 1.5))
    return interpolate(_remapped(uniform, velocity.min() * dt / spacing, mean, map), stretched[:-1])


def _remapped(data: np.ndarray, speed: float, factor: float, map: Map) -> np.ndarray:
    """`speed` is in traces a sample."""
    size = data.shape[1]
    length, middle = fast_length(1.7 * size), size // 2
    # Centred on time zero, the traces have spectra smooth enough to interpolate.
    spectrum, wavenumbers = _spectrum(data, length, speed, middle, map)
    step = 2 * np.pi / length
    vertical = np.arange(spectrum.shape[1], dtype=np.float32)

    def remap(block: slice) -> None:
        rows, lateral = spectrum[block], (speed / 2 / step * wavenumbers[block, None]).astype(np.float32)
        root = np.sqrt(vertical**2 + (2 - factor) * lateral**2 + 1e-12)
        frequency = ((1 - factor) * vertical + root) / (2 - factor)
        jacobian, turn = (1 - factor + vertical / root) / (2 - factor), frequency * np.float32(step * middle)
        jacobian[lateral[:, 0] == 0] = 1
        real, imaginary = (interpolate(part, frequency) * jacobian for part in (rows.real, rows.imag))
        cosine, sine = np.cos(turn), np.sin(turn)
        rows.real, rows.imag = real * cosine + imaginary * sine, imaginary * cosine - real * sine

    list(map(remap, _blocks(len(spectrum))))
    _across(np.fft.ifft, spectrum, map)
    image = np.empty(data.shape, np.float32)

    def finish(rows: slice) -> None:
        image[rows] = np.fft.irfft(spectrum[: len(data)][rows], norm="ortho")[:, :size]

    list(map(finish, _blocks(len(data))))
    return image


def phase_shift(data: np.ndarray, dt: float, spacing: float, velocity: np.ndarray, map: Map = map) -> np.ndarray:
    """Gazdag's (1978) downward continuation, a sample at a time. It takes what `stolt` does."""
    size, speeds = data.shape[1], velocity * dt / spacing
    length = fast_length(1.3 * size)
    spectrum, wavenumbers = _spectrum(data, length, float(np.sqrt(np.mean(speeds**2))), 0, map)
    spectrum[:, [0, -1]] /= 2  # the real part of the image then stands for the negative frequencies too
    squares = np.pad(speeds**2 / 4, (0, -size % LAYER), "edge").reshape(-1, LAYER).mean(axis=1)
    image = np.empty((len(spectrum), size), np.complex64)

    def descend(block: slice) -> None:
        for row in range(len(spectrum) // 2 + 1)[block]:
            pair = spectrum[[row, -row]]
            parts = _descend(np.concatenate([pair.real, pair.imag]), squares * wavenumbers[row] ** 2, size)
            image[[row, -row]] = parts[:2] + 1j * parts[2:]

    list(map(descend, _blocks(len(spectrum) // 2 + 1)))
    _across(np.fft.ifft, image, map)
    return image[: len(data)].real * np.float32(2 / np.sqrt(length))


def _spectrum(data: np.ndarray, length: int, speed: float, origin: int, map: Map) -> tuple[np.ndarray, np.ndarray]:
    """The f-k transform about the sample `origin`, and its wavenumbers in radians a trace.

    Empty traces are added for as far as energy can move, lest it come in again at the other end.
    """
    count, size = data.shape
    spectrum = np.zeros((fast_length(count + min(speed * size / 2, 4 * count + 500)), length // 2 + 1), np.complex64)

    def transform(rows: slice) -> None:
        padded = np.zeros((len(data[rows]), length), np.float32)
        padded[:, : size - origin], padded[:, length - origin :] = data[rows, origin:], data[rows, :origin]
        spectrum[:count][rows] = np.fft.rfft(padded, norm="ortho")

    list(map(transform, _blocks(count)))
    _across(np.fft.fft, spectrum, map)
    return spectrum, 2 * np.pi * np.fft.fftfreq(len(spectrum))


def _across(fft: Callable[..., np.ndarray], array: np.ndarray, map: Map) -> None:
    """Transform the columns in place, in blocks that fit the cache."""

    def transform(columns: slice) -> None:
        array[:, columns] = fft(array[:, columns].copy(), axis=0, norm="ortho")

    list(map(transform, _blocks(array.shape[1])))


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, count, BLOCK)]


@kernel(fast=True)
def _descend(field: np.ndarray, cutoffs: np.ndarray, size: int) -> np.ndarray:
    """The images of the wavenumbers k and -k, which share their phase shifts; `cutoffs` is (v k / 2)² by layer.

    The rows of `field` and of the result are the two real parts, then the two imaginary ones. A wave fades once it
    would have been recorded after the last sample, since what the transform holds there has wrapped around.
    """
    count, one, half = field.shape[1], np.float32(1), np.float32(0.5)
    image, work = np.zeros((4, size), np.float32), np.zeros((5, count), np.float32)
    for w in range(count):
        work[0, w] = np.pi * w / (count - 1)
    length, low = np.float32(2 * (count - 1)), 0
    fade = one / (length - np.float32(size))
    for layer in range(len(cutoffs)):
        cutoff = np.float32(cutoffs[layer])
        while low < count and (work[0, low] ** 2 < cutoff or work[1, low] > length):
            low += 1
        omega, recorded, weight = work[0, low:], work[1, low:], work[2, low:]
        cosine, sine = work[3, low:], work[4, low:]
        for w in range(len(omega)):
            phase = np.sqrt(max(omega[w] * omega[w] - cutoff, np.float32(0)))
            weight[w] = min((length - recorded[w]) * fade, one)
            recorded[w] += np.float32(LAYER) * omega[w] / (phase + np.float32(1e-9))
            c, s = _cosine_and_sine(half * phase)
            cosine[w], sine[w] = c * c - s * s, (c + c) * s
        for j in range(layer * LAYER, min(layer * LAYER + LAYER, size)):
            for side in range(2):
                real, imaginary = field[side, low:], field[side + 2, low:]
                real_sum = imaginary_sum = np.float32(0)
                for w in range(len(real)):
                    a, b = real[w], imaginary[w]
                    real_sum += weight[w] * a
                    imaginary_sum += weight[w] * b
                    real[w], imaginary[w] = a * cosine[w] - b * sine[w], a * sine[w] + b * cosine[w]
                image[side, j], image[side + 2, j] = real_sum, imaginary_sum
    return image


@kernel(fast=True, inline=True)
def _cosine_and_sine(angle: np.float32) -> tuple[np.float32, np.float32]:
    """Taylor's series, which vectorises as the library's functions do not; single precision up to π / 2."""
    square, cosine, sine = angle * angle, np.float32(1), np.float32(1)
    for n in range(12, 0, -2):
        cosine = np.float32(1) - square * cosine * np.float32(1 / (n * (n - 1)))
        sine = np.float32(1) - square * sine * np.float32(1 / (n * (n + 1)))
    return cosine, angle * sine
