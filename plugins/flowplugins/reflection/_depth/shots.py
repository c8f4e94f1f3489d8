"""One shot, made ready for either method.

Both methods form the same sum, in which H = sqrt(-i omega) makes the image of a reflector zero-phase:

    image = sum over traces of  spacing / sqrt(2 pi v0) * sqrt(cos a_s cos a_g) * cos^2 b * (H trace)(t_s + t_g)

a_s and a_g are the angles from the vertical to the source and the receiver, b is the angle of reflection, and v0 the
velocity at the source. Where amplitudes fall as 1 / sqrt(distance), each shot adds the reflectivity at small angles.
"""

from dataclasses import dataclass, replace

import numpy as np

from flowcore import Ensemble, warn
from flowcore.numerics import fast_length, ramp
from flowplugins._physics.period import dominant_period
from flowplugins.reflection._depth.earth import Earth
from flowplugins.reflection._depth.layout import Layout
from flowplugins.reflection._depth.traveltimes import Window, tables_of

FLAT = 0.8  # the share of the highest frequency up to which nothing is filtered
KEPT = 0.995  # the share of the signal's energy below that; for a Ricker wavelet, up to twice its peak frequency
NOISE = 1.5  # power under this many times the spectrum's lower quartile is taken for white noise
THRIFT = 3.0  # main frequencies that hold a Ricker wavelet; field data trail on, at a great cost in reverse time
RUNGS = 8  # in an octave of highest frequencies, so that like shots get the same one
PROBES = 64  # traces that stand for a shot's spectrum
TAPER = 0.2  # the outer share of the aperture, over which a shot's image fades
MUTE = 1.0, 2.0  # in periods after the first arrival: where the mute ends, and where its taper does


@dataclass(frozen=True)
class Shot:
    """Traces from one source, with the stations in the model.

    Attributes:
        top: the highest frequency to migrate.
        spacing: as in `Layout`.
        fade: the weight of each column of the window, which falls toward the aperture's ends.
    """

    traces: Ensemble
    window: Window
    top: float
    spacing: float
    fade: np.ndarray

    @classmethod
    def of(
        cls,
        traces: Ensemble,
        layout: Layout,
        aperture: float,
        top: float | None,
        mute: bool,
        thrifty: bool,
        memory: float,
    ) -> "Shot":
        """If `thrifty`, the default band leaves out a weak tail. `memory` is for the tables of traveltimes."""
        data = traces.data[:: len(traces) // PROBES + 1]
        data = data / np.abs(data).max(axis=1, keepdims=True)
        period, limit = dominant_period(data) * traces.dt, _grid_limit(layout.earth)
        if not top and 1 / period > limit:
            warn("the image's cells are too tall for the data's main frequencies, which are lost; give a finer `cell`")
        highest = min(_highest(data, traces.dt), THRIFT / period if thrifty else np.inf)
        top = min(top or min(2 ** (round(RUNGS * np.log2(highest)) / RUNGS), limit), 0.5 / traces.dt)
        sx, sz, gx, gz = (traces.headers[name] for name in ("sx", "sz", "gx", "gz"))
        start, stop = min(sx[0], gx.min()) - aperture, max(sx[0], gx.max()) + aperture
        window = tables_of(layout.earth, top, memory).window(start, stop)
        if mute:
            first = window.arrivals(sx[0], sz[0], gx, gz)[:, None]
            traces = traces.replace(data=traces.data * _rise(traces.times - first, period))
        x = layout.earth.grid.x[window.columns]
        fade = ramp(np.minimum(x - start, stop - x), 0, TAPER * aperture).astype(np.float32)
        return cls(traces, window, top, layout.spacing, fade)

    def only(self, rows: np.ndarray) -> "Shot":
        return replace(self, traces=self.traces[rows])

    @property
    def earth(self) -> Earth:
        return self.window.tables.earth

    @property
    def source(self) -> tuple[float, float]:
        return self.traces.headers["sx"][0], self.traces.headers["sz"][0]

    @property
    def receivers(self) -> tuple[np.ndarray, np.ndarray]:
        return self.traces.headers["gx"], self.traces.headers["gz"]

    @property
    def velocity(self) -> float:
        """At the source."""
        return 1 / self.earth.slowness_at(*np.array(self.source)[:, None]).item()

    def spectra(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Angular frequencies up to the highest, and the traces' spectra, with the factors that both methods share."""
        f = np.fft.rfftfreq(size, self.traces.dt)
        f, times = f[f <= self.top], self.traces.times
        ending = ramp(-times, -times[-1], 2 / self.top - times[-1]).astype(np.float32)
        gain = ramp(-f, -self.top, -FLAT * self.top) * self.spacing / np.sqrt(2 * np.pi * self.velocity)
        return 2 * np.pi * f, np.fft.rfft(self.traces.data * ending, size)[:, : len(f)] * gain.astype(np.float32)


def _grid_limit(earth: Earth) -> float:
    """The highest frequency worth migrating: beyond FLAT of it, the image aliases in half of the model."""
    return earth.velocity / (4 * earth.grid.dz * FLAT)


def _highest(data: np.ndarray, dt: float) -> float:
    """Of the signal. Each trace counts alike, so that those beside the source do not decide."""
    size = fast_length(data.shape[1])
    power = np.abs(np.fft.rfft(data, size)).astype(float) ** 2
    power[:, 0] = 0
    power = (power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    power = np.convolve(power, np.ones(size // 64 + 1), "same")
    signal = np.maximum(power - NOISE * np.quantile(power, 0.25), 0)
    energy = np.cumsum(signal if signal.sum() > 0.1 * power.sum() else power)
    return max(int(np.searchsorted(energy, KEPT * energy[-1])), 4) / (size * dt) / FLAT


def _rise(after: np.ndarray, period: float) -> np.ndarray:
    share = ((after.astype(np.float32) / np.float32(period) - MUTE[0]) / (MUTE[1] - MUTE[0])).clip(0, 1)
    return share * share * (3 - 2 * share)
