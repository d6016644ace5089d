"""
Test amplitude and phase together
=================================

In these simulated subjects, a cue shifts the response's phase by 40° and leaves its amplitude
alone. A test of the SNR cannot see that, but a test of the complex Fourier coefficients can. For
your own study, `sf.coefficients` gives such a table.
"""

# %%
import numpy as np
import polars as pl

import ssvep_fast as sf

subject, is_cued = np.indices((16, 2)).reshape(2, -1)
noise = np.random.default_rng(0).normal(0, 0.4, (32, 2)) @ [1, 1j]
response = 2 * np.exp(1j * np.radians(20 + 40 * is_cued)) + noise
table = pl.DataFrame(
    {
        "subject": subject,
        "cue": np.where(is_cued, "cued", "uncued"),
        "real_uv": response.real,
        "imag_uv": response.imag,
    }
)

# %%
# The distance from the origin is the amplitude, and the angle is the phase.
figure = sf.report.plot_complex_plane(table, ["cue"])

# %%
result = sf.stats.compare_complex(table, factors=["cue"])
print(result.posthoc.filter("preferred").select("test", "p", "differs_in"))
