from pathlib import Path

import numpy as np
import pytest

from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.eeg._recording import Recording, Stored


@pytest.fixture(scope="session")
def blinks(shared):
    return read_recording(shared("data/blinks/eeglab_data.set"))


@pytest.fixture
def simulated():
    """A minute of noise at 128 Hz, with a blink at 2, 6, 10, … s that fades towards the back."""
    rng = np.random.default_rng(0)
    times = np.arange(60 * 128) / 128
    blink = 300e-6 * np.exp(-(((times % 4 - 2) / 0.08) ** 2))
    data = 5e-6 * rng.normal(size=(4, times.size)) + np.outer([1, 0.5, 0.2, 0.1], blink)
    path, names = Path("simulated.fif"), ("Fp1", "Fz", "Cz", "O1")
    source = Stored(data, np.ones(4))
    return Recording(path, (path,), 128.0, names, ("eeg",) * 4, times.size, source)
