"""The mathematics and geometry of virtual sources."""
