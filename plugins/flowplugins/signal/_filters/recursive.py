"""Butterworth filters by the bilinear transform, as chains of second-order sections."""

import numpy as np

from flowcore.numerics import kernel

LANES = 32  # traces that are filtered side by side: a recursion cannot be vectorised along a trace


def warped(cycles: float) -> float:
    """The analogue frequency that the bilinear transform maps to so many cycles a sample."""
    return float(np.tan(np.pi * cycles))


def fitted(passed: float, stopped: float, pass_gain: float, stop_gain: float) -> tuple[float, float]:
    """The poles and the warped corner w0 for which gain² = 1 / (1 + (w / w0)^(2 poles)) meets both points.

    The poles are a fraction, and negative for a high-pass.
    """
    at_pass, at_stop = 1 / pass_gain**2 - 1, 1 / stop_gain**2 - 1
    poles = np.log(at_stop / at_pass) / (2 * np.log(warped(stopped) / warped(passed)))
    return float(poles), float(warped(passed) * at_pass ** (-0.5 / poles))


def sections(poles: int, corner: float, high_pass: bool) -> np.ndarray:
    """Rows of b0, b1, b2, a1, a2 for y[j] = b0 x[j] + b1 x[j-1] + b2 x[j-2] - a1 y[j-1] - a2 y[j-2]."""
    sign, gain, rows = -1 if high_pass else 1, 1 if high_pass else corner, []
    if poles % 2:
        rows.append(np.array([gain, sign * gain, 0, corner - 1, 0]) / (corner + 1))
    for pair in range(poles // 2):
        damping = 2 * corner * np.sin(np.pi * (2 * pair + 1) / (2 * poles))
        row = [gain**2, 2 * sign * gain**2, gain**2, 2 * (corner**2 - 1), 1 - damping + corner**2]
        rows.append(np.array(row) / (1 + damping + corner**2))
    return np.array(rows)


@kernel(fast=True)
def recursed(data: np.ndarray, rows: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """The traces through each section in turn, from their start or, where `backward`, from their end."""
    size = data.shape[1]
    out, block = np.empty(data.shape, np.float32), np.zeros((size, LANES))
    for start in range(0, len(data), LANES):
        count = min(LANES, len(data) - start)
        for j in range(size):
            for lane in range(count):
                block[j, lane] = data[start + lane, j]
        for n in range(len(rows)):
            b0, b1, b2, a1, a2 = rows[n]
            first, second = np.zeros(LANES), np.zeros(LANES)
            for j in range(size):
                values = block[size - 1 - j if backward[n] else j]
                for lane in range(len(values)):
                    x = values[lane]
                    values[lane] = y = b0 * x + first[lane]
                    first[lane], second[lane] = b1 * x - a1 * y + second[lane], b2 * x - a2 * y
        for j in range(size):
            for lane in range(count):
                out[start + lane, j] = block[j, lane]
    return out
