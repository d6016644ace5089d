"""
Why to compare frequencies with ``exact``
=========================================

The same simulated response is planted at frequencies from 12 to 13 Hz. The methods that read the
bins of a spectrum score it highest when it lies on a bin. The method `exact` evaluates the Fourier
transform at the stimulus frequency itself, and scores it alike everywhere.
"""

# %%
# Each frequency gets the same 60 trials of noise, 3.5 s long, as in the default window.
import matplotlib.pyplot as plt
import numpy as np
import polars as pl

import ssvep_fast as sf  # noqa: F401 - adds `.ssvep` to Polars' expressions

sfreq, seconds, n_trials = 250, 3.5, 60
times = np.arange(int(seconds * sfreq)) / sfreq
frequencies = np.repeat(np.linspace(12, 13, 57), n_trials)
noise = np.random.default_rng(0).normal(0, 3, (n_trials, 2, len(times)))
responses = np.sin(2 * np.pi * frequencies[:, None, None] * times)
trials = pl.DataFrame({"frequency": frequencies, "eeg": responses + np.tile(noise, (57, 1, 1))})

# %%
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for method, color in {"exact": "#0072B2", "idw": "#D55E00", "nearest": "#009E73"}.items():
    score = pl.col("eeg").ssvep.score(sfreq=sfreq, method=method).struct.field("snr")
    means = trials.with_columns(score).group_by("frequency").agg(pl.mean("snr")).sort("frequency")
    axes.plot(means["frequency"], means["snr"], color=color, label=method)
for bin_hz in np.arange(42, 46) / seconds:
    axes.axvline(bin_hz, color="0.7", linestyle="dotted")
axes.set(xlabel="Stimulus frequency (Hz); the dotted lines are bins", ylabel="Mean SNR", ylim=0)
axes.spines[["top", "right"]].set_visible(False)
axes.legend(loc="lower center", ncols=3)
