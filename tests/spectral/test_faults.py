"""Faults of samples, impossible settings, and bounded memory."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from scipy.signal import butter, sosfilt

from ssvep_fast import InputError
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring import _grid
from ssvep_fast.scoring._score import check_measure
from ssvep_fast.spectral._bins import find_faults
from ssvep_fast.spectral._windows import Windows

NAMES = ("O1", "O2", "Oz")


@pytest.mark.parametrize("settings", [{}, {"n_fft": 400}, {"l_freq": 1}, {"method": "spatial"}])
def test_each_fault_names_its_channel_and_spares_the_other_trials(simulate, score, settings):
    data = simulate(8, 3)
    clean = score(data, 13, **settings)
    data[1, 1, -1] = np.nan
    data[2, 0] = 3e-3
    data[3, 2] = data[3, 2].clip(-1.5e-6, 1.5e-6)
    data[4, :2, 5], data[4, 2] = np.inf, 0
    data[5, 1, 300:600] = 0
    windows = Windows.of_array(data, 256.0, NAMES)
    table = score(windows, 13, **settings)
    faults = [
        "NaN in O2",
        "flat channel O1",
        "clipped channel Oz",
        "NaN in O1, O2; flat channel Oz",
        "flat channel O2",
    ]
    assert table["status"].to_list() == ["ok", *faults, "ok", "ok"]
    assert find_faults(windows).statuses() == dict(enumerate(faults, 1))
    assert table[1:6].drop("status").null_count().row(0) == (5,) * 5
    assert_frame_equal(table[[0, 6, 7]], clean[[0, 6, 7]], check_exact=True)


def test_three_samples_at_the_converter_s_limit_are_clipping(simulate):
    data = (simulate(3, 1) * 1e8).astype(np.int16)
    data[0, 0, 7], data[1, 0, 7:10], data[2, 0, 7:10] = 32767, 32767, -32768
    clipped = "clipped channel Oz"
    assert find_faults(Windows.of_array(data, 256.0, ("Oz",))).statuses() == {
        1: clipped,
        2: clipped,
    }


@pytest.mark.parametrize("steps", [0.7, 2, 10, 100])
@pytest.mark.parametrize("cutoff_hz", [15, 100, 1000])
def test_coarse_oversampled_noise_is_not_clipped(steps, cutoff_hz):
    noise = np.random.default_rng(0).standard_normal((150, 1, 9750))
    smooth = sosfilt(butter(4, cutoff_hz, fs=2500, output="sos"), noise)[..., 1000:]
    data = np.round(smooth / smooth.std() * steps).astype(np.int16)
    assert (
        "clipped channel Oz"
        not in find_faults(Windows.of_array(data, 2500.0, ("Oz",))).statuses().values()
    )


@pytest.mark.parametrize(
    "shape", [np.sin, lambda x: np.round(20 * np.sin(x)), lambda x: np.sin(x) > 0]
)
@pytest.mark.parametrize("sfreq", [250, 256, 2500])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_noiseless_waves_are_not_clipped(shape, sfreq, dtype):
    cycles = np.multiply.outer([8, 10, 13, 25, 32, 50], np.arange(int(3.5 * sfreq))) / sfreq
    data = shape(2 * np.pi * cycles[:, None] + np.array([[0], [0.3], [np.pi / 2]])).astype(dtype)
    assert find_faults(Windows.of_array(data, sfreq)).statuses() == {}


def test_rest_and_no_trials_keep_the_columns(simulate, score):
    table = score(simulate(2, 1), [np.nan, 13])
    assert table["status"].to_list() == ["no stimulus frequency", "ok"]
    assert score(simulate(0, 1), []).schema == table.schema


@pytest.mark.parametrize(
    ("settings", "hz", "message"),
    [
        ({}, 130, "below Nyquist, 128 Hz"),
        ({}, 0, "above 0 Hz"),
        ({}, 127.5, "reach Nyquist. Use a longer window"),
        ({"n_neighbors": 30}, 8, "reach 0 Hz. Use n_neighbors = 25 with n_skip = 1"),
        ({"n_skip": 40, "method": "exact"}, 8, "Use n_neighbors = 1 with n_skip = 26"),
        ({"n_fft": 1024}, 8, "Use n_fft = 896, or pad"),
        ({"n_per_seg": 1024}, 8, "Use n_per_seg = 896"),
        ({"n_fft": 256, "n_overlap": 256}, 8, "Use 255 at most"),
        ({"n_neighbors": 1, "drop_extremes": True}, 8, "Use n_neighbors = 2"),
    ],
)
def test_the_impossible_is_refused_or_given_as_the_reason(simulate, score, settings, hz, message):
    with pytest.raises(InputError, match=message) as refusal:
        check_measure(MeasureSettings.parse(settings), 256.0, 896, [np.nan, 21, hz])
    assert score(simulate(1, 1), hz, **settings)["status"][0] == str(refusal.value)


def test_too_many_segments_are_refused():
    with pytest.raises(InputError, match="the limit is 20,000"):
        check_measure(MeasureSettings(n_fft=256, n_overlap=255), 256.0, 100_000, [13])


def test_the_suggested_size_is_the_largest_that_works():
    check_measure(MeasureSettings(n_neighbors=25), 256.0, 896, [8])
    with pytest.raises(InputError, match="25"):
        check_measure(MeasureSettings(n_neighbors=26), 256.0, 896, [8])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "exat"}, 'Did you mean "exact"'),
        ({"n_neighbours": 3}, 'Did you mean "n_neighbors"'),
        ({"tagging": "z,phase"}, 'Did you mean "phase_deg"'),
        ({"l_freq": 40, "h_freq": 2}, "use notch"),
        ({"fmin": 100}, "below fmax"),
        ({"method": "spatial", "drop_extremes": True}, "drop_extremes = false"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        MeasureSettings.parse(settings)


@pytest.mark.parametrize(("settings", "n_trials"), [({}, 2000), ({"notch": 50}, 100)])
def test_batches_do_not_grow_with_the_trials(simulate, score, monkeypatch, settings, n_trials):
    sizes, read_bins = [], _grid.read_bins

    def spy(windows, *arguments):
        sizes.append(len(windows))
        return read_bins(windows, *arguments)

    def largest_batch(count):
        sizes.clear()
        repeats = np.zeros(count, np.int64)
        windows = Windows.of_array(simulate(1, 64), 256.0).take(repeats)
        score(windows, 13, **settings)
        return max(sizes)

    monkeypatch.setattr(_grid, "read_bins", spy)
    assert largest_batch(4 * n_trials) == largest_batch(n_trials) < n_trials
