"""The family's methods as plain functions, for notebooks."""

from flowplugins._physics.velocities import interval_velocities
from flowplugins.reflection._dip_moveout.operators import dip_moveout
from flowplugins.reflection._migration.fk import phase_shift, stolt

__all__ = ["dip_moveout", "interval_velocities", "phase_shift", "stolt"]
