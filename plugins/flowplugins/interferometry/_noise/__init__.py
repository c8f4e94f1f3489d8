"""Stacked correlations of continuous records."""
