"""SEG-D's sample formats. Those from 9000 up are the little-endian twins that revision 3.1 added."""

import numpy as np

from flowcore._formats.traces import samples

SHARED = {"36": "int24", "38": "int32", "48": "ibm", "58": "ieee", "80": "float64"}  # with SEG-Y
# A sign, an exponent and a fraction: the bytes in a word, the exponent's bits, and the powers of two in its step.
RANGED = {"8022": (1, 3, 2), "8024": (2, 3, 2), "8042": (1, 2, 4), "8044": (2, 2, 4)}
CODES = ("8015", *RANGED, *(f"80{end}" for end in SHARED), "9036", "9038", "9058", "9080")


def name_of(code: str) -> str:
    return SHARED.get(code[2:], f"gain-ranged {code}")


def size_of(code: str, count: int) -> int:
    """The bytes that so many samples take."""
    if code == "8015":
        return 10 * -(-count // 4)
    return count * (RANGED[code][0] if code in RANGED else samples.FORMATS[SHARED[code[2:]]][2])


def decode(stored: np.ndarray, code: str, count: int) -> np.ndarray:
    if code == "8015":
        return _from_20_bits(stored.view(">i2"))[:, :count]
    if code in RANGED:
        return _from_ranged(stored, *RANGED[code])
    return samples.decode(stored, SHARED[code[2:]], "<" if code[0] == "9" else ">")


def _from_20_bits(words: np.ndarray) -> np.ndarray:
    """A word of four exponents, the first in its highest bits, then four fractions in one's complement."""
    groups = words.reshape(len(words), -1, 5).astype(np.int32)
    exponents, fractions = groups[..., :1] >> np.array([12, 8, 4, 0], np.int32) & 15, groups[..., 1:]
    return ((fractions + (fractions < 0)) << exponents).reshape(len(words), -1).astype(np.float32) / 2**15


def _from_ranged(stored: np.ndarray, width: int, exponent_bits: int, step: int) -> np.ndarray:
    """With an exponent of 4 a negative fraction is in one's complement, and with one of 16 it is a magnitude."""
    words, bits = stored.view(f">u{width}").astype(np.int32), 8 * width - 1 - exponent_bits
    fraction, exponent = words & (full := (1 << bits) - 1), words >> bits & (1 << exponent_bits) - 1
    signed = np.where(words >> (8 * width - 1), fraction - full if step == 2 else -fraction, fraction)
    return (signed << step * exponent).astype(np.float32) / 2**bits
