"""How a score is read from DFT bins: a measure a file, listed in `_settings.py`. Internal."""
