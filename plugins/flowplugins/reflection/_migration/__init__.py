"""The mathematics of migration."""
