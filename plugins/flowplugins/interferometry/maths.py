"""The family's methods as plain functions, for notebooks."""

from flowplugins.interferometry._virtual.correlation import interfere

__all__ = ["interfere"]
