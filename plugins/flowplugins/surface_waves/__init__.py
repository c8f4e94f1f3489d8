"""Surface waves, from records to a shear-velocity profile."""
