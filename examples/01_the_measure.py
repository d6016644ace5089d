"""
How the SNR is measured
=======================

A flickering stimulus adds a narrow peak to the EEG's spectrum. The SNR is the power of that peak
over the mean power of the bins beside it. This example draws those bins for one simulated trial,
and checks that `ssvep_fast` arrives at the same number.
"""

# %%
# Simulate 4 s of one channel: a response of 1.6 µV at 12 Hz, in noise. In a window of 4 s, the
# bins of the spectrum are 0.25 Hz apart.
import matplotlib.pyplot as plt
import numpy as np

import ssvep_fast as sf

sfreq, frequency, n_neighbors, n_skip = 250, 12, 3, 1
times = np.arange(4 * sfreq) / sfreq
noise = np.random.default_rng(193).normal(0, 9, len(times))
microvolts = 1.6 * np.sin(2 * np.pi * frequency * times) + noise
psd, freqs = sf.welch_psd(microvolts, sfreq, fmin=9.5, fmax=14.5, n_fft=len(times), window="boxcar")

# %%
# The signal bin lies at the stimulus frequency. The bins next to it are skipped, because a response
# can leak into them. The bins after those estimate the noise.
distance = np.abs(np.arange(len(freqs)) - np.argmin(np.abs(freqs - frequency)))
is_signal = distance == 0
is_skipped = (distance > 0) & (distance <= n_skip)
is_noise = (distance > n_skip) & (distance <= n_skip + n_neighbors)

signal_power, noise_power = psd[is_signal].item(), psd[is_noise].mean()
snr = sf.snr_spectrum(psd, n_neighbors=n_neighbors, n_skip=n_skip)[is_signal].item()
assert np.isclose(snr, signal_power / noise_power)

# %%
figure, axes = plt.subplots(figsize=(7, 3.3), layout="constrained")
for chosen, color, label in [
    (is_signal, "#D55E00", "signal bin"),
    (is_skipped, "#F0C65A", f"skipped bins (n_skip = {n_skip})"),
    (is_noise, "#0072B2", f"noise bins (n_neighbors = {n_neighbors})"),
    (distance > n_skip + n_neighbors, "#D0D0D0", "not used"),
]:
    axes.bar(freqs[chosen], psd[chosen], width=0.2, color=color, label=label)
axes.hlines(
    noise_power, *freqs[is_noise][[0, -1]], "black", "dashed", label="mean of the noise bins"
)
axes.text(
    frequency + 0.25,
    0.9 * signal_power,
    f"SNR = signal / noise\n= {signal_power:.2f} / {noise_power:.2f} = {snr:.1f}",
    va="top",
    fontsize=11,
)
axes.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)", title="One simulated trial at 12 Hz")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False, loc="upper left", fontsize=9)
