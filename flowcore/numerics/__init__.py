"""Mathematics on bare arrays: compiled loops, one interpolator, tapers and wavelets."""

from importlib import import_module
from typing import Any

from flowcore.numerics._absorption import constant_q, ricker_spectrum
from flowcore.numerics._compile import kernel
from flowcore.numerics._fourier import band_weights, fast_length, ramp, ricker, zero_phase_filter
from flowcore.numerics._polygons import inside
from flowcore.numerics._sinc import interpolate, interpolate_trace, shift, vertex

__all__ = [
    "DEAD",
    "Positions",
    "Regular",
    "band_weights",
    "bin_midpoints",
    "constant_q",
    "depths",
    "fast_length",
    "inside",
    "interpolate",
    "interpolate_trace",
    "kernel",
    "live",
    "positions",
    "ramp",
    "ricker",
    "ricker_spectrum",
    "shift",
    "survey_table",
    "vertex",
    "zero_phase_filter",
]


def __getattr__(name: str) -> Any:
    """Names that are at home in `flowcore.survey`, and were released here."""
    if name in __all__:
        return getattr(import_module("flowcore.survey"), name)
    raise AttributeError(f"module 'flowcore.numerics' has no attribute {name!r}")
