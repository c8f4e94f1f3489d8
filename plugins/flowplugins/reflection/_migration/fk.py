"""Migration of a zero-offset section or cube in the f-k domain.

With the reflectors exploding at half the velocity, a plane wave obeys ω² = ωτ² + (v k / 2)².
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flowcore.numerics import fast_length, interpolate, kernel

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Spacing = float | tuple[float, ...]

BLOCK = 32  # rows, or columns, that a thread takes at once
LAYER = 4  # samples that share one phase shift


def stolt(
    data: np.ndarray, dt: float, spacing: Spacing, velocity: np.ndarray, map: Map = map, stretch: float | None = None
) -> np.ndarray:
    """Stolt's (1978) change of variable from ω to ωτ, with his stretch of time if the velocity varies.

    `data` is traces x samples from time zero, and `velocity` the interval velocity below each sample. A cube has
    two axes of traces, and a `spacing` for each. `stretch` is Stolt's W, which is estimated if it is not given.
    """
    if np.ptp(velocity) < 1e-6 * velocity[0]:
        return _remapped(data, velocity[0] * dt / np.atleast_1d(spacing), stretch or 1.0, map)
    # In stretched time, with the lowest velocity as the frame, diffractions have the curvature of that velocity.
    samples, relative = np.arange(len(velocity)) + 0.5, velocity / velocity.min()
    second, fourth = (np.cumsum(relative**power) - relative**power / 2 for power in (2, 4))
    stretched = np.sqrt(2 * np.append(0, np.cumsum(second)))
    # Stolt's W makes up for the fourth-order moveout, which one number can match only on average.
    factor = 1 - (stretched[1:] * stretched[:-1]) / second**2 * (relative**2 - fourth / second)
    recorded = np.interp(np.arange(stretched[-1]), stretched, np.arange(len(stretched)))
    uniform = interpolate(data.reshape(-1, data.shape[-1]), recorded).reshape(*data.shape[:-1], -1)
    mean = stretch or float(np.clip(np.average(factor, weights=samples), 0.3, 1.5))
    image = _remapped(uniform, velocity.min() * dt / np.atleast_1d(spacing), mean, map)
    return interpolate(image.reshape(-1, len(recorded)), stretched[:-1]).reshape(data.shape)


def _remapped(data: np.ndarray, speeds: np.ndarray, factor: float, map: Map) -> np.ndarray:
    """`speeds` are in traces a sample, along each axis."""
    size = data.shape[-1]
    length, middle = fast_length(1.7 * size), size // 2
    # Centred on time zero, the traces have spectra smooth enough to interpolate.
    cube, cutoffs = _spectrum(data, length, speeds, middle, map)
    spectrum = cube.reshape(len(cutoffs), -1)
    step = 2 * np.pi / length
    vertical = np.arange(spectrum.shape[1], dtype=np.float32)

    def remap(block: slice) -> None:
        rows, lateral = spectrum[block], (cutoffs[block, None] / step).astype(np.float32)
        root = np.sqrt(vertical**2 + (2 - factor) * lateral**2 + 1e-12)
        frequency = ((1 - factor) * vertical + root) / (2 - factor)
        jacobian, turn = (1 - factor + vertical / root) / (2 - factor), frequency * np.float32(step * middle)
        jacobian[lateral[:, 0] == 0] = 1
        real, imaginary = (interpolate(part, frequency) * jacobian for part in (rows.real, rows.imag))
        cosine, sine = np.cos(turn), np.sin(turn)
        rows.real, rows.imag = real * cosine + imaginary * sine, imaginary * cosine - real * sine

    list(map(remap, _blocks(len(spectrum))))
    _across(np.fft.ifft, cube, map)
    image, kept = np.empty(data.shape, np.float32), _corner(cube, data)

    def finish(rows: slice) -> None:
        image[rows] = np.fft.irfft(kept[rows], norm="ortho")[..., :size]

    list(map(finish, _blocks(len(data), data.ndim)))
    return image


def phase_shift(data: np.ndarray, dt: float, spacing: Spacing, velocity: np.ndarray, map: Map = map) -> np.ndarray:
    """Gazdag's (1978) downward continuation, a sample at a time. It takes what `stolt` does."""
    size, rms = data.shape[-1], np.sqrt(np.mean(velocity**2))
    length = fast_length(1.3 * size)
    cube, cutoffs = _spectrum(data, length, rms * dt / np.atleast_1d(spacing), 0, map)
    spectrum, shape = cube.reshape(len(cutoffs), -1), cube.shape[:-1]
    spectrum[:, [0, -1]] /= 2  # the real part of the image then stands for the negative frequencies too
    squares = np.pad((velocity / rms) ** 2, (0, -size % LAYER), "edge").reshape(-1, LAYER).mean(axis=1)
    image = np.empty((len(spectrum), size), np.complex64)
    opposite = np.ravel_multi_index(tuple(-np.indices(shape)), shape, "wrap").ravel()
    pairs = np.column_stack([np.arange(len(spectrum)), opposite])[np.arange(len(spectrum)) <= opposite]

    def descend(block: slice) -> None:
        for rows in pairs[block]:
            pair = spectrum[rows]
            parts = _descend(np.concatenate([pair.real, pair.imag]), squares * cutoffs[rows[0]] ** 2, size)
            image[rows] = parts[:2] + 1j * parts[2:]

    list(map(descend, _blocks(len(pairs))))
    _across(np.fft.ifft, cube := image.reshape(*shape, size), map)
    return _corner(cube, data).real * np.float32(2 / np.sqrt(length))


