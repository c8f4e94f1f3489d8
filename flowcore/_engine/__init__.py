"""The engine: checks a plan, then streams it in bounded memory on all cores."""
