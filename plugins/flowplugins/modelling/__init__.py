"""Synthetic data, and ways to disturb it."""
