"""The family's methods as plain functions, for notebooks."""

from flowplugins.attenuation._intervals import Intervals, interval_q
from flowplugins.attenuation._inverse import compensated
from flowplugins.attenuation._seafloor import heave

__all__ = ["Intervals", "compensated", "heave", "interval_q"]
