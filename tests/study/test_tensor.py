"""The study tensor: loading, saving, and MNE's epochs."""

import mmap
import zipfile

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.study._held import held_sources
from ssvep_fast.study._tensor import eeg_array

MARKERS = {1: "rest", 2: 12, 3: 20}


@pytest.fixture
def pattern(make_recording, tmp_path):
    make_recording("pp1", seed=1)
    make_recording("pp2", seed=2, ch_names=["Cz", "EEG o2", "O1", "Oz"])
    return tmp_path / "pp{subject}.vhdr"


@pytest.fixture
def epochs(pattern):
    raw = mne.io.read_raw_brainvision(pattern.with_name("pp1.vhdr"), verbose="error")
    events, _ = mne.events_from_annotations(raw, verbose="error")
    names = {"rest": 1, "left/12Hz": 2, "20Hz": 3}
    return mne.Epochs(raw, events, names, -0.2, 4, baseline=None, preload=True, verbose="error")


def test_samples_are_those_of_mne(pattern, epochs):
    study = sf.load_study(pattern, markers=MARKERS).filter(subject="1")
    assert study["eeg"].dtype == pl.Array(pl.Float64, (2, 700))
    np.testing.assert_allclose(eeg_array(study), epochs.get_data(["O1", "O2"])[..., 140:840])


def test_a_large_recording_is_copied_by_the_kernel_to_the_same_values(pattern, monkeypatch):
    by_numpy = sf.load_study(pattern, markers=MARKERS, channels="all")
    monkeypatch.setattr("ssvep_fast.study._load._FEWEST_KERNEL_VALUES", 0)
    by_kernel = sf.load_study(pattern, markers=MARKERS, channels="all")
    np.testing.assert_allclose(eeg_array(by_kernel), eeg_array(by_numpy), rtol=1e-15)


def test_the_kernels_get_the_column_itself(pattern):
    study = sf.load_study(pattern, markers=MARKERS)
    for source in held_sources(study.slice(2, 8), {}):
        trials = source.open()
        (windows,) = trials.windows(np.arange(2), trials.analysis, 700)
        assert np.shares_memory(windows.layout.runs[0].buffer, eeg_array(study))


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "exact", "harmonics": 2}, {"channels": "all"}, {"reference": "average"}],
)
def test_tensor_and_files_agree(pattern, settings):
    study = sf.load_study(pattern, markers=MARKERS, **settings)
    expected = sf.analyze(pattern, markers=MARKERS, **settings)
    # The tensor has one spelling and order of the channels, and the files have several.
    assert_frame_equal(sf.analyze(study).drop("channels"), expected.drop("channels"), rel_tol=1e-9)


def test_a_shorter_window_and_fewer_channels_need_no_new_load(pattern):
    study = sf.load_study(pattern, markers=MARKERS, channels="all", tmin=0)
    settings = {"channels": ["Oz"], "tmin": 1, "tmax": 3}
    expected = sf.analyze(pattern, markers=MARKERS, **settings)
    assert_frame_equal(sf.analyze(study, **settings), expected, rel_tol=1e-9)


def test_rows_keep_their_scores_through_any_query(pattern):
    study = sf.load_study(pattern, markers=MARKERS)
    shuffled = study.sample(fraction=1, shuffle=True, seed=1)
    mixed = pl.concat([shuffled[:5], shuffled[5:].filter(frequency=12)], rechunk=False)
    keys = ["subject", "trial"]
    expected = mixed.select(keys).join(sf.analyze(study), on=keys, maintain_order="left")
    assert_frame_equal(sf.analyze(mixed.lazy()).select(*keys, "snr"), expected.select(*keys, "snr"))


def test_rates_and_caps_that_differ(make_recording, tmp_path):
    make_recording("a", sfreq=200)
    make_recording("b", sfreq=250, ch_names=["Pz", "O2", "O1"])
    settings = {"markers": MARKERS, "channels": "all"}
    study = sf.load_study(tmp_path / "*.vhdr", **settings)
    assert study["n_times"].unique().sort().to_list() == [700, 875]
    assert study["ch_names"][-1].to_list() == ["O1", "O2", None, None, "Pz"]
    assert_frame_equal(sf.analyze(study), sf.analyze(tmp_path / "*.vhdr", **settings), rel_tol=1e-9)


