"""
Compare conditions
==================

In this simulated study, the response grows with the area of the stimulus, and its shape has no
effect. The tests over subjects should find the first and not the second.
"""

# %%
from tempfile import TemporaryDirectory

import ssvep_fast as sf

with TemporaryDirectory() as folder:
    study = sf.simulate_study(folder, n_subjects=6, experiments=[1])
    trials = sf.analyze(study, method="exact").filter(status="ok")

# %%
# The boxes show the trials. The bars show the mean of the subjects, with its 95 % interval.
figure = sf.report.plot_factor(trials, "pixel_surface", value="snr_db", subject="subject")

# %%
figure = sf.report.plot_factor(trials, "shape", value="snr_db", subject="subject")

# %%
# A model tests both factors and their interaction.
result = sf.stats.compare(trials, value="snr_db", model="pixel_surface * shape", subject="subject")
print(result.model.select("term", "p"))
