"""Madagascar's RSF."""
