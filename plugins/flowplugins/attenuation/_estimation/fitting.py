"""Least-squares fitting of absorbed wavelets to a spectrum.

Frequencies x are in units of the trace's dominant one, and times in its periods. The model is

    (base + Σ b_j bump_j) exp(Σ c_j shape_j)  Σ_k a_k exp(t*_k decay - 2πi x t_k)

and a row of parameters holds the b_j, the c_j, then a, t and t* for each event.
"""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import kernel

# The grid on which events are sought: peaks from 1.3 down to 0.2 times the source's, and shifts in time.
LOSSES = np.array([-0.3, -0.15, 0.0, 0.15, 0.3, 0.5, 0.75, 1.1, 1.6, 2.3, 3.2])
REACH = 0.8  # how far an event may lie from its given time; absorption lengthens a pulse, and this with it
SHIFTS = np.linspace(-REACH, REACH, 17) * (1 + np.maximum(LOSSES, 0)[:, None])
LEAST_LOSS, MOST_LOSS = -1.0, 6.0
ITERATIONS = 25


class Model(NamedTuple):
    """The terms of the formula, at each x."""

    x: np.ndarray
    base: np.ndarray
    bumps: np.ndarray
    shapes: np.ndarray
    decay: np.ndarray


class Fit(NamedTuple):
    """Axes run over traces, events and frequencies."""

    times: np.ndarray
    losses: np.ndarray
    source: np.ndarray
    events: np.ndarray
    influence: np.ndarray  # the error of a t* is its inner product with the noise


class _Trace(NamedTuple):
    """One weighted spectrum, where its events may lie, and the state of its fit."""

    spectrum: np.ndarray
    weights: np.ndarray
    times: np.ndarray
    room: np.ndarray
    p: np.ndarray
    amplitude: np.ndarray  # base + Σ b bump
    source: np.ndarray
    events: np.ndarray
    residual: np.ndarray


def fit(
    spectra: np.ndarray, weights: np.ndarray, model: Model, times: np.ndarray, room: np.ndarray, afresh: bool
) -> Fit:
    """Fit each row of `spectra`, weighted, with each event near its time and never further than its `room`.

    The fit starts from the given times, which is safest where events overlap; or `afresh`, from a search about them.
    """
    first = len(model.bumps) + len(model.shapes)
    parameters = np.zeros((len(times), first + 3 * times.shape[1]))
    # Every event starts with the loss that brings the source's peak to x = 1.
    energies = np.abs(model.base * np.exp(LOSSES[:, None] * model.decay)) ** 2
    loss = LOSSES[np.argmin(np.abs((energies * model.x).sum(axis=1) / energies.sum(axis=1) - 1.1))]
    parameters[:, first::3], parameters[:, first + 1 :: 3], parameters[:, first + 2 :: 3] = not afresh, times, loss
    source = np.zeros(spectra.shape, complex)
    events, influence = np.zeros((2, *times.shape, len(model.x)), complex)
    grid = np.exp(np.multiply.outer(model.decay, LOSSES)[..., None] - 2j * np.pi * np.multiply.outer(model.x, SHIFTS))
    atoms = np.stack([grid.real, grid.imag], axis=1).reshape(len(grid), 2, -1).astype(np.float32)
    _fit_all(spectra * weights, weights, model, atoms, times, room, afresh, parameters, source, events, influence)
    each = weights[:, None]
    return Fit(
        parameters[:, first + 1 :: 3], parameters[:, first + 2 :: 3], source / weights, events / each, influence * each
    )


@kernel
def _fit_all(
    spectra: np.ndarray,
    weights: np.ndarray,
    model: Model,
    atoms: np.ndarray,
    times: np.ndarray,
    room: np.ndarray,
    afresh: bool,
    parameters: np.ndarray,
    sources: np.ndarray,
    events: np.ndarray,
    influence: np.ndarray,
) -> None:
    size, bins, count = parameters.shape[1], len(model.x), times.shape[1]
    amplitude, residual = np.empty(bins, np.complex128), np.empty(bins, np.complex128)
    jacobian, inverse = np.empty((size, bins), np.complex128), np.empty((size, size))
    for i in range(len(spectra)):
        trace = _Trace(
            spectra[i], weights[i], times[i], room[i], parameters[i], amplitude, sources[i], events[i], residual
        )
        _evaluate(model, trace, trace.p)
        if afresh:
            for _ in range(2):  # the first only takes strong events off their weak neighbours
                _search(model, atoms, trace)
        else:
            _scale(model, trace)
        for _ in range(5):
            _descend(model, trace, jacobian, inverse)
            if not _search(model, atoms, trace):
                break
        _differentiate(model, trace, jacobian)
        _invert_normal(jacobian.view(np.float64), 1e-11, inverse)
        for k in range(count):
            for j in range(size):
                for f in range(bins):
                    influence[i, k, f] += inverse[size - 3 * (count - k) + 2, j] * jacobian[j, f]


