"""The mathematics of multiple removal."""
