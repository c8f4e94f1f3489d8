"""Virtual sources by correlation."""
