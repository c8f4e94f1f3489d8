"""Layers, blocks and velocity files, put on the staggered grid of the finite differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np
from annotated_types import MinLen
from pydantic import BaseModel, ConfigDict

from flowcore import Ensemble, FlowError, Positive
from flowcore.numerics import inside
from flowplugins._physics.layers import Layer, layer_arrays

Extent = tuple[float, float, float, float]

SUBCELLS = (np.arange(4) + 0.5) / 4 - 0.5  # where a cell is probed to find how much of it a block covers


class Block(BaseModel):
    """A polygon of (x, z) corners. Without a density, it keeps that of the rock that it replaces."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    polygon: Annotated[list[tuple[float, float]], MinLen(3)]
    velocity: Positive
    density: Positive | None = None


@dataclass(frozen=True)
class Medium:
    """Rectangles of constant velocity and density, x by z, between these edges; blocks are laid over them in order."""

    x_edges: np.ndarray
    z_edges: np.ndarray
    velocity: np.ndarray
    density: np.ndarray
    blocks: Sequence[Block] = ()

    @classmethod
    def of_layers(cls, layers: Sequence[Layer], blocks: Sequence[Block] = ()) -> "Medium":
        tops, velocity, density, _ = layer_arrays(layers)
        return cls(np.array([-np.inf, np.inf]), np.append(tops, np.inf), velocity[None], density[None], blocks)

    @classmethod
    def of_model(cls, model: Ensemble, density: Ensemble | None = None, blocks: Sequence[Block] = ()) -> "Medium":
        """From depth ensembles, a trace a column of cells."""
        x, velocity = _columns(model, "model")
        rho = np.ones_like(velocity)
        if density is not None:
            other, rho = _columns(density, "density_model")
            if rho.shape != velocity.shape or not np.allclose([*other, *density.times], [*x, *model.times]):
                raise FlowError("its cells differ from those of `model`; give both on one grid", "density_model")
        middles = (x[1:] + x[:-1]) / 2
        x_edges = np.array([2 * x[0] - middles[0], *middles, 2 * x[-1] - middles[-1]])
        return cls(x_edges, model.t0 + model.dt * (np.arange(model.samples + 1) - 0.5), velocity, rho, blocks)

    @property
    def slowest(self) -> float:
        return min([self.velocity.min(), *(block.velocity for block in self.blocks)])

    def means(self, x: np.ndarray, z: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
        """Mean compressibility and density of the squares centred on x by z.

        These are the means that keep an interface at its true place between nodes (Moczo and others, 2002).
        """
        across, down = _shares(x, self.x_edges, cell), _shares(z, self.z_edges, cell)
        compressibility = across @ (1 / (self.density * self.velocity**2)) @ down.T
        density = across @ self.density @ down.T
        for block in self.blocks:
            (x0, z0), (x1, z1) = np.min(block.polygon, axis=0) - cell, np.max(block.polygon, axis=0) + cell
            i, j = box = np.ix_((x > x0) & (x < x1), (z > z0) & (z < z1))
            probes = product(SUBCELLS * cell, repeat=2)
            cover = sum(inside(block.polygon, x[i] + dx, z[j] + dz) for dx, dz in probes) / len(SUBCELLS) ** 2
            rho = block.density or density[box]
            compressibility[box] += cover * (1 / (rho * block.velocity**2) - compressibility[box])
            density[box] += cover * (rho - density[box])
        return compressibility, density


def _shares(centres: np.ndarray, edges: np.ndarray, cell: float) -> np.ndarray:
    """How much of each cell lies in each interval; the first and last intervals go on for ever."""
    before = np.clip((edges[1:-1] - centres[:, None]) / cell + 0.5, 0, 1)
    return np.diff(before, axis=1, prepend=0, append=1)


def _columns(model: Ensemble, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    if model.domain != "depth" or not model.samples or len(model) < 2:
        mend = "a trace is a column of cells; convert a file in time with `read: {domain: depth, dt: ...}` and `write`"
        raise FlowError(f"it must hold two or more traces in depth; {mend}", parameter)
    x = model.column("cdpx", 0.0) if model.column("cdpx", 0.0).any() else model.column("gx", 0.0)
    order = np.argsort(x)
    if not (np.diff(x[order]) > 0).all():
        raise FlowError("each column needs its own x, in `cdpx` or `gx`; set them with `header`", parameter)
    if (bad := ~(np.isfinite(model.data) & (model.data > 0)).all(axis=1)).any():
        raise FlowError(f"trace {bad.argmax() + 1} has a value that is not above zero; fill every cell", parameter)
    return x[order], model.data[order].astype(float)
