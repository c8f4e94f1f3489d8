"""Positions along a line or down a hole, as the sources are given them."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from flowcore import Count, FlowError


class Regular(BaseModel):
    """`count` positions, `step` apart, from `first` on."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    first: float
    step: float
    count: Count


Positions = float | list[float] | Regular


def positions(given: Positions, parameter: str | None = None) -> np.ndarray:
    """One number, a list, or `{first, step, count}`, as an array."""
    if isinstance(given, Regular):
        return np.round(given.first + given.step * np.arange(given.count), 9)
    if not np.size(given):
        raise FlowError("there is no position; give a list, or `{first: 0, step: 25, count: 48}`", parameter)
    return np.atleast_1d(np.asarray(given, float))
