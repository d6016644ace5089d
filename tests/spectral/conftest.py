"""Simulated trials, and a short way to score them."""

import numpy as np
import polars as pl
import pytest

from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.preprocessing._step import apply_steps
from ssvep_fast.scoring._score import score_trials
from ssvep_fast.spectral._windows import Windows


@pytest.fixture(scope="session")
def simulate():
    """White noise and cosines, {Hz: amplitude}, in µV; returned in volts, 3.5 s at 256 Hz."""

    def trials(n_trials, n_channels, sines=None, *, noise=1.0, phase=0.0, n_times=896, seed=0):
        data = noise * np.random.default_rng(seed).standard_normal((n_trials, n_channels, n_times))
        for hz, amplitude in (sines or {}).items():
            data += amplitude * np.cos(2 * np.pi * hz * np.arange(n_times) / 256 + phase)
        return data * 1e-6

    return trials


@pytest.fixture(scope="session")
def score():
    """`score(data, 13, method="exact")` is the table of trials at 256 Hz."""

    def table(data, frequency, *, sfreq=256.0, targets=(), channels=("all",), **settings):
        windows = data if isinstance(data, Windows) else Windows.of_array(data, sfreq)
        frequencies = np.broadcast_to(frequency, len(windows))
        parsed = MeasureSettings.parse(settings)
        steps = apply_steps(parsed.steps(), TrialSignals.of_windows(windows))
        picks = steps.pick(channels)
        parts = []
        for ready in steps.cut(Request(np.arange(len(windows)), picks, 0, windows.n_times)):
            own, frequencies = frequencies[: len(ready)], frequencies[len(ready) :]
            parts.append(score_trials(ready, own, parsed, targets=targets))
        return pl.concat(parts)

    return table
