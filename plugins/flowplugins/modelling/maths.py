"""The family's methods as plain functions, for notebooks."""

from flowplugins.modelling._rays.layers import Rays, cramer_rao, trace_rays

__all__ = ["Rays", "cramer_rao", "trace_rays"]
