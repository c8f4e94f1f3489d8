from types import SimpleNamespace

import numpy as np
import pytest

from flowcore import Ensemble


@pytest.fixture
def textbook():
    """A modeller that shares no code with the product: Ricker pulses, absorbed by the formula of the textbooks."""

    def make(
        q=(30, 40, 50, 60),
        times=(0.0667, 0.1222, 0.1657, 0.2042),
        sizes=(0.29, 0.24, 0.15, 0.14),
        peak=50,
        dt=0.001,
        samples=1001,
        law="none",
        colour=lambda f: 1,
    ):
        f, spans = np.fft.rfftfreq(8 * samples, dt)[1:], np.diff(times, prepend=0)

        def spectra(inverse_q, times=times, sizes=sizes):
            rate, span = np.array(inverse_q)[:, None], np.diff(times, prepend=0)[:, None]
            power = np.arctan(rate) / np.pi
            slowness = {
                "none": 1 - 0.5j * rate + 0 * f,
                "futterman": 1 - 0.5j * rate - rate / np.pi * np.log(f / peak),
                "kjartansson": (f / peak) ** -power * (1 - 1j * np.tan(np.pi * power / 2)),
            }[law]
            source = colour(f) * f**2 * np.exp(-((f / peak) ** 2)) / peak**3 / dt
            return np.array(sizes)[:, None] * source * np.exp(-2j * np.pi * f * np.cumsum(span * slowness, axis=0))

        def trace(p):
            return np.fft.irfft(np.r_[0, spectra(*p.reshape(3, -1)).sum(axis=0)])[:samples]

        truth = np.r_[1 / np.array(q), times, sizes]
        clean = trace(truth)

        def noisy(count, db=30, band=None, seed=0):
            noise = np.random.default_rng(seed).standard_normal((count, samples))
            if band:
                grid = np.fft.rfftfreq(samples, dt)
                noise = np.fft.irfft(np.fft.rfft(noise) * ((grid > band[0]) & (grid < band[1])), samples)
            return Ensemble(clean + noise / noise.std() * clean.std() / 10 ** (db / 20), dt=dt)

        def bound(db):
            rows = np.array([trace(truth + step) - trace(truth - step) for step in 1e-6 * np.eye(len(truth))]) / 2e-6
            return np.sqrt(np.diag(np.linalg.inv(rows @ rows.T)))[1 : len(spans)] * clean.std() / 10 ** (db / 20)

        return SimpleNamespace(
            clean=Ensemble([clean], dt=dt), noisy=noisy, bound=bound, times=list(times), q=np.array(q[1:], float)
        )

    return make
