"""The family's methods as plain functions, for notebooks."""

from flowplugins._physics.eikonal import traveltime_fields
from flowplugins.tomography._picking.gather import first_breaks

__all__ = ["first_breaks", "traveltime_fields"]
