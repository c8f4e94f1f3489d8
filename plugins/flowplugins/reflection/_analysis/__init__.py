"""Measuring velocities and statics on gathers."""
