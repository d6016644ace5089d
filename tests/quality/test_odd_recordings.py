"""Whatever a recording holds, the check ends in tables and not in an exception."""

import warnings

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssvep_fast as sf
from ssvep_fast.pipeline._analyze import run_analysis
from ssvep_fast.pipeline._run import Execution

NAMES = mne.channels.make_standard_montage("biosemi32").ch_names[::-1]
ODDITIES = {
    "none": lambda data: None,
    "all flat": lambda data: data.fill(0),
    "all NaN": lambda data: data.fill(np.nan),
    "all equal": lambda data: np.copyto(data, data[0]),
    "half flat": lambda data: data[::2].fill(1e-3),
    "all but one NaN": lambda data: data[1:].fill(np.nan),
    "mostly silent": lambda data: data[:, data.shape[1] // 4 :].fill(0),
    "a gap": lambda data: data[:, 5:9].fill(np.inf),
    "huge": lambda data: np.multiply(data, 1e12, out=data),
    "tiny": lambda data: np.multiply(data, 1e-9, out=data),
    "one huge": lambda data: np.multiply(data[0], 1e9, out=data[0]),
    "average reference": lambda data: np.subtract(data, data.mean(axis=0), out=data),
    "no noise": lambda data: np.copyto(data, np.sin(np.arange(data.shape[1])) * data[:, :1]),
}


@pytest.mark.parametrize("oddity", ODDITIES)
@settings(max_examples=12)
@given(
    n_channels=st.sampled_from([1, 2, 3, 4, 7, 16, 32]),
    n_trials=st.sampled_from([1, 2, 6]),
    sfreq=st.sampled_from([32, 100, 500]),
    seconds=st.sampled_from([0.4, 1, 12]),
    repair=st.booleans(),
    harmonics=st.sampled_from([1, 30]),
)
def test_any_recording(oddity, n_channels, n_trials, sfreq, seconds, repair, harmonics):
    n_times = round(n_trials * seconds * sfreq) + 9
    data = np.random.default_rng(0).normal(0, 1e-5, (n_channels, n_times))
    ODDITIES[oddity](data)
    raw = mne.io.RawArray(data, mne.create_info(NAMES[:n_channels], sfreq, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(n_trials) * seconds, 0, "1"))
    given = {"frequency": 8 / seconds if seconds > 0.5 else 12, "tmin": 0, "tmax": seconds}
    given |= {"channels": NAMES[0], "repair": repair, "harmonics": harmonics, "n_neighbors": 1}
    given |= {"n_skip": 0, "method": "exact", "reference": "average" if n_channels > 2 else None}
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", sf.SsvepWarning)
        run = run_analysis(raw, given, Execution(1), quality=True).run
    if seconds * min(45, 0.45 * sfreq) >= 14:
        assert run.table("channel_quality").height == n_channels
        if oddity in ("all flat", "all NaN"):
            assert run.table("quality")["verdict"].item() == "past saving"
        if oddity in ("none", "huge", "tiny") or (oddity == "average reference" and n_channels > 1):
            assert set(run.table("channel_quality")["verdict"]) == {"ok"}