@kernel(inline=True)
def _scale(model: Model, trace: _Trace) -> None:
    """Give events of size 1 the sizes that fit best as they stand."""
    p, count = trace.p, len(trace.events)
    inverse = np.empty((count, count))
    _invert_normal(trace.events.view(np.float64), 1e-3, inverse)
    for k in range(count):
        j = len(p) - 3 * (count - k)
        p[j] = 0
        for other in range(count):
            p[j] += inverse[k, other] * _dot(trace.events[other], trace.spectrum)
    _evaluate(model, trace, p)


@kernel(fast=True)
def _evaluate(model: Model, trace: _Trace, p: np.ndarray) -> float:
    """Fill in the source, the events and the residual for the parameters `p`, and give the residual's energy."""
    x, amplitude, source, residual, bumps = model.x, trace.amplitude, trace.source, trace.residual, len(model.bumps)
    for f in range(len(x)):
        amplitude[f], source[f], residual[f] = model.base[f], 0, trace.spectrum[f]
    for j in range(bumps):
        for f in range(len(x)):
            amplitude[f] += p[j] * model.bumps[j, f]
    for j in range(len(model.shapes)):
        for f in range(len(x)):
            source[f] += p[bumps + j] * model.shapes[j, f]
    for f in range(len(x)):
        source[f] = trace.weights[f] * amplitude[f] * _exp(source[f])
    for k in range(len(trace.events)):
        event, j = trace.events[k], bumps + len(model.shapes) + 3 * k
        size, turn, loss = p[j], -2j * np.pi * p[j + 1], p[j + 2]
        for f in range(len(x)):
            event[f] = size * source[f] * _exp(loss * model.decay[f] + turn * x[f])
        for f in range(len(x)):
            residual[f] -= event[f]
    return _dot(residual, residual)


@kernel(fast=True)
def _search(model: Model, atoms: np.ndarray, trace: _Trace) -> bool:
    """Move each event to the grid's best point if that fits better, which settles its polarity. Did any move?"""
    p, residual, bins, moved = trace.p, trace.residual, len(model.x), False
    placed, products = np.empty(bins, np.complex128), np.empty(SHIFTS.size, np.float32)
    energies, shifts = np.empty(len(LOSSES)), SHIFTS.shape[1]
    for k in range(len(trace.events)):
        event, turn, j = trace.events[k], -2j * np.pi * trace.times[k], len(p) - 3 * (len(trace.events) - k)
        best, loss, shift = _dot(event, event) + 2 * _dot(event, residual), -1, 0
        for f in range(bins):
            placed[f] = trace.source[f] * _exp(turn * model.x[f])
        products.fill(0)
        energies.fill(1e-300)
        for f in range(bins):
            residual[f] += event[f]
            matched, level = residual[f] * np.conj(placed[f]), placed[f].real ** 2 + placed[f].imag ** 2
            real, imaginary = np.float32(matched.real), np.float32(matched.imag)
            for n in range(len(products)):
                products[n] += real * atoms[f, 0, n] + imaginary * atoms[f, 1, n]
            for m in range(len(LOSSES)):
                energies[m] += level * (atoms[f, 0, m * shifts] ** 2 + atoms[f, 1, m * shifts] ** 2)
        for m in range(len(LOSSES)):
            for s in range(shifts):
                product = float(products[m * shifts + s])
                if product**2 > (1 + 1e-5) * best * energies[m] and abs(SHIFTS[m, s]) <= trace.room[k]:
                    best, loss, shift, p[j] = product**2 / energies[m], m, s, product / energies[m]
        if loss >= 0:
            moved, p[j + 1], p[j + 2] = True, trace.times[k] + SHIFTS[loss, shift], LOSSES[loss]
            for f in range(bins):
                exponent = LOSSES[loss] * model.decay[f] - 2j * np.pi * SHIFTS[loss, shift] * model.x[f]
                event[f] = p[j] * placed[f] * _exp(exponent)
        for f in range(bins):
            residual[f] -= event[f]
    return moved


