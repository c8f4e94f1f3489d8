"""The family's methods as plain functions, for notebooks."""

from flowplugins.reflection._dmo_operators import dip_moveout
from flowplugins.reflection._migrations import phase_shift, stolt
from flowplugins.reflection._velocities import interval_velocities

__all__ = ["dip_moveout", "interval_velocities", "phase_shift", "stolt"]
