"""Reflection processing, from moveout to image."""
