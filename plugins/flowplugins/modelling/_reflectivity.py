"""Shots over flat layers, by the wavenumber (reflectivity) method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import ramp
from flowcore.survey import Positions, survey_table
from flowplugins.modelling._layers import Layer, Layers, layer_arrays
from flowplugins.modelling._shots import TOP, Component, Recording, SourceType

WRAP = 1e-3  # what is left of an arrival that wraps around the transform
BLOCK = 32  # frequencies worked out at once
MAX_TERMS = 2e9  # frequencies times wavenumbers; this many take minutes


@module("model-layers", scope="source")
def model_layers(
    *,
    layers: Layers,
    frequency: Positive,
    dt: Positive,
    duration: Positive,
    sources: Positions = 0.0,
    receivers: Positions | None = None,
    offsets: Positions | None = None,
    source_depth: Positions = 0.0,
    receiver_depth: Positions = 0.0,
    source_type: SourceType = "explosion",
    component: Component = "pressure",
    free_surface: bool = True,
    delay: NonNegative = 0.0,
    unit: Literal["m", "ft"] = "m",
    context: Context,
) -> Iterator[Ensemble]:
    """Model shots over flat acoustic layers, with all multiples and head waves.

    Plane waves are summed over wavenumber at complex frequencies, so there is no grid and no dispersion. The source
    is a line, as in `model-waves`: amplitudes fall as 1 / sqrt(distance), and each arrival is a Ricker wavelet
    centred on its traveltime. A receiver within a twentieth of a wavelength of the source is modelled at that distance.

    Args:
        layers: from depth 0 down, each `{thickness, velocity, density, q}`; the last has no thickness. Q is constant
            with frequency, and `velocity` holds at the wavelet's peak.
        frequency: peak of the Ricker wavelet, in Hz.
        dt: sample interval, in seconds.
        duration: record length, in seconds.
        sources: x of each shot: a number, a list, or `{first, step, count}`, as for all positions.
        receivers: x of each receiver, the same for every shot.
        offsets: or their distances from each shot, negative behind it.
        source_depth: one for all shots, or one each.
        receiver_depth: one for all receivers, or one each.
        source_type: an explosion, or a downward force such as a hammer's.
        component: pressure, or vertical particle velocity (positive down).
        free_surface: whether depth 0 reflects. If not, the first layer goes on upward.
        delay: time of the wavelet's peak, in seconds.
        unit: of length, for the headers.

    Example:
        - model-layers:
            layers: [{thickness: 300, velocity: 1500, density: 1000}, {velocity: 2200, density: 2000}]
            offsets: {first: 50, step: 50, count: 12}
            source_depth: 8
            receiver_depth: 10
            frequency: 20
            dt: 0.004
            duration: 1
    """
    recording = Recording(frequency, dt, duration, delay, source_type, component)
    survey = survey_table(sources, source_depth, receivers, offsets, receiver_depth, unit)
    if free_surface:
        recording.check_surface(survey, 0.0)
    speeds = [layer.velocity for layer in layers]
    reach = np.abs(survey.headers["offset"]).max() + max(speeds) * duration
    if (TOP * frequency) ** 2 * duration * reach / min(speeds) > MAX_TERMS:
        raise FlowError("this would take hours; lower `frequency` or `duration`, and check the velocities' unit")
    if context.checking:
        yield survey[:0].replace(data=np.empty((0, recording.samples)), dt=dt)
        return
    # Over flat layers, traces with the same depths and distance are the same.
    places = np.column_stack([survey.headers["sz"], survey.headers["gz"], np.abs(survey.headers["offset"])])
    places, which = np.unique(places, axis=0, return_inverse=True)
    depths, starts = np.unique(places[:, :2], axis=0, return_index=True)
    data = np.concatenate(
        [
            layered_shot(layers, distances, sz, gz, recording, free_surface, context)
            for (sz, gz), distances in zip(depths, np.split(places[:, 2], starts[1:]), strict=True)
        ]
    )
    for shot in survey.gathers("fldr"):
        yield shot.replace(data=data[which.ravel()[shot.headers["tracl"] - 1]], dt=dt)


def layered_shot(
    layers: list[Layer],
    offsets: np.ndarray,
    sz: float,
    gz: float,
    recording: Recording,
    free_surface: bool = True,
    context: Context = Context(),  # noqa: B008
) -> np.ndarray:
    """The traces at one receiver depth, offsets x samples.

    A sum over evenly spaced wavenumbers is exact for a row of sources, which are set too far apart to be heard
    (Bouchon and Aki, 1977). The direct wave and its ghost would need endless wavenumbers, so they are left out of
    the sum and added in closed form.
    """
    earth = _Earth(*layer_arrays(layers), free_surface, sz, gz, recording)
    span = recording.duration + 2 * recording.lead
    omega, size = recording.frequencies(1.25 * span)
    damping = -np.log(WRAP) / (size * recording.dt)
    step = 2 * np.pi / (offsets.max() + 1.1 * earth.velocity.max() * span)
    k = step * np.arange(int(earth.last_wavenumber(omega[-1]) / step) + 2)
    cosines = np.cos(k[:, None] * offsets) * np.where(k, step, step / 2)[:, None] / np.pi

    def spectra(block: np.ndarray) -> np.ndarray:
        last, s = earth.last_wavenumber(block[-1]), block[:, None] - 1j * damping
        used = k[k < last]
        waves = earth.plane_waves(s, used) * ramp(-used, -last, -(last + block[-1] / earth.velocity.min()) / 2)
        summed = waves.real @ cosines[: len(used)] + 1j * (waves.imag @ cosines[: len(used)])
        return (summed + earth.direct_waves(s, offsets)) * recording.force(s, earth.velocity[earth.layer(sz)])

    parts = context.map(spectra, np.split(omega, range(BLOCK, len(omega), BLOCK)))
    growth = np.exp(damping * (recording.lead + recording.dt * np.arange(recording.samples)))
    return (recording.traces(np.concatenate(parts).T, size) * growth).astype(np.float32)


@dataclass(frozen=True)
class _Earth:
    """The response of the layers between two depths to a unit source. Waves go as exp(i omega t - i kz distance)."""

    tops: np.ndarray
    velocity: np.ndarray
    density: np.ndarray
    q: np.ndarray
    free_surface: bool
    sz: float
    gz: float
    recording: Recording

    def layer(self, depth: float) -> int:
        return int(np.searchsorted(self.tops[1:], depth, "right"))

    def wavenumber(self, omega: np.ndarray, layer: int) -> np.ndarray:
        """omega / velocity, by the constant-Q law of Kjartansson (1979)."""
        power = np.arctan(1 / self.q[layer]) / np.pi
        dispersion = (1j * omega / (2 * np.pi * self.recording.frequency)) ** power * np.cos(np.pi * power / 2)
        return omega / (self.velocity[layer] * dispersion)

    def last_wavenumber(self, omega: float) -> float:
        """Where the waves in the sum have died away on the shortest path that they take."""
        path = np.min(np.abs(self.tops[1:] - self.sz) + np.abs(self.tops[1:] - self.gz), initial=np.inf)
        slowest, peak = self.velocity.min(), 2 * np.pi * self.recording.frequency
        return (1.05 * omega + 0.05 * peak) / slowest + 16 / max(path, slowest / peak)

    def images(self) -> list[tuple[float, int]]:
        """The receiver's depth below the source and below its ghost, with their signs, if they share its layer."""
        if (layer := self.layer(self.sz)) != self.layer(self.gz):
            return []
        ghost = (self.gz + self.sz, 1 if self.recording.source_type == "force" else -1)
        return [(self.gz - self.sz, 1), ghost][: 2 if self.free_surface and not layer else 1]

    def plane_waves(self, omega: np.ndarray, k: np.ndarray) -> np.ndarray:
        """The response at each frequency and horizontal wavenumber, less that of the images."""
        kz = [-1j * np.sqrt(k**2 - self.wavenumber(omega, n) ** 2) for n in range(len(self.tops))]
        admittance = [each / (rho * omega) for each, rho in zip(kz, self.density, strict=True)]
        home, there = self.layer(self.sz), self.layer(self.gz)
        # What the source sends down and up.
        force = self.recording.source_type == "force"
        down = 0.5 if force else 0.5 / (admittance[home] * self.density[home] * self.velocity[home])
        up = -down if force else down
        below, above = (self._look(way, kz, admittance) for way in (1, -1))
        (ahead, reached, back), (behind, _, _) = (below, above) if self.gz >= self.sz else (above, below)
        onward, backward, sign = (down, up, 1) if self.gz >= self.sz else (up, down, -1)
        arriving = reached * (onward + behind * backward) / (1 - ahead * behind)
        pressure = self.recording.component == "pressure"
        field = arriving * (1 + back if pressure else sign * admittance[there] * (1 - back))
        for depth, polarity in self.images():
            wave = polarity * (down if depth >= 0 else up) * np.exp(-1j * kz[home] * abs(depth))
            field = field - wave * (1 if pressure else admittance[home] * (1 if depth >= 0 else -1))
        return field

    def _look(self, way: int, kz: list[np.ndarray], admittance: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        """Looking down (1) or up (-1): the reflectivity at the source, the transmission from there to the receiver
        if it lies that way, and the reflectivity at the receiver. Each holds all the multiples beyond it.
        """
        start, goal = way * self.sz, way * self.gz
        walls = self.tops[0 if self.free_surface else 1 :]
        stops = np.unique([start, max(start, goal), *(way * walls[way * walls > start])])[::-1] * way
        mirror = way < 0 and self.free_surface
        reflectivity = np.array(-1.0 if mirror else 0.0)
        transmission, at_receiver = np.array(1.0), reflectivity
        # From the farthest stop back to the source. A station on an interface is in the layer under it.
        layer = self.layer(stops[0]) if way > 0 else 0
        for far, near in zip(stops, [*stops[1:], None], strict=True):
            sides = [self.layer(far)] if near is None else [self.layer(far), self.layer((far + near) / 2)]
            for number, side in enumerate(sides):
                if side != layer:
                    r = (admittance[side] - admittance[layer]) / (admittance[side] + admittance[layer])
                    transmission = transmission * (1 + r) / (1 + r * reflectivity)
                    reflectivity, layer = (r + reflectivity) / (1 + r * reflectivity), side
                if far == self.gz and not number:
                    transmission, at_receiver = np.array(1.0), reflectivity
            if near is not None:
                delay = np.exp(-1j * kz[layer] * abs(far - near))
                reflectivity, transmission = reflectivity * delay**2, transmission * delay
        return reflectivity, transmission, at_receiver

    def direct_waves(self, omega: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The images' waves, from the depth derivatives of the Green's function -i/4 H0(k r)."""
        from scipy.special import hankel2

        home, recording = self.layer(self.sz), self.recording
        k, speed = self.wavenumber(omega, home), self.velocity[home]
        force, motion = recording.source_type == "force", recording.component == "velocity"
        total = np.zeros((len(omega), len(offsets)), complex)
        for depth, polarity in self.images():
            r = np.maximum(np.hypot(offsets, depth), 0.05 * speed / recording.frequency)
            h0, h1, cosine = hankel2(0, k * r), hankel2(1, k * r), depth / r
            derivatives = (-h0, k * h1 * cosine, k * (k * h0 * cosine**2 + h1 * (1 - 2 * cosine**2) / r))
            total += 0.25j * polarity * derivatives[force + motion]
        return total * (-1 if force else 1j * omega / speed) * (1j / (omega * self.density[home]) if motion else 1)
