"""Physics that several families share. It is no family, and has no steps."""
