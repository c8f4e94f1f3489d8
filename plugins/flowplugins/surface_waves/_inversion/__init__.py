"""From a dispersion curve to the layered models that fit it."""
