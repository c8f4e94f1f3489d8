"""What the wave-equation sources share: the stations, the wavelet and the record."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.numerics import fast_length

SourceType = Literal["explosion", "force"]
Component = Literal["pressure", "velocity"]

TOP = 4.0  # above this many peak frequencies, a Ricker wavelet is under 1e-5 of its peak
MAX_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Recording:
    """A shot's wavelet, its kinds of source and receiver, and its time axis."""

    frequency: float
    dt: float
    duration: float
    delay: float = 0.0
    source_type: SourceType = "explosion"
    component: Component = "pressure"

    def __post_init__(self) -> None:
        if self.dt * self.frequency > 0.2:
            mend = f"give {0.2 / self.frequency:.3g} s or less"
            raise FlowError(f"a dt of {self.dt:g} s would alias a {self.frequency:g} Hz wavelet; {mend}", "dt")
        if not 1 < self.samples <= MAX_SAMPLES:
            raise FlowError(
                f"the record would have {self.samples} samples; `duration` and `dt` are seconds", "duration"
            )

    @property
    def samples(self) -> int:
        return int(self.duration / self.dt + 1e-6) + 1

    @property
    def lead(self) -> float:
        """How long before time zero the wavelet may begin: a whole number of samples, in seconds."""
        return self.dt * np.ceil(1.5 / (self.frequency * self.dt))

    def frequencies(self, period: float) -> tuple[np.ndarray, int]:
        """The angular frequencies that hold the wavelet, in a transform of at least `period` s, and its length."""
        size = fast_length(period / self.dt)
        return 2 * np.pi / (size * self.dt) * np.arange(int(TOP * self.frequency * size * self.dt) + 1), size

    def force(self, omega: np.ndarray, velocity: float) -> np.ndarray:
        """The spectrum of a source's force, or of its volume rate times the impedance, `lead` late.

        In two dimensions a wave is half differentiated as it spreads. So this is a half-integrated Ricker wavelet,
        scaled to give a pressure of ricker(t - r / velocity) / sqrt(r) far from an explosion.
        """
        peak = 2 * np.pi * self.frequency
        ricker = 4 * np.sqrt(np.pi) / peak**3 * np.exp(-((omega / peak) ** 2) - 1j * omega * (self.lead + self.delay))
        return -((1j * omega) ** 1.5) * ricker * np.sqrt(8 * np.pi * velocity)

    def traces(self, spectra: np.ndarray, size: int) -> np.ndarray:
        """The samples from time zero on, of spectra at `frequencies` that are `lead` late."""
        finer = int(2 * TOP * self.frequency * self.dt) + 1
        samples = np.fft.irfft(spectra, size * finer)[:, ::finer] * (finer / self.dt)
        return samples[:, round(self.lead / self.dt) :][:, : self.samples]

    def check_surface(self, survey: Ensemble, surface: float) -> None:
        """Refuse stations above a free surface, and those that it would silence."""
        for name, parameter, silenced, other in [
            ("sz", "source_depth", self.source_type == "explosion", "`source_type: force`"),
            ("gz", "receiver_depth", self.component == "pressure", "`component: velocity`"),
        ]:
            if (top := survey.headers[name].min()) < surface:
                raise FlowError(f"a depth of {top:g} is above the free surface; depths are positive down", parameter)
            if top == surface and silenced:
                mend = f"give a `{parameter}`, or {other}, or `free_surface: false`"
                raise FlowError(f"pressure is zero on a free surface, so traces would be too; {mend}", parameter)
