"""
Flicker at any frequency
========================

A screen of 60 Hz can switch a target on and off only at frequencies that divide 60. If each frame
shows a sample of a sine instead, any frequency below 30 Hz can be shown (Manyakov et al. 2013).
This example computes the frames of both kinds at 13 Hz, and their spectra.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import ssvep_fast as sf

figure, rows = plt.subplots(2, 2, figsize=(7, 4), sharex="col", sharey="col", layout="constrained")
for waveform, (in_time, in_frequency) in zip(["sine", "square"], rows, strict=True):
    levels = sf.frame_luminance(13, n_frames=240, refresh_rate=60, waveform=waveform)
    in_time.stairs(levels[:30], np.arange(31) / 60, fill=True)
    in_time.set(title=f"A {waveform} of 13 Hz", ylabel="Grey level")
    amplitudes = 2 * np.abs(np.fft.rfft(levels - levels.mean())) / len(levels)
    in_frequency.plot(np.fft.rfftfreq(len(levels), 1 / 60), amplitudes)
    in_frequency.set(title="Its spectrum", ylabel="Amplitude")
in_time.set_xlabel("Time (s)")
in_frequency.set_xlabel("Frequency (Hz)")

# %%
# The square wave's edges fall between frames, which adds frequencies that you did not ask for.
