"""Flat layers, as the sources are given them."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict

from flowcore import Positive


class Layer(BaseModel):
    """One layer. The last is a half-space, and has no thickness. Without `q` it does not absorb."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    thickness: Positive | None = None
    velocity: Positive
    density: Positive | None = None
    q: Positive | None = None


def _checked(layers: list[Layer]) -> list[Layer]:
    if not layers:
        raise ValueError("give at least one, as in `[{velocity: 2000}]`")
    for number, layer in enumerate(layers[:-1], 1):
        if layer.thickness is None:
            raise ValueError(f"layer {number} needs a thickness; only the last has none")
    if layers[-1].thickness is not None:
        raise ValueError("the last layer is a half-space; leave out its thickness, or add a layer under it")
    if len({layer.density is None for layer in layers}) > 1:
        raise ValueError("give a density for every layer, or for none")
    return layers


Layers = Annotated[list[Layer], AfterValidator(_checked)]


def layer_arrays(layers: Sequence[Layer]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each layer's depth of top, velocity, density (1 if not given) and Q (infinite if not given)."""
    tops = np.cumsum([0.0, *(layer.thickness or 0.0 for layer in layers[:-1])])
    velocity, density, q = np.array([(each.velocity, each.density or 1.0, each.q or np.inf) for each in layers]).T
    return tops, velocity, density, q
