"""Finding the reflections of single traces."""
