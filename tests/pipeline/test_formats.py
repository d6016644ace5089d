"""One simulated recording in each format that labs bring, from file to score."""

from pathlib import Path

import mne
import numpy as np
import polars as pl
import pybv
import pytest
from polars.testing import assert_frame_equal
from scipy.io import savemat

import ssvep_fast as sf

NAMES = ["O1", "O2", "Oz", "Cz"]
CODES = np.array([2, 3, 2, 3])
MARKERS = {2: 12, 3: 20}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mne.use_log_level("error"):
        yield


def simulate(sfreq=200):
    """Volts that float32 holds exactly in µV, and the onsets."""
    microvolts = np.random.default_rng(0).integers(-2000, 2000, (4, round(26 * sfreq))) / 64
    return microvolts * 1e-6, np.round(sfreq * np.arange(1.015, 20, 6)).astype(int)


def by_hand(data, onsets, frequencies, sfreq=200, tmin=0.5, tmax=4, n_neighbors=3, n_skip=1):
    n_times, side = round((tmax - tmin) * sfreq), np.ones(n_neighbors)
    kernel = np.r_[side, np.zeros(2 * n_skip + 1), side] / (2 * n_neighbors)
    for start, hertz in zip(onsets + round(tmin * sfreq), frequencies, strict=True):
        window = data[:2, start : start + n_times]
        psd, freqs = mne.time_frequency.psd_array_welch(
            window, sfreq, n_fft=n_times, window="boxcar"
        )
        snr = np.mean([row / np.convolve(row, kernel, "same") for row in psd], axis=0)
        yield np.interp(hertz + np.array([-0.15, 0, 0.15]), freqs, snr).max()


def as_raw(data, onsets, sfreq=200):
    raw = mne.io.RawArray(data, mne.create_info(NAMES, sfreq, "eeg"), first_samp=1234)
    return raw.set_annotations(mne.Annotations(onsets / sfreq, 0, CODES.astype(str)))


def per_sample(onsets, n_times, length):
    labels = np.zeros(n_times, int)
    labels[onsets[:, None] + np.arange(length)] = CODES[:, None]
    return labels


def brainvision(data, onsets, name="eeg", folder="."):
    events = np.c_[onsets, CODES]
    pybv.write_brainvision(
        data=data, sfreq=200, ch_names=NAMES, fname_base=name, folder_out=folder, events=events,
        resolution=1,
    )  # fmt: skip
    return Path(folder, f"{name}.vhdr"), {}


def vectorized(data, onsets):
    header, _ = brainvision(data, onsets)
    header.write_bytes(header.read_bytes().replace(b"=MULTIPLEXED", b"=VECTORIZED"))
    (data * 1e6).astype("<f4").tofile("eeg.eeg")
    return header, {}


def renamed(data, onsets):
    brainvision(data, onsets)
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        Path(f"eeg{suffix}").rename(f"new{suffix}")
    return "new.vhdr", {}


def fif_with_events(data, onsets):
    as_raw(data, onsets).set_annotations(None).save("eeg_raw.fif", fmt="double")
    mne.write_events("eeg-eve.fif", np.c_[onsets + 1234, 0 * onsets, CODES])
    return "eeg_raw.fif", {"events": "eeg-eve.fif"}


def epochs_file(data, onsets):
    events = np.c_[onsets + 1234, 0 * onsets, CODES]
    epochs = mne.Epochs(as_raw(data, onsets), events, {"a": 2, "b": 3}, 0.5, 4, baseline=None)
    epochs.save("eeg-epo.fif", fmt="double")
    return "eeg-epo.fif", {}


def bids(data, onsets):
    brainvision(data, onsets + 50, "sub-01_task-x_eeg", "root/sub-01/eeg")
    rows = [f"{onset / 200}\tn/a\t{code}" for onset, code in zip(onsets, CODES, strict=True)]
    events = "\n".join(["onset\tduration\tvalue", *rows, ""])
    Path("root/sub-01/eeg/sub-01_task-x_events.tsv").write_text(events)
    return "root", {}


def muse(data, onsets):
    times = 1.5e9 + np.arange(data.shape[1]) / 200
    columns = np.c_[times, data.T * 1e6, per_sample(onsets, len(times), 1)]
    header = ",".join(["timestamps", *NAMES, "Marker0"])
    np.savetxt("muse.csv", columns, "%.6f", ",", header=header, comments="")
    return "muse.csv", {}


def unnamed_rows(data, onsets):
    np.savetxt("eeg.csv", data * 1e6, "%.6f", ",")
    np.savetxt("labels.csv", per_sample(onsets, data.shape[1], 1000)[None], "%d", ",")
    return "eeg.csv", {"labels": "labels.csv", "sfreq": 200, "channels": "1,2"}


