"""Phase-velocity images, and the curves that are picked on them."""
