"""The tables that describe a survey."""
