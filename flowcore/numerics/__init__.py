"""What several plugins share: compiled loops, one interpolator, tapers, wavelets and station geometry."""

from flowcore.numerics._absorption import constant_q, ricker_spectrum
from flowcore.numerics._compile import kernel
from flowcore.numerics._fourier import band_weights, fast_length, ramp, ricker, zero_phase_filter
from flowcore.numerics._geometry import DEAD, bin_midpoints, depths, inside, live
from flowcore.numerics._sinc import interpolate, interpolate_trace, shift, vertex
from flowcore.numerics._stations import Positions, Regular, positions, survey_table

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
