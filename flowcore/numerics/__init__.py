"""What several plugins share: compiled loops, one interpolator, tapers, wavelets and station geometry."""

from flowcore.numerics._compile import kernel
from flowcore.numerics._fourier import band_weights, fast_length, ramp, ricker
from flowcore.numerics._geometry import depths, inside, live
from flowcore.numerics._sinc import interpolate, interpolate_trace, shift

__all__ = [
    "band_weights",
    "depths",
    "fast_length",
    "inside",
    "interpolate",
    "interpolate_trace",
    "kernel",
    "live",
    "ramp",
    "ricker",
    "shift",
]
