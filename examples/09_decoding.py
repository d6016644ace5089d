"""
Decode the target
=================

A brain–computer interface tells which of several flickering targets a person looks at. This example
compares two decoders that need no training with one that learns from the person's own trials. The
trials are simulated, so the accuracies say nothing of how well people do.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import cross_val_score

import ssvep_fast as sf
from ssvep_fast.decoding import CCA, FBCCA, TRCA

targets, sfreq = np.arange(8, 16), 250
data, frequencies = sf.simulate_trials(targets, repeats=6, seconds=2, sfreq=sfreq)

# %%
# The decoders are scikit-learn estimators. For a study in files, `sf.decode` does all of this.
windows = [0.3, 0.5, 0.75, 1, 1.5, 2]
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for decoder in CCA(sfreq=sfreq), FBCCA(sfreq=sfreq), TRCA(sfreq=sfreq):
    accuracies = [
        cross_val_score(decoder, data[..., : int(seconds * sfreq)], frequencies, cv=6).mean()
        for seconds in windows
    ]
    axes.plot(windows, 100 * np.array(accuracies), marker="o", label=type(decoder).__name__)
axes.axhline(100 / len(targets), color="0.5", linestyle="dashed", label="chance")
axes.set(xlabel="Window (s)", ylabel="Correct (%)", ylim=(0, 104))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False, loc="center right")
