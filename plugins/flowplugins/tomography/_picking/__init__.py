"""The mathematics of `pick`."""
