"""The flow language: YAML files and pipe strings become a checked plan."""
