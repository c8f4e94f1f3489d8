"""The response of flat layers, summed over wavenumbers."""

from dataclasses import dataclass

import numpy as np

from flowcore import Context
from flowcore.numerics import ramp
from flowplugins._physics.layers import Layer, layer_arrays
from flowplugins._physics.waves.shots import Recording

WRAP = 1e-3  # what is left of an arrival that wraps around the transform
BLOCK = 32  # frequencies worked out at once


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
