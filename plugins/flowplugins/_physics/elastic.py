"""Flat elastic layers, as the sources of surface waves are given them."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

from flowcore import FlowError, Positive
from flowplugins._physics.rayleigh import phase_velocity

USUAL_RATIO = 2.0  # Vp over Vs, which is a Poisson's ratio of 1/3
NODES = 300  # frequencies at which the curve is solved; it is smooth between them


class ElasticLayer(BaseModel):
    """One layer. The last is a half-space, and has no thickness."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    thickness: Positive | None = None
    vs: Positive
    vp: Positive | None = None
    density: Positive | None = None

    @model_validator(mode="after")
    def _is_solid(self) -> Self:
        if self.vp and self.vp < np.sqrt(2) * self.vs:
            raise ValueError("`vp` must be at least 1.42 times `vs`")
        return self


def _checked(layers: list[ElasticLayer]) -> list[ElasticLayer]:
    if [layer.thickness is None for layer in layers] != [False] * (len(layers) - 1) + [True]:
        raise ValueError("give each layer a thickness but the last, as in `[{thickness: 8, vs: 180}, {vs: 400}]`")
    if len({layer.density is None for layer in layers}) > 1:
        raise ValueError("give a density for every layer, or for none")
    return layers


ElasticLayers = Annotated[list[ElasticLayer], AfterValidator(_checked)]


def wavenumbers(layers: list[ElasticLayer], frequencies: np.ndarray) -> np.ndarray:
    """Of the fundamental Rayleigh mode, at rising frequencies above zero."""
    rows = [(each.thickness or 0, each.vs, each.vp or USUAL_RATIO * each.vs, each.density or 1) for each in layers]
    nodes = np.geomspace(frequencies[0], frequencies[-1], NODES)
    velocity = phase_velocity(np.transpose(rows), nodes)
    if (leaks := np.isnan(velocity)).any():
        raise FlowError(f"they guide no Rayleigh wave at {nodes[leaks][0]:.3g} Hz; make the last one faster", "layers")
    return 2 * np.pi * frequencies / np.interp(frequencies, nodes, velocity)
