"""Trace by trace: gains, filters, mutes and windows."""
