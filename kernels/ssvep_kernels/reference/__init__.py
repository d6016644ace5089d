"""Each kernel again in plain NumPy, sharing no code with it."""
