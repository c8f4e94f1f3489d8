"""File formats: each is a plugin, on the same hook as a stranger's."""
