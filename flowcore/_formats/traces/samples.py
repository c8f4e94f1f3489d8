"""SEG-Y's sample formats, to and from float32."""

from typing import Literal

import numpy as np

from flowcore._errors import FlowError, warn
from flowcore.numerics import kernel

SampleFormat = Literal[
    "ibm", "ieee", "float32", "float64", "gain32",
    "int8", "int16", "int24", "int32", "int64", "uint8", "uint16", "uint24", "uint32", "uint64",
]  # fmt: skip

# By name: the binary header's code, and NumPy's kind and size.
FORMATS: dict[str, tuple[int, str, int]] = {
    "ibm": (1, "u", 4),
    "int32": (2, "i", 4),
    "int16": (3, "i", 2),
    "gain32": (4, "u", 4),
    "float32": (5, "f", 4),
    "ieee": (5, "f", 4),
    "float64": (6, "f", 8),
    "int24": (7, "i", 3),
    "int8": (8, "i", 1),
    "int64": (9, "i", 8),
    "uint32": (10, "u", 4),
    "uint16": (11, "u", 2),
    "uint64": (12, "u", 8),
    "uint24": (15, "u", 3),
    "uint8": (16, "u", 1),
}
NAMES = {code: name for name, (code, _, _) in FORMATS.items()}
WIDER_THAN_FLOAT32 = ("int32", "uint32", "int64", "uint64", "float64")

NATIVE = "<" if np.little_endian else ">"
INFINITY = 0x7F800000  # its bits
ZERO = np.zeros(1, np.uint8)
u32 = np.uint32
TOO_LARGE = "some samples lie beyond float32's range and were read as infinite; check `sample_format` and `endian`"


def decode(raw: np.ndarray, name: str, order: str) -> np.ndarray:
    """The samples in rows of bytes, which they may share."""
    _, kind, size = FORMATS[name]
    if name == "ibm":
        data = np.empty((len(raw), raw.shape[1] // 4), np.float32)
        if _from_ibm(raw.view(np.uint32), order != NATIVE, data):
            warn(TOO_LARGE)
        return data
    if size == 3:
        # Each sample is taken as a word whose lowest byte is a neighbour's, and is shifted out.
        padded = np.concatenate([ZERO, raw.reshape(-1), ZERO])
        words = np.ndarray(raw.size // 3, f"{order}{kind}4", padded, int(order == ">"), (3,)).astype(f"{kind}4")
        words >>= 8
        return words.astype(np.float32).reshape(len(raw), raw.shape[1] // 3)
    values = raw.view(f"{order}{kind}{size}")
    if name == "gain32":  # a zero byte, a gain exponent, and a 16-bit mantissa
        values = np.ldexp((values & 0xFFFF).astype(np.int16).astype(float), (values >> 16 & 0xFF).astype(int))
    with np.errstate(over="ignore", invalid="ignore"):
        data = values.astype(np.float32, copy=False)
        if name in WIDER_THAN_FLOAT32 and (data.astype(values.dtype) != values)[values == values].any():
            warn(f"{name} samples were rounded to float32, which holds 7 digits")
    if name in ("float64", "gain32") and (np.isinf(data) & np.isfinite(values)).any():
        warn(TOO_LARGE)
    return data


def encode(data: np.ndarray, name: str, order: str) -> np.ndarray:
    """Samples as rows of bytes."""
    _, kind, size = FORMATS[name]
    if kind == "f":
        return data.astype(f"{order}f{size}", copy=False).view(np.uint8)
    if not np.isfinite(data).all():
        raise FlowError(f"{name} cannot hold NaN or infinite samples; use `sample_format: ieee`", "sample_format")
    if name == "ibm":
        words = np.empty(data.shape, np.uint32)
        if _to_ibm(data.view(np.uint32), words):
            warn("samples were rounded to IBM floats, which hold 6 digits; `sample_format: ieee` keeps them")
        return words.astype(f"{order}u4", copy=False).view(np.uint8)
    whole = np.rint(data)
    low, high = (-(2 ** (8 * size - 1)), 2 ** (8 * size - 1)) if kind == "i" else (0, 2 ** (8 * size))
    if whole.size and not (low <= float(whole.min()) and float(whole.max()) < high):
        fix = "scale them down, or use `sample_format: ieee`"
        raise FlowError(f"{name} holds {low} to {high - 1}, and the samples go beyond; {fix}", "sample_format")
    if (whole != data).any():
        warn(f"samples were rounded to whole numbers for {name}; `sample_format: ieee` keeps them")
    if size == 3:
        low_bytes = whole.astype("<i4").view(np.uint8).reshape(*data.shape, 4)[..., :3]
        return low_bytes[..., :: 1 if order == "<" else -1].copy().reshape(len(data), 3 * data.shape[1])
    return whole.astype(f"{order}{kind}{size}").view(np.uint8)


def suspected(words: np.ndarray, label: str) -> str | None:
    """The other 32-bit float format, if the words look like it and not like their label.

    An IBM mantissa never starts with a zero hex digit. In the same four bits IEEE has the exponent's last bit
    and three of the mantissa, so they are zero in about one word in twelve, and 8 or more in half.
    """
    words = np.sort(words[words << 8 != 0])
    words = words[np.diff(words, prepend=u32(0)) != 0]  # np.unique would import numpy.ma, which slows the start
    digit = words >> 20 & 15
    if label == "ibm" and len(words) >= 20 and np.mean(digit == 0) > 0.02 and np.mean(digit >= 8) > 0.2:
        return "ieee"
    varied = len(words) >= 300 and np.ptp(words >> 24 & 127) > 0 and np.count_nonzero(np.bincount(digit)) >= 15
    return "ibm" if label == "ieee" and varied and digit.all() else None


@kernel
def _from_ibm(words: np.ndarray, swap: bool, out: np.ndarray) -> bool:
    """(-1)^sign * mantissa / 2^24 * 16^(exponent - 64), unnormalised or not. True if any overflows.

    The square root of the scale, which float32 can hold, is applied twice, so that all stays in 32-bit lanes.
    """
    largest = u32(0)
    for i in range(len(out)):
        row, trace = words[i], out[i]
        for j in range(len(trace)):
            w = row[j]
            if swap:
                w = u32(u32(w >> 24) | u32(w >> 8 & 0xFF00) | u32(w << 8 & 0xFF0000) | u32(w << 24))
            root = u32(u32(max(np.int32(w >> 24 & 127), np.int32(7)) * 2 - 13) << 23).view(np.float32)
            size = np.float32(np.float32(np.int32(w & 0xFFFFFF)) * root * root).view(u32)
            largest = max(largest, size)
            trace[j] = u32(size | w & 0x80000000).view(np.float32)
    return bool(largest == INFINITY)


@kernel
def _to_ibm(bits: np.ndarray, out: np.ndarray) -> bool:
    """From the bits of finite IEEE floats, to the nearest. True if any is rounded."""
    rounded = False
    for i in range(len(out)):
        for j in range(out.shape[1]):
            size = np.float64(np.uint32(bits[i, j] & 0x7FFFFFFF).view(np.float32))
            exponent = ((np.float64(size).view(np.int64) >> 52) - 1019) >> 2  # 16^exponent is just above it
            exact = size * np.int64((1023 + 24 - 4 * exponent) << 52).view(np.float64) if size else 0.0
            mantissa = np.int64(np.rint(exact))
            rounded |= mantissa != exact
            out[i, j] = (bits[i, j] & 0x80000000) | ((exponent + 64) << 24 | mantissa if size else 0)
    return rounded
