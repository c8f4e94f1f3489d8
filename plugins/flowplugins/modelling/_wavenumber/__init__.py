"""The reflectivity method."""
