"""Patterns, limits, text encodings, atomic output and the stored formats."""
