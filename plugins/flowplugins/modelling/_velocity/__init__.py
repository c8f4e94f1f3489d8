"""Velocity models: their layers, their kinds of velocity, and the way between time and depth."""
