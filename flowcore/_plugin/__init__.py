"""The plugin API: the decorator, parameter checks, hooks and the registry."""