def test_float32_survives_a_large_offset(make_recording):
    header = make_recording(edit=lambda data: np.add(data, 0.05, out=data))
    single, double = (sf.load_study(header, markers=MARKERS, dtype=d) for d in ("f4", "f8"))
    assert_frame_equal(sf.analyze(single), sf.analyze(double), rel_tol=1e-5)


def test_a_saved_study_is_mapped_back(pattern, tmp_path):
    study = sf.load_study(pattern, markers=MARKERS, method="exact")
    sf.save_study(study, tmp_path / "study.npz")
    assert_frame_equal(sf.load_study(tmp_path / "study.npz"), study)
    assert_frame_equal(sf.analyze(tmp_path / "study.npz"), sf.analyze(study))
    with np.load(tmp_path / "study.npz") as archive:
        np.testing.assert_array_equal(archive["eeg"], eeg_array(study))

    loaded = sf.load_study(tmp_path / "study.npz")
    with (tmp_path / "study.npz").open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
        start = content.find(eeg_array(study)[0, 0].tobytes())
        content[start : start + 8] = np.float64(7).tobytes()
    assert start % 64 == 0
    assert eeg_array(loaded)[0, 0, 0] == 7


def test_a_cut_or_newer_file_is_refused(pattern, tmp_path):
    path = tmp_path / "study.npz"
    sf.save_study(sf.load_study(pattern, markers=MARKERS), path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path, "a") as archive, pytest.warns(UserWarning, match="Duplicate"):
        archive.writestr("ssvep_fast.json", '{"version": 2}')
    with pytest.raises(sf.InputError, match=r"format 2.*Upgrade"):
        sf.load_study(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(sf.InputError, match=r"study\.npz is a damaged"):
        sf.load_study(path)


@pytest.mark.parametrize("frequencies", [{"12Hz": 12, "20Hz": 20}, {2: 12, 3: 20, 1: None}])
def test_epochs_score_as_their_file_does(pattern, epochs, frequencies):
    expected = sf.analyze(pattern.with_name("pp1.vhdr"), markers=MARKERS)
    columns = ["trial", "onset", "frequency", "snr", "status"]
    trials = sf.analyze(sf.from_epochs(epochs, frequencies))
    assert_frame_equal(trials.select(columns), expected.select(columns), rel_tol=1e-9)


def test_epochs_keep_metadata_and_numbers(epochs):
    epochs.metadata = pd.DataFrame(
        {"Frequency": [12, 20, None, 12, 20, 12], "side": list("lrlrlr")}
    )
    study = sf.from_epochs(epochs.drop([1], verbose="error"))
    assert study["trial"].to_list() == [1, 3, 4, 5, 6]
    assert study["frequency"].to_list() == [12, None, 12, 20, 12]
    assert "".join(study["side"]) == "llrlr"


def test_epochs_without_the_default_window_say_what_is_used(epochs):
    study = sf.from_epochs(epochs.pick(["Oz"]).crop(0, 3), 12)
    with pytest.warns(sf.SsvepWarning, match=r"channels='all', tmax=3\.005"):
        assert sf.analyze(study)["snr"][0] > 10


def test_mistakes_with_a_tensor_are_named(pattern, epochs):
    study = sf.load_study(pattern, markers=MARKERS)
    for call, message in [
        (lambda: sf.from_epochs(epochs, {"13Hz": 13}), 'no event "13Hz".*left/12Hz'),
        (lambda: sf.from_epochs(epochs), "Give each event's frequency"),
        (lambda: sf.analyze(epochs), "from_epochs"),
        (lambda: sf.analyze(study, tmax=5), "holds 0.5 to 4 s"),
        (lambda: sf.analyze(study, channels="Oz"), "O1, O2"),
        (lambda: sf.analyze(study, reference="average"), "every EEG channel"),
        (lambda: sf.analyze(study, markers=MARKERS), "not a setting for a loaded study"),
        (lambda: sf.analyze(study.drop("sfreq")), 'no column "sfreq"'),
        (lambda: sf.analyze(study.with_columns(n_times=9999)), "does not describe"),
        (lambda: sf.analyze(study.head(0)), "no trials"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            call()
