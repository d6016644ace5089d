"""
Fit a contrast response
=======================

The response of these simulated subjects grows with contrast, and reaches half of its largest size
at 12 %. A Naka–Rushton curve recovers that contrast as `c50`.
"""

# %%
import numpy as np
import polars as pl

import ssvep_fast as sf

rng = np.random.default_rng(0)
subject, step = np.indices((12, 7)).reshape(2, -1)
contrast = 2.0**step
largest = rng.normal(3, 0.5, 12)[subject]
amplitude = 0.2 + largest * contrast**2 / (contrast**2 + 12**2) + rng.normal(0, 0.08, len(subject))
table = pl.DataFrame({"subject": subject, "contrast": contrast, "amplitude_uv": amplitude})

# %%
fits = sf.stats.fit_curves(table, "contrast", value="amplitude_uv")
print(fits.curves.select("r_max", "c50", "status").head(1))
figure = sf.report.plot_curves(fits)
