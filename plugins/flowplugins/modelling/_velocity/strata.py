"""Layers whose bases may be curved and whose velocities may change inside them."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import MinLen
from pydantic import AfterValidator, ConfigDict

from flowplugins._physics.layers import Layer

Curve = Literal["linear", "spline"]


class Stratum(Layer):
    """A layer that ends `thickness` under the one above, or at the (x, z) points of `base`.

    Its `velocity` holds at the point `at`, and changes from there by its gradients.
    """

    model_config = ConfigDict(from_attributes=True)

    base: Annotated[list[tuple[float, float]], MinLen(1)] | None = None
    gradient: float = 0.0
    lateral_gradient: float = 0.0
    at: tuple[float, float] = (0.0, 0.0)


def _checked(layers: list[Stratum]) -> list[Stratum]:
    if not layers:
        raise ValueError("give at least one, as in `[{velocity: 2000}]`")
    for number, layer in enumerate(layers[:-1], 1):
        if (layer.thickness is None) == (layer.base is None):
            raise ValueError(f"layer {number} needs a thickness or a base, and not both; only the last has neither")
        if layer.base and (np.diff(np.array(layer.base)[:, 0]) <= 0).any():
            raise ValueError(f"x must rise along the base of layer {number}; make an overhang with `blocks`")
    if layers[-1].thickness or layers[-1].base:
        raise ValueError("the last layer is a half-space; leave out its thickness or base, or add a layer under it")
    return layers


Strata = Annotated[list[Stratum], AfterValidator(_checked)]


def layered(layers: list[Stratum], curve: Curve, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The velocity at each x and z. Where a base rises through those above it, the upper layers win."""
    cells, base, filled = np.empty((len(x), len(z))), np.zeros(len(x)), np.zeros((len(x), len(z)), bool)
    for layer in layers:
        base = _depths(np.array(layer.base), curve, x) if layer.base else base + (layer.thickness or np.inf)
        held = ~filled & (z < base[:, None])
        along, down = layer.lateral_gradient * (x - layer.at[0]), layer.gradient * (z - layer.at[1])
        np.copyto(cells, layer.velocity + along[:, None] + down, where=held)
        filled |= held
    return cells


def _depths(points: np.ndarray, curve: Curve, x: np.ndarray) -> np.ndarray:
    """Of an interface, which is level beyond its first and last point."""
    if curve == "linear" or len(points) < 3:
        return np.interp(x, *points.T)
    from scipy.interpolate import CubicSpline

    return CubicSpline(*points.T, bc_type="natural")(x.clip(points[0, 0], points[-1, 0]))
