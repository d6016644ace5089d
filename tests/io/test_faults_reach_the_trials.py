"""A fault in a file costs the trials that it touches, with a reason, and no others."""

import mne
import numpy as np
import pybv
import pytest

import ssvep_fast as sf
from ssvep_fast._errors import InputError, SsvepWarning

DATA = np.random.default_rng(0).normal(0, 1e-5, (2, 2000))
EVENTS = np.array([[100, 2], [700, 2], [1300, 2]])


@pytest.fixture
def header(tmp_path):
    pybv.write_brainvision(
        data=DATA,
        sfreq=100,
        ch_names=["O1", "O2"],
        fname_base="a",
        folder_out=tmp_path,
        events=EVENTS,
    )
    return tmp_path / "a.vhdr"


def analyze(path, **settings):
    return sf.analyze(str(path), frequency=12, **settings)


@pytest.mark.parametrize("mark", ["New Segment,,900,1,0", "Bad Interval,,740,20,0"])
def test_a_span_flags_its_trial_alone(header, mark):
    clean = analyze(header)["snr"]
    with header.with_suffix(".vmrk").open("a", encoding="utf-8") as file:
        file.write(f"Mk9={mark}\n")
    trials = analyze(header)
    assert trials["snr"].to_list() == [clean[0], None, clean[2]]
    assert mark.split(",")[0] in trials["status"][1]


def test_a_cut_file_keeps_its_whole_trials(header):
    clean, data = analyze(header)["snr"], header.with_suffix(".eeg")
    cut = header.parent / "cut"
    cut.mkdir()
    for file in header.parent.glob("a.*"):
        (cut / file.name).write_bytes(file.read_bytes()[: 900 * 8 if file == data else None])
    with pytest.warns(SsvepWarning, match="cut short"):
        trials = analyze(cut / header.name)
    assert trials["snr"].to_list() == [clean[0], None, None]


def test_epochs_score_as_their_recording_and_never_borrow_from_the_next(header, tmp_path):
    raw = mne.io.read_raw(header, verbose="error")
    epochs = mne.Epochs(raw, tmin=-0.2, tmax=4, baseline=None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    np.testing.assert_allclose(analyze(tmp_path / "a-epo.fif")["snr"], analyze(header)["snr"])
    with pytest.raises(InputError, match="edge of the epoch"):
        analyze(tmp_path / "a-epo.fif", tmin=4.5, tmax=8)
