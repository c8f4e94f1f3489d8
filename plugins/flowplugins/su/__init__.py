"""Seismic Unix's program names and parameters, as our own steps."""
