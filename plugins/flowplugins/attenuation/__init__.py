"""Q: estimating it, and undoing it."""
