import mne
import mne_bids
import numpy as np
import pytest

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._bids import find_recordings, is_bids_root
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._open import read_recording

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def root(tmp_path):
    """Two simulated subjects, written by MNE-BIDS."""
    info = mne.create_info(["O1", "O2", "EOG"], 100, ["eeg", "eeg", "eog"])
    info["bads"] = ["O2"]
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (3, 1000)), info, verbose=False)
    raw.set_annotations(mne.Annotations([1, 2, 4], [0, 0.5, 0], ["13Hz", "BAD_move", "rest"]))
    for subject in ("10", "2"):
        path = mne_bids.BIDSPath(subject, "a", "flicker", run="01", root=tmp_path, datatype="eeg")
        mne_bids.write_raw_bids(
            raw,
            path,
            event_id={"13Hz": 7, "BAD_move": 8, "rest": 9},
            format="BrainVision",
            allow_preload=True,
            verbose="error",
        )
    return tmp_path


def test_recordings_come_with_their_entities(root):
    (root / "derivatives/sub-2/eeg").mkdir(parents=True)
    (root / "derivatives/sub-2/eeg/sub-2_task-x_eeg.edf").touch()
    assert is_bids_root(root)
    assert not is_bids_root(root / "sub-2")
    assert [entities for _, entities in find_recordings(root)] == [
        {"subject": subject, "session": "a", "task": "flicker", "run": "01"}
        for subject in ("2", "10")
    ]


def test_sidecars_give_events_bad_channels_and_types(root):
    path = find_recordings(root)[0][0]
    recording = read_recording(path)
    assert recording.events == ((100, "13Hz"), (400, "rest"))
    assert {span[:2] for span in recording.spans} == {(200, 250)}
    assert (recording.bads, recording.ch_types) == (("O2",), ("eeg", "eeg", "eog"))
    assert pick_channels(recording, "all") == [0]
    assert {file.name.rpartition("_")[2] for file in recording.files} > {
        "events.tsv",
        "channels.tsv",
    }
    assert read_recording(path, markers=[7, 9]).events == ((100, "7"), (400, "9"))
    assert read_recording(path, markers=["13 Hz"]).events == recording.events


def test_events_are_inherited_and_their_columns_stay_in_step(root):
    (own, _), (other, _) = find_recordings(root)
    next(own.parent.glob("*_events.tsv")).unlink()
    rows = "5\tn/a\tn/a\t2\t17\n3\t1\tBAD_x\t0\tn/a\n1\tn/a\tn/a\t1\t8.5\n"
    header = "onset\tduration\ttrial_type\tvalue\tfrequency\n"
    (root / "task-flicker_events.tsv").write_text(header + rows, encoding="utf-8")
    (root / "sub-2/sub-2_task-other_events.tsv").write_text("wrong", encoding="utf-8")
    recording = read_recording(own)
    assert recording.events == ((100, "1"), (500, "2"))
    assert recording.event_table["frequency"].to_list() == [8.5, 17]
    assert read_recording(other).events[0].label == "13Hz"


def test_real_sidecars_without_data_are_refused_as_such(shared):
    with pytest.raises(InputError, match="Only their sidecars"):
        find_recordings(shared("data/formats/bids"))


def test_real_events_over_simulated_eeg(shared, tmp_path):
    events = shared("data/formats/bids/sub-001/eeg/sub-001_task-unnamed_events.tsv")
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(2, 30_000)))
    recording = read_recording(tmp_path / "a.npy", sfreq=1000, events=events)
    stated = np.loadtxt(events, skiprows=1, usecols=(2, 3), dtype=int)
    assert list(recording.events) == [(sample, str(value)) for sample, value in stated]
