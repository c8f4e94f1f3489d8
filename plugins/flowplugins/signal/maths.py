"""The family's methods as plain functions, for notebooks."""

from flowplugins.signal._filters.fk import dip_filtered
from flowplugins.signal._resample import resampled

__all__ = ["dip_filtered", "resampled"]
