"""Apply a measure to windows: its plan, scores, noise level and p, and the expressions."""
