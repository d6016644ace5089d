import warnings

import mne
import numpy as np
import pytest

import ssvep_fast as sf
from benchmarks import spoiling

WINDOW = {"frequency": spoiling.HZ, "tmin": 0, "tmax": spoiling.SECONDS, "method": "exact"}


@pytest.fixture(scope="session")
def simulated():
    """64 channels and 24 trials, with a response."""
    return spoiling.with_response(spoiling.simulated_background())


@pytest.fixture(scope="session")
def people(shared):
    """Real EEG of three people, without a response."""
    shared("data/motor64")
    return spoiling.real_backgrounds(shared("data/oddball").parent)


@pytest.fixture
def save(tmp_path):
    def write(raw, name="a"):
        raw.save(path := tmp_path / f"{name}_raw.fif", overwrite=True, verbose="error")
        return path

    return write


@pytest.fixture
def run(tmp_path, save):
    """The analyze workflow with repair and no report, on a Raw or a study."""

    def analyze(study, **settings):
        study = save(study) if isinstance(study, mne.io.BaseRaw) else study
        defaults = WINDOW | {"repair": True, "report": False, "out": tmp_path / "out"}
        with warnings.catch_warnings(action="ignore", category=sf.SsvepWarning):
            return sf.workflows.analyze(study, **defaults | settings)

    return analyze


@pytest.fixture
def edit():
    """`edit(raw, O1="flat")` spoils channels; a function is given the samples to change."""

    def spoiled(raw, change=None, **kinds):
        data, rng = raw.get_data(), np.random.default_rng(1)
        usual = np.median(data.std(axis=1))
        for name, kind in kinds.items():
            row = data[raw.ch_names.index(name)]
            row[:] = spoiling.fault(kind, row, usual, raw.info["sfreq"], rng)
        if change:
            change(dict(zip(raw.ch_names, data, strict=True)))
        return spoiling.changed(raw, data)

    return spoiled
