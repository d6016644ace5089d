"""Trials that are already cut: arrays of several axes, and one file for each trial."""

import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import ssvep_fast as sf
from ssvep_fast import InputError

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")

HZ, TIMES_S = {1: 8, 2: 15, 3: 22}, np.arange(-50, 500) / 250
SCORING = {"method": "exact", "tagging": "amplitude_uv", "tmin": 0, "tmax": 2, "channels": "all"}


def trials_uv(n_blocks=4):
    """(marker, block, channel, time): from time zero on, a sine of as many µV as the block."""
    waves = np.sin(2 * np.pi * np.outer(list(HZ.values()), TIMES_S)) * (TIMES_S >= 0)
    noise = np.random.default_rng(0).normal(0, 0.05, (3, n_blocks, 2, len(TIMES_S)))
    return noise + waves[:, None, None] * np.arange(1, n_blocks + 1)[:, None, None]


def save_mat73(path, array):
    """HDF5 behind MATLAB's header, with the axes reversed as MATLAB stores them."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("data", data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array, "f4")),
    "a.npz": lambda path, array: np.savez(path, eeg=array, order=np.arange(3)),
    "a.mat": lambda path, array: savemat(path, {"data": array}),
    "v73.mat": save_mat73,
}
AXES = ("marker", "block", "channel", "time")


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::5])
@pytest.mark.parametrize("name", SAVERS)
def test_any_order_of_axes_gives_each_trial_its_marker_and_block(tmp_path, name, order):
    SAVERS[name](tmp_path / name, trials_uv().transpose(order))
    settings = {"axes": [AXES[i] for i in order], "sfreq": 250, "epoch_tmin": -0.2, "markers": HZ}
    trials = sf.analyze(tmp_path / name, **settings, **SCORING)
    assert sorted(trials.select("frequency", "block").rows()) == list(
        itertools.product(HZ.values(), range(1, 5))
    )
    assert_allclose(trials["amplitude_uv"], trials["block"], rtol=0.02)
    loaded = sf.load_study(tmp_path / name, **settings, channels="all", tmin=-0.2, tmax=2)
    expected = trials_uv().reshape(12, 2, -1) / 1e6
    assert_allclose(loaded.sort("marker", "block")["eeg"].to_numpy(), expected, rtol=1e-6)


@pytest.mark.parametrize("name", SAVERS)
def test_five_axes_of_which_some_have_length_one(tmp_path, name):
    SAVERS[name](tmp_path / name, trials_uv(1)[None])
    axes = "session,marker,block,channel,time"
    trials = sf.analyze(
        tmp_path / name, axes=axes, sfreq=250, epoch_tmin=-0.2, markers=HZ, **SCORING
    )
    assert trials.select("session", "block", "frequency").rows() == [(1, 1, f) for f in HZ.values()]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, r"shape \(3, 4, 2, 550\).*`axes`, such as marker,block,channel,time"),
        ({"axes": "trial,channel,time"}, "4 axes, but `axes` names 3"),
        ({"axes": "marker,block,time,channel"}, "550 channels of only 2 samples"),
        ({"axes": "marker,block,channel,channel"}, "each axis once"),
        ({"axes": "frequency,block,channel,time"}, "Call that axis marker"),
        ({"axes": AXES, "tmax": 2.5}, "already cut: 12, each from 0 to 2.2 s"),
        ({"axes": AXES, "epoch_tmin": -200}, "in seconds"),
    ],
)
def test_no_axis_is_guessed_and_no_window_borrows_from_the_next_trial(tmp_path, settings, cause):
    np.save(tmp_path / "a.npy", trials_uv())
    with pytest.raises(InputError, match=cause):
        sf.analyze(tmp_path / "a.npy", sfreq=250, markers=HZ, **SCORING | settings)


def test_trials_that_start_after_their_stimulus(tmp_path):
    np.save(tmp_path / "a.npy", trials_uv()[..., 175:])
    settings = {"axes": AXES, "sfreq": 250, "epoch_tmin": 0.5, "markers": HZ}
    trials = sf.analyze(tmp_path / "a.npy", **settings, **SCORING | {"tmin": 1})
    assert_allclose(trials["amplitude_uv"], trials["block"], rtol=0.02)
    with pytest.raises(InputError, match="before the epoch"):
        sf.analyze(tmp_path / "a.npy", **settings, **SCORING)


def test_a_label_for_each_trial_cells_and_fieldtrip(tmp_path):
    cut, codes = trials_uv(1)[[2, 0, 1], 0], [3, 1, 2]
    cells, times = np.empty((2, 3), object)
    cells[:], times[:] = list(cut), [TIMES_S] * 3
    (tmp_path / "y.csv").write_text("class\n3\n1\n2\n")
    savemat(tmp_path / "cells.mat", {"data": {"EEG": cells, "suppl_info": {"srate": 250}}})
    struct = {"trial": cells, "time": times, "label": np.array(["O1", "O2"], object)}
    savemat(tmp_path / "ft.mat", {"data": struct | {"trialinfo": np.c_[codes, [9, 9, 9]]}})
    listed = {"axes": "trial,channel,time", "epoch_tmin": -0.2, "labels": tmp_path / "y.csv"}
    for name, settings in {"cells.mat": listed, "ft.mat": {}}.items():
        trials = sf.analyze(tmp_path / name, markers=HZ, **settings, **SCORING)
        assert trials["frequency"].to_list() == [22, 8, 15]
        assert_allclose(trials["amplitude_uv"], 1, rtol=0.02)


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
@pytest.mark.parametrize("early", [0, 50])
def test_one_file_for_each_trial(tmp_path, suffix, early):
    for (marker, hz), blocks in zip(HZ.items(), trials_uv(2), strict=True):
        for block, trial in enumerate(blocks[..., 50 - early :], 1):
            path = tmp_path / f"m{marker}_{hz}Hz_{block}{suffix}"
            np.save(path, trial) if suffix == ".npy" else np.savetxt(path, trial.T, delimiter=",")
    settings = SCORING | {"sfreq": 250, "epoch_tmin": -early / 250 or None}
    by_name = sf.analyze(tmp_path / f"m*_{{frequency}}Hz_{{block}}{suffix}", **settings)
    assert by_name["frequency"].to_list() == [8, 8, 15, 15, 22, 22]
    assert_allclose(by_name["amplitude_uv"], [1, 2] * 3, rtol=0.02)
    some = {1: 8, 3: 22}
    by_marker = sf.analyze(tmp_path / f"m{{marker}}_*{suffix}", markers=some, **settings)
    assert by_marker["snr"].to_list() == by_name["snr"][[0, 1, 4, 5]].to_list()
    alone = sf.analyze(tmp_path / f"m2_15Hz_1{suffix}", frequency=15, **settings)
    assert alone["snr"].to_list() == [by_name["snr"][2]]


def test_a_long_recording_without_markers_is_not_taken_for_a_trial(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(0, 9, (2, 10_000)))
    with pytest.raises(InputError, match=r"has no markers.*`epoch_tmin`"):
        sf.analyze(tmp_path / "a.npy", sfreq=250, frequency=12, **SCORING)


@pytest.mark.parametrize(("name", "n_runs", "n_trials"), [("speller32", 5, 64), ("cursor4", 10, 8)])
def test_real_arrays_with_their_logs_equal_numpy(shared, name, n_runs, n_trials):
    folder = shared(f"data/{name}")
    settings = {"axes": "trial,channel,time", "sfreq": 250, "epoch_tmin": -0.2, "tmax": 1}
    log = folder / "run-{run}_log.csv"
    settings = SCORING | settings | {"channels": "2"}
    with pytest.warns(sf.SsvepWarning, match="Noise bins hold other stimulus frequencies"):
        trials = sf.analyze(folder / "run-{run}_trials.npy", log=log, **settings)
    assert trials["status"].to_list() == ["ok"] * n_runs * n_trials
    samples = np.load(folder / "run-1_trials.npy")[:, 1, 50:300]
    bins = trials["frequency"].to_numpy()[:n_trials].astype(int)
    expected = np.abs(np.fft.rfft(samples))[np.arange(n_trials), bins] / 125
    assert_allclose(trials["amplitude_uv"][:n_trials], expected, rtol=1e-6)


STEPS = np.arange(40)
PUBLISHED = {
    "benchmark": (8 + STEPS % 8 + STEPS // 8 / 5, (64, 1500), 125, 250, (2, 3, 0, 1)),
    "beta": (8 + (STEPS + 3) % 40 / 5, (64, 750), 125, 250, (2, 3, 1, 0)),
    "nakanishi": (
        9.25 + STEPS[:12] % 3 * 2 + STEPS[:12] // 3 / 2,
        (8, 1114),
        38,
        256,
        (0, 2, 3, 1),
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_study_files_of_the_manual_fit_simulated_arrays_in_those_layouts(tmp_path, name):
    hertz, shape, onset, sfreq, order = PUBLISHED[name]
    array = np.random.default_rng(0).random((len(hertz), 2, *shape), "f4")
    times_s = np.arange(shape[1] - onset) / sfreq
    occipital = [60, 62] if shape[0] == 64 else [5, 7]
    array[:, :, occipital, onset:] += (
        5 * np.sin(2 * np.pi * np.outer(hertz, times_s))[:, None, None]
    )
    array = array.transpose(order)
    content = {"data": {"EEG": array}} if name == "beta" else {"data": array}
    savemat(tmp_path / ("s1.mat" if name == "nakanishi" else "S1.mat"), content)
    manual = (Path(__file__).parents[2] / "docs/inputs.md").read_text("utf-8")
    (tmp_path / "s.toml").write_text(manual.split(f"# {name}.toml")[1].split("```")[0])
    with pytest.warns(sf.SsvepWarning, match="Noise bins"):
        trials = sf.analyze(tmp_path / "s.toml", method="exact", tagging="amplitude_uv")
    assert_allclose(trials["amplitude_uv"], np.full(2 * len(hertz), 5), rtol=0.04)
