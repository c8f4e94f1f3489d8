"""First breaks, traveltimes and their inversion."""
