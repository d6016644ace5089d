import numpy as np
import polars as pl
import pytest


@pytest.fixture
def make_trials():
    """Simulated trials: every subject has `repeats` of each level, with the given means and SDs."""

    def make(means=(1.0, 1.5, 2.0), sds=(1.0, 1.0, 1.0), *, subjects=6, repeats=8, seed=0):
        rng = np.random.default_rng(seed)
        subject, level, _ = np.indices((subjects, len(means), repeats)).reshape(3, -1)
        noise = rng.standard_normal(len(level)) * np.array(sds)[level]
        snr = np.array(means)[level] + rng.normal(0, 0.2, subjects)[subject] + noise
        return pl.DataFrame({"subject": subject + 1, "size": level, "snr": snr})

    return make