@kernel(inline=True)
def _descend(model: Model, trace: _Trace, jacobian: np.ndarray, inverse: np.ndarray) -> None:
    """Levenberg and Marquardt's iteration, until a step would gain far less than one sample of noise holds."""
    p, size = trace.p, len(trace.p)
    gradient, trial = np.empty(size), np.empty(size)
    energy, damping, accepted = _dot(trace.residual, trace.residual), 1e-4, True
    for _ in range(ITERATIONS):
        if accepted:
            _differentiate(model, trace, jacobian)
            for j in range(size):
                gradient[j] = _dot(jacobian[j], trace.residual)
        _invert_normal(jacobian.view(np.float64), damping, inverse)
        for j in range(size):
            trial[j] = _dot(inverse[j], gradient)
        if not _dot(trial, gradient) > 0.003 * energy / len(model.x) + 1e-14:
            break
        for j in range(size):
            trial[j] += p[j]
        for k in range(len(trace.times)):
            j = size - 3 * (len(trace.times) - k)
            trial[j + 2] = min(max(trial[j + 2], LEAST_LOSS), MOST_LOSS)
            reach = min(REACH * (1 + max(trial[j + 2], 0.0)), trace.room[k])
            trial[j + 1] = min(max(trial[j + 1], trace.times[k] - reach), trace.times[k] + reach)
        tried = _evaluate(model, trace, trial)
        accepted = tried < energy
        damping = max(damping / 20, 1e-10) if accepted else max(damping * 10, 1e-4)
        if accepted:
            energy = tried
            for j in range(size):
                p[j] = trial[j]
    if not accepted:
        _evaluate(model, trace, p)


@kernel(fast=True)
def _differentiate(model: Model, trace: _Trace, jacobian: np.ndarray) -> None:
    bins, bumps = len(model.x), len(model.bumps)
    for k in range(len(trace.events)):
        event, j = trace.events[k], bumps + len(model.shapes) + 3 * k
        per_size = 1 / trace.p[j] if trace.p[j] else 0.0
        for f in range(bins):
            jacobian[j, f] = event[f] * per_size
            jacobian[j + 1, f] = event[f] * (-2j * np.pi * model.x[f])
            jacobian[j + 2, f] = event[f] * model.decay[f]
    for f in range(bins):
        total = trace.spectrum[f] - trace.residual[f]
        for j in range(len(model.shapes)):
            jacobian[bumps + j, f] = total * model.shapes[j, f]
        if bumps:
            total *= np.conj(trace.amplitude[f]) * (1 / (abs(trace.amplitude[f]) ** 2 + 1e-24))
            for j in range(bumps):
                jacobian[j, f] = total * model.bumps[j, f]


@kernel(fast=True)
def _invert_normal(rows: np.ndarray, damping: float, out: np.ndarray) -> None:
    """The inverse of the damped normal matrix. It is positive definite, so elimination needs no pivoting."""
    size = len(rows)
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = out[j, i] = _dot(rows[i], rows[j])
        out[i, i] = out[i, i] * (1 + damping) + 1e-30
    pivot = np.empty(size)
    for i in range(size):
        scale, out[i, i] = 1 / out[i, i], 1.0
        for j in range(size):
            pivot[j] = out[i, j] = out[i, j] * scale
        for row in range(size):
            if row != i:
                factor, out[row, i] = out[row, i], 0.0
                for j in range(size):
                    out[row, j] -= factor * pivot[j]


@kernel(fast=True)
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """The real inner product."""
    total, u, v = 0.0, a.view(np.float64), b.view(np.float64)
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@kernel(fast=True)
def _exp(z: complex) -> complex:
    """exp(z) to 1e-10, as a short series squared eight times, which vectorises where the library's calls do not."""
    w = complex(min(max(z.real, -80.0), 80.0), z.imag - 2 * np.pi * np.rint(z.imag / (2 * np.pi))) * (1 / 256)
    power = 1 + w * (1 + w * (1 / 2 + w * (1 / 6 + w * (1 / 24 + w * (1 / 120 + w * (1 / 720))))))
    for _ in range(8):
        power *= power
    return power
