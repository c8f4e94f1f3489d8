"""The phase velocity of the fundamental Rayleigh mode of flat elastic layers.

At a trial velocity c and wavenumber k, each layer has a stiffness matrix that gives the forces on its two faces from
their displacements. Eliminating the faces from the half-space upward leaves a 2 x 2 pivot at each. The product of their
determinants is zero at a mode, and the number of their negative eigenvalues is the number of modes slower than c. That
count brackets the fundamental mode even where a buried soft layer brings the next one close.

With r² = 1 - c²/vp², s² = 1 - e, e = c²/vs², P = tanh(r k h/2) / r and Q = tanh(s k h/2) / s, the stiffnesses of a
layer of thickness h, over k and its shear modulus, for motion that is even and odd about its middle are

    even = [[e r² P Q / D, 2 - e Q / D], [., e / D]]    D = Q - r² P
    odd  = [[e / E, 2 - e P / E], [., e s² P Q / E]]    E = P - s² Q
"""

import numpy as np

from flowcore.numerics import kernel

SLOWEST = 0.6  # no mode is slower than this share of the least shear velocity
THICKNESS, VS, VP, DENSITY = range(4)  # the rows of a model, which has a column for each layer
WORK_ROWS = 12


def phase_velocity(model: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """At each frequency; NaN where the mode would be faster than the half-space, and so leaks into it."""
    velocity = np.full(len(frequencies), 0.9 * model[VS].min())
    model, frequencies = np.array(model, float, order="C"), np.array(frequencies, float)
    solve(model, model.shape[1], frequencies, velocity, 1e-5, np.empty((WORK_ROWS, len(velocity))))
    return velocity


@kernel(inline=True)
def solve(
    model: np.ndarray, layers: int, frequencies: np.ndarray, velocity: np.ndarray, tolerance: float, work: np.ndarray
) -> None:
    """Replace the guesses in `velocity`. Each is bracketed to the share `tolerance`, and then interpolated."""
    low, high, at_low, at_high = work[0], work[1], work[2], work[3]
    trial, wavenumber, value, modes, which = work[4], work[5], work[6], work[7], work[8]
    floor = ceiling = model[VS, layers - 1] * (1 - 1e-9)
    for layer in range(layers):
        floor = min(floor, SLOWEST * model[VS, layer])
    pending, stride, turn = len(velocity), tolerance, 0
    for i in range(pending):
        low[i], high[i], which[i] = 0.0, np.inf, i
        trial[i] = max(min(velocity[i] * (1 - tolerance / 2), ceiling), floor)
    while pending:
        for n in range(pending):
            wavenumber[n] = 2 * np.pi * frequencies[int(which[n])] / trial[n]
        _determinants(model, layers, pending, trial, wavenumber, value, modes, work[9], work[10], work[11])
        count, pending, turn = pending, 0, turn + 1
        for n in range(count):
            i, c = int(which[n]), trial[n]
            if modes[n] == 0:
                low[i], at_low[i] = c, abs(value[n])
            else:
                high[i], at_high[i] = c, abs(value[n]) if modes[n] == 1 else np.nan
            if low[i] >= ceiling or high[i] <= floor:
                velocity[i] = np.nan
                continue
            if high[i] == np.inf:
                c = min(c * (1 + 0.99 * stride), ceiling)
            elif low[i] == 0:
                c = max(c / (1 + 0.99 * stride), floor)
            else:
                width, share = high[i] - low[i], at_low[i] / (at_low[i] + at_high[i])
                root = low[i] + width * (share if share == share else 0.5)
                if width <= tolerance * high[i]:
                    velocity[i] = root
                    continue
                # Just past the estimate, to close the bracket from its far end; halving now and then bounds the work.
                c = root + 0.45 * tolerance * low[i] * (1 if share < 0.5 else -1)
                c = low[i] + width / 2 if turn > 6 and turn % 2 else c
            trial[pending], which[pending] = c, i
            pending += 1
        stride = min(5 * stride, 0.5)


@kernel(fast=True)
def _determinants(
    model: np.ndarray,
    layers: int,
    count: int,
    velocity: np.ndarray,
    wavenumber: np.ndarray,
    value: np.ndarray,
    modes: np.ndarray,
    xx: np.ndarray,
    xz: np.ndarray,
    zz: np.ndarray,
) -> None:
    """For each trial, the determinant and the count of slower modes, which is exact up to 1.

    xx, xz and zz hold the stiffness of all that lies below. The loops have no branches, so that they vectorise.
    """
    last = layers - 1
    p_slow, s_slow = model[VP, last] ** -2, model[VS, last] ** -2
    for n in range(count):
        e = velocity[n] ** 2 * s_slow
        r, s = np.sqrt(1 - velocity[n] ** 2 * p_slow), np.sqrt(1 - e)
        g = e / (1 - r * s)
        xx[n], xz[n], zz[n], value[n], modes[n] = g * r, g - 2, g * s, 1.0, 0.0
    for layer in range(last - 1, -1, -1):
        p_slow, s_slow, half = 1 / model[VP, layer] ** 2, 1 / model[VS, layer] ** 2, model[THICKNESS, layer] / 2
        # Stiffness is carried in units of half the shear modulus of the layer at hand.
        below = 2 * model[DENSITY, layer + 1] * model[VS, layer + 1] ** 2 * s_slow / model[DENSITY, layer]
        for n in range(count):
            e, d = velocity[n] ** 2 * s_slow, wavenumber[n] * half
            r2, s2 = 1 - velocity[n] ** 2 * p_slow, 1 - e
            p, q = d * _tanh_ratio(r2 * d * d), d * _tanh_ratio(s2 * d * d)
            even, odd = e / (q - r2 * p), e / (p - s2 * q)
            # The stiffness of one face (a), and that between the two (b).
            axx, axz, azz = even * r2 * p * q + odd, 4 - even * q - odd * p, even + odd * s2 * p * q
            bxx, bxz, bzz = even * r2 * p * q - odd, odd * p - even * q, even - odd * s2 * p * q
            pxx, pxz, pzz = axx + below * xx[n], axz + below * xz[n], azz + below * zz[n]
            pivot = pxx * pzz - pxz * pxz
            inverse = 1 / pivot
            u, v = (pzz * bxx - pxz * bxz) * inverse, (pxx * bxz - pxz * bxx) * inverse
            w, x = (pzz * bxz - pxz * bzz) * inverse, (pxx * bzz - pxz * bxz) * inverse
            xx[n], xz[n] = (axx - bxx * u - bxz * v) / 2, (bxx * w + bxz * x - axz) / 2
            zz[n] = (azz - bxz * w - bzz * x) / 2
            # Past a resonance of the layer with both faces held, there is a slower mode that no pivot shows.
            turn = -4 * d * d / np.pi**2
            rings = (turn * s2 > 4) | (turn * r2 > 1) | ((turn * s2 > 1) & ((even > 0) | (odd > 0)))
            modes[n] += _negatives(pivot, pxx) + (2.0 if rings else 0.0)
            value[n] *= pivot
    for n in range(count):
        pivot = xx[n] * zz[n] - xz[n] * xz[n]
        modes[n] += _negatives(pivot, xx[n])
        value[n] *= pivot


@kernel(fast=True)
def _negatives(determinant: float, corner: float) -> float:
    """How many eigenvalues of a symmetric 2 x 2 matrix are negative."""
    return 1.0 if determinant < 0 else 2.0 if corner < 0 else 0.0


@kernel(fast=True)
def _tanh_ratio(square: float) -> float:
    """tanh(x) / x from x², which may be negative: a continued fraction for x / 16, and four doublings of the angle."""
    y = square / 256
    top, bottom = 1 + y * (1 / 9 + y * (1 / 945)), 1 + y * (4 / 9 + y * (1 / 63))
    for _ in range(4):
        top, bottom, y = top * bottom, bottom * bottom + y * top * top, 4 * y
    return top / bottom
