"""
Follow attention in time
========================

In ten simulated subjects, the response to an attended stimulus grows by 60 % at 2 s. A sliding
window follows the change, and a cluster test shows that the conditions differ.
"""

# %%
# Simulate the trials as MNE epochs. Their metadata become columns of the study.
import mne
import numpy as np
import pandas as pd

import ssvep_fast as sf

times = np.arange(5 * 200) / 200
subject, is_attended, _ = np.indices((10, 2, 8)).reshape(3, -1)
amplitude = 1 + 0.6 * is_attended[:, None, None] * (times >= 2)
noise = np.random.default_rng(0).normal(0, 3, (len(subject), 2, len(times)))
volts = 1e-6 * (amplitude * np.sin(2 * np.pi * 12 * times) + noise)

metadata = pd.DataFrame({"subject": subject, "cue": np.where(is_attended, "attended", "ignored")})
info = mne.create_info(["O1", "O2"], 200, "eeg")
study = sf.from_epochs(mne.EpochsArray(volts, info, metadata=metadata, verbose=False), 12)

# %%
# Each point is the centre of a window of 1 s, so the step at 2 s becomes a ramp from 1.5 to 2.5 s.
course = sf.timecourse(study, window=1, step=0.1, tmin=0, tmax=5, method="exact")
clusters = sf.stats.find_clusters(course, value="snr_db", factor="cue")
figure = sf.report.plot_time_courses(course, clusters, value="snr_db", factor="cue")
