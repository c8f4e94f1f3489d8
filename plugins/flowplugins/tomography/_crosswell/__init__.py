"""The mathematics of the crosswell steps."""
