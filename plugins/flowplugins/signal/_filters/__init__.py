"""The mathematics of filters: along a trace, and across traces."""
