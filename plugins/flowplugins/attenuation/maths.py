"""The family's methods as plain functions, for notebooks."""

from flowplugins.attenuation._echoes.swell import heave
from flowplugins.attenuation._estimation.intervals import Intervals, interval_q
from flowplugins.attenuation._inverse_q import compensated

__all__ = ["Intervals", "compensated", "heave", "interval_q"]
