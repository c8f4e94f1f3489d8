"""Rays through flat absorbing layers."""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import constant_q


class Rays(NamedTuple):
    """The primary from each interface, at one offset."""

    times: np.ndarray
    losses: np.ndarray  # t*, the sum of time / Q
    reflection: np.ndarray  # complex beyond the critical angle
    transmission: np.ndarray
    spreading: np.ndarray  # the length by which the amplitude is divided


def trace_rays(thickness: np.ndarray, velocity: np.ndarray, density: np.ndarray, q: np.ndarray, offset: float) -> Rays:
    """The ray to the base of each layer and back. All but `thickness` include the half-space."""
    crossed = np.tri(len(thickness), dtype=bool)  # rays x layers
    v, paths = velocity[:-1] * crossed, 2 * thickness * crossed
    low, high = np.zeros((len(v), 1)), 1 / v.max(axis=1, keepdims=True)
    for _ in range(52):
        p = (low + high) / 2
        short = (paths * p * v / np.sqrt(1 - (p * v) ** 2)).sum(axis=1, keepdims=True) < abs(offset)
        low, high = np.where(short, p, low), np.where(short, high, p)
    cosine = np.sqrt(1 - (low * v) ** 2)
    spent = paths / (velocity[:-1] * cosine)
    # The conjugate is the root that decays downward, for waves that go as exp(iωt).
    admittance = np.sqrt(1 - (low * velocity) ** 2 + 0j).conj() / (velocity * density)
    with np.errstate(invalid="ignore"):  # below a ray's reflector, where it is not used
        reflection = -np.diff(admittance) / (admittance[:, 1:] + admittance[:, :-1])
    transmission = np.where(np.tri(len(v), k=-1, dtype=bool), 1 - reflection**2, 1).prod(axis=1).real
    # Newman's spreading: sqrt(x/p dx/dp) cos θ / v at the surface.
    widening = (paths * v / cosine).sum(axis=1) * (paths * v / cosine**3).sum(axis=1)
    length = np.sqrt(widening) * cosine[:, 0] / velocity[0]
    return Rays(spent.sum(axis=1), (spent / q[:-1]).sum(axis=1), np.diag(reflection), transmission, length)


def cramer_rao(events: np.ndarray, frequencies: np.ndarray, reference: float | None) -> np.ndarray:
    """The least standard error that an unbiased estimate of the t* between neighbouring events can have.

    `events` holds each event's `rfft` as a row, and the noise is white with an rms of 1. The wavelet and the
    dispersion are taken as known; each event's amplitude, time and t* are not.
    """
    rows = np.concatenate([events * constant_q(frequencies, reference), events * 1j * frequencies, events])
    information = np.einsum("if,jf->ij", rows, rows.conj()).real / (len(frequencies) - 1)
    scale = np.sqrt(np.maximum(np.diag(information), 1e-200))
    scales = np.outer(scale, scale)
    covariance = np.linalg.inv(information / scales + 1e-12 * np.eye(len(scale))) / scales
    differences = np.diff(np.eye(len(events), len(rows)), axis=0)
    return np.sqrt(np.einsum("ki,ij,kj->k", differences, covariance, differences))
