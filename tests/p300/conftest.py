from pathlib import Path

import numpy as np
import pytest

from ssvep_fast.io.eeg._recording import Event, Recording, Stored
from ssvep_fast.p300 import FlashTiming, flash_schedule

QUICK = FlashTiming(flash=0.125, pause=0.125, repetitions=3, repetition_pause=0, character_pause=2)


@pytest.fixture(scope="session")
def speller():
    """`speller("HI")` simulates a recording in which each target flash evokes a bump at 300 ms."""

    def simulate(text, *, cued=True, size=8e-6, n_channels=4, sfreq=128.0, seed=0):
        schedule, rng = flash_schedule(text, QUICK, seed=seed), np.random.default_rng(seed)
        n_times = round((len(text) * QUICK.character_duration + 2) * sfreq)
        data = 5e-6 * rng.normal(size=(n_channels, n_times)) + 0.02
        bump = size * np.exp(-(((np.arange(round(0.6 * sfreq)) / sfreq - 0.3) / 0.06) ** 2))
        events = []
        for index, flash in enumerate(schedule.iter_rows(named=True)):
            sample = round((flash["onset"] + 2) * sfreq)
            if index % 36 == 0:
                events.append(Event(sample, f"p300/letter/{flash['letter'] if cued else '?'}"))
            events.append(Event(sample, flash["marker"]))
            data[:2, sample : sample + bump.size] += bump * flash["target"]
        names, path = tuple(f"P{i}" for i in range(n_channels)), Path("simulated.fif")
        source, types = Stored(data, np.ones(n_channels)), ("eeg",) * n_channels
        return Recording(path, (path,), sfreq, names, types, n_times, source, tuple(events))

    return simulate