def unnamed_columns(data, onsets):
    savemat("eeg.mat", {"eeg": np.c_[data.T, per_sample(onsets, data.shape[1], 4)]})
    return "eeg.mat", {"sfreq": 200, "ch-names": ",".join(NAMES)}


@pytest.mark.parametrize(
    "write",
    [
        *(brainvision, vectorized, renamed, fif_with_events, epochs_file, bids, muse),
        *(unnamed_rows, unnamed_columns),
    ],
)
def test_each_format_scores_as_a_script_does(cli, write):
    data, onsets = simulate()
    path, options = write(data, onsets)
    flags = [f"--{name}={value}" for name, value in options.items()]
    outcome = cli("analyze", path, *flags, "--marker=2=12", "--marker=3=20", "--no-report")
    assert (outcome.code, "Warning" in outcome.err) == (0, write is renamed), outcome.err
    expected = list(by_hand(data, onsets, [12, 20, 12, 20]))
    np.testing.assert_allclose(pl.read_csv("results/trials.csv")["snr"], expected, rtol=1e-9)


@pytest.mark.parametrize("sfreq", [128, 333, 500.5, 2048])
def test_any_rate_window_and_frequency(sfreq):
    data, onsets = simulate(sfreq)
    as_raw(data, onsets, sfreq).save("eeg_raw.fif", fmt="double")
    rng = np.random.default_rng(1)
    for hertz in (12, 12.15, 4.3, min(89.9, sfreq / 3), sfreq / 2 - 4.5):
        tmin = round(rng.uniform(-0.5, 1), 3)
        settings = {"tmin": tmin, "tmax": tmin + rng.choice([2, 3.337, 4])}
        settings |= {"n_neighbors": rng.integers(1, 5), "n_skip": rng.integers(0, 3)}
        expected = list(by_hand(data, onsets, [hertz] * 4, sfreq, **settings))
        trials = sf.analyze("eeg_raw.fif", frequency=hertz, **settings)
        np.testing.assert_allclose(trials["snr"], expected, rtol=1e-9)


def test_gdf_scores_as_a_script_does(shared):
    path = next(shared("data/exoskeleton").rglob("*.gdf"))
    raw = mne.io.read_raw_gdf(path)
    events, _ = mne.events_from_annotations(raw, {"33025": 13, "33026": 21, "33027": 17})
    expected = list(by_hand(raw.get_data(["O1", "O2"]), events[:, 0], events[:, 2], 256))
    trials = sf.analyze(path, markers={33025: 13, 33026: 21, 33027: 17})
    np.testing.assert_allclose(trials["snr"], expected, rtol=1e-9)


def test_unnamed_channels_are_not_guessed():
    path, options = unnamed_rows(*simulate())
    with pytest.raises(sf.InputError, match=r"have no names.*`ch_names`"):
        sf.analyze(path, markers=MARKERS, **options | {"channels": None})


def test_a_window_before_the_epochs_is_refused():
    with pytest.raises(sf.InputError, match="before the epoch"):
        sf.analyze(epochs_file(*simulate())[0], markers=MARKERS, tmin=0)


def test_a_window_that_outlasts_the_events_warns():
    root, _ = bids(*simulate())
    events = next(Path(root).rglob("*_events.tsv"))
    events.write_text(events.read_text().replace("n/a", "3"))
    with pytest.warns(sf.SsvepWarning, match="events last only 3 s"):
        sf.analyze(root, markers=MARKERS)


def test_the_cache_sees_a_sidecar_that_is_inherited():
    root, _ = bids(*simulate())
    settings = {"markers": MARKERS, "channels": "all"}
    before = sf.analyze(root, cache="cache", **settings)
    Path(root, "task-x_channels.tsv").write_text("name\tstatus\nO1\tgood\nO2\tbad\n")
    after = sf.analyze(root, cache="cache", **settings)
    assert_frame_equal(after, sf.analyze(root, markers=MARKERS, channels="O1,Oz,Cz"))
    assert (after["snr"] != before["snr"]).all()


def test_a_bad_channel_stays_out_of_a_tensors_average():
    raw = as_raw(*simulate())
    raw.info["bads"] = ["O2"]
    raw.save("eeg_raw.fif", fmt="double")
    settings = {"markers": MARKERS, "reference": "average"}
    with pytest.warns(sf.SsvepWarning, match="marks O2 as bad"):
        streamed, study = (f("eeg_raw.fif", **settings) for f in (sf.analyze, sf.load_study))
    assert_frame_equal(sf.analyze(study), streamed, rel_tol=1e-9)


def test_all_channels_of_a_partial_tensor_warns():
    study = sf.load_study(brainvision(*simulate())[0], markers=MARKERS)
    with pytest.warns(sf.SsvepWarning, match="channels that were loaded: O1, O2"):
        grid = sf.sweep(study.with_columns(window=pl.lit("left")), [2], channels="all")
    assert grid.select("log_window", "window").row(0) == ("left", 2)
