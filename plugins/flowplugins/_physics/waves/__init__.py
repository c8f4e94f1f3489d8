"""Acoustic finite differences."""
