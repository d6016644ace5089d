"""A file to samples, channels and markers: one format a module."""
