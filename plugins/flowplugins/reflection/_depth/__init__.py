"""Depth migration of shots: by Kirchhoff summation, and in reverse time."""
