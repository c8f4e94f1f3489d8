"""Positions along a line or down a hole, as steps are given them, and the surveys that they make."""

from typing import Annotated

import numpy as np
from annotated_types import Ge
from pydantic import BaseModel, ConfigDict

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError


class Regular(BaseModel):
    """`count` positions, `step` apart, from `first` on."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)

    first: float
    step: float
    count: Annotated[int, Ge(1)]


Positions = float | list[float] | Regular


def positions(given: Positions, parameter: str | None = None) -> np.ndarray:
    """One number, a list, or `{first, step, count}`, as an array."""
    if isinstance(given, Regular):
        return np.round(given.first + given.step * np.arange(given.count), 9)
    if not np.size(given):
        raise FlowError("there is no position; give a list, or `{first: 0, step: 25, count: 48}`", parameter)
    return np.atleast_1d(np.asarray(given, float))


def survey_table(
    sources: Positions,
    source_depth: Positions,
    receivers: Positions | None,
    offsets: Positions | None,
    receiver_depth: Positions,
    unit: str,
) -> Ensemble:
    """The headers of every trace, shot by shot."""
    spread = offsets if receivers is None else receivers
    if spread is None or (receivers is not None and offsets is not None):
        raise FlowError("give either `receivers` (a fixed spread) or `offsets` (one that moves with the source)")
    sx, sz = _stations(sources, source_depth, "sources", "source_depth")
    gx, gz = _stations(spread, receiver_depth, "offsets" if receivers is None else "receivers", "receiver_depth")
    shot, channel = np.divmod(np.arange(len(sx) * len(gx)), len(gx))
    sx, sz, gx, gz = sx[shot], sz[shot], gx[channel] + (sx[shot] if receivers is None else 0), gz[channel]
    numbers = {"tracl": np.arange(len(shot)) + 1, "fldr": shot + 1, "tracf": channel + 1, "trid": np.ones_like(shot)}
    places = {"offset": np.round(gx - sx, 9), "sx": sx, "gx": gx, "sz": sz, "gz": gz}
    return Ensemble(headers={**numbers, **places, "sdepth": sz, "selev": 0.0, "gelev": 0 - gz}, attrs={"unit": unit})


def _stations(x: Positions, z: Positions, x_name: str, z_name: str) -> tuple[np.ndarray, ...]:
    along, down = positions(x, x_name), positions(z, z_name)
    if len(along) != len(down) and 1 not in (len(along), len(down)):
        raise FlowError(f"there are {len(down)} depths for {len(along)} {x_name}; give one, or one for each", z_name)
    return tuple(np.broadcast_arrays(along, down))
