"""The mathematics of `q-estimate`."""