def padded_shape(shape: tuple[int, ...], speeds: np.ndarray) -> list[int]:
    """How many traces are transformed along each axis, for data of this shape.

    Empty traces are added for as far as energy can move, lest it come in again at the other end. In a cube it
    spreads thin sooner, and room costs more.
    """
    limits = [4 * count + 500 if len(shape) == 2 else max(count // 2, 100) for count in shape[:-1]]
    return [fast_length(n + min(v * shape[-1] / 2, most)) for n, v, most in zip(shape, speeds, limits, strict=False)]


def _spectrum(
    data: np.ndarray, length: int, speeds: np.ndarray, origin: int, map: Map
) -> tuple[np.ndarray, np.ndarray]:
    """The f-k transform about the sample `origin`, and v k / 2 of each of its traces, in radians a sample."""
    size, shape = data.shape[-1], padded_shape(data.shape, speeds)
    spectrum = np.zeros((*shape, length // 2 + 1), np.complex64)

    def transform(rows: slice) -> None:
        part = data[rows]
        padded = np.zeros((*part.shape[:-1], length), np.float32)
        padded[..., : size - origin], padded[..., length - origin :] = part[..., origin:], part[..., :origin]
        _corner(spectrum, data)[rows] = np.fft.rfft(padded, norm="ortho")

    list(map(transform, _blocks(len(data), data.ndim)))
    _across(np.fft.fft, spectrum, map)
    axes = np.meshgrid(*(np.pi * v * np.fft.fftfreq(n) for n, v in zip(shape, speeds, strict=True)), indexing="ij")
    return spectrum, np.linalg.norm(axes, axis=0).ravel()


def _corner(padded: np.ndarray, data: np.ndarray) -> np.ndarray:
    return padded[tuple(slice(count) for count in data.shape[:-1])]


def _across(fft: Callable[..., np.ndarray], array: np.ndarray, map: Map) -> None:
    """Transform across the traces in place, in blocks that fit the cache."""

    def transform(columns: slice) -> None:
        block = array[..., columns].copy()
        for axis in range(array.ndim - 1):
            block = fft(block, axis=axis, norm="ortho")
        array[..., columns] = block

    list(map(transform, _blocks(array.shape[-1], array.ndim)))


def _blocks(count: int, axes: int = 2) -> list[slice]:
    size = BLOCK if axes == 2 else BLOCK // 4
    return [slice(start, start + size) for start in range(0, count, size)]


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


@kernel(fast=True)
def _cosine_and_sine(angle: np.float32) -> tuple[np.float32, np.float32]:
    """Taylor's series, which vectorises as the library's functions do not; single precision up to π / 2."""
    square, cosine, sine = angle * angle, np.float32(1), np.float32(1)
    for n in range(12, 0, -2):
        cosine = np.float32(1) - square * cosine * np.float32(1 / (n * (n - 1)))
        sine = np.float32(1) - square * sine * np.float32(1 / (n * (n + 1)))
    return cosine, angle * sine
