"""`welch_psd` against MNE and SciPy."""

import inspect
import warnings

import mne
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import psd_array_welch

import ssvep_fast as sf


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def assert_matches_mne(data, sfreq=250.0, **options):
    psd, freqs = sf.welch_psd(data, sfreq, **options)
    with warnings.catch_warnings(action="ignore"):
        expected, expected_freqs = psd_array_welch(data, sfreq, **options, verbose="error")
    np.testing.assert_array_equal(freqs, expected_freqs)
    floor = 1e-20 * np.nanmax(np.abs(expected))  # bin 0 without the mean is rounding noise
    np.testing.assert_allclose(psd, expected, rtol=1e-9, atol=floor, strict=True)
    return psd


def test_arguments_and_defaults_are_those_of_mne():
    def defaults(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert defaults(sf.welch_psd) == defaults(psd_array_welch)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_fft": 8750, "fmin": 1, "fmax": 90, "window": "boxcar"},
        {"n_fft": 8753, "fmin": 1, "fmax": 90, "window": "boxcar"},
        {"n_fft": 2500, "n_overlap": 1250, "window": "hann", "average": "median"},
        {"n_fft": 2**15, "n_per_seg": 10**6},
        {"n_fft": 500, "n_per_seg": 600},
        {"n_fft": 1000, "n_per_seg": 333, "n_overlap": -20, "average": False},
        {"window": ("tukey", 0.25), "remove_dc": False},
        {"window": np.hanning(256)},
        {"output": "complex", "average": None},
        {"output": "complex", "n_fft": 255},
        {"fmin": 10, "fmax": 10, "n_fft": 750},
    ],
    ids=lambda options: ",".join(options),
)
def test_options_give_the_values_of_mne(options):
    assert_matches_mne(noise(2, 3, 8760) * 1e-5 + 1e-3, 2500, **options)


@given(st.data())
def test_generated_settings_agree_with_mne_and_scipy(data):
    n_times = data.draw(st.integers(8, 1500))
    n_per_seg = data.draw(st.integers(8, n_times))
    n_fft = n_per_seg + data.draw(st.sampled_from([0, 0, 1, 100]))
    n_overlap = data.draw(st.integers(0, n_per_seg * 3 // 4))
    window = data.draw(st.sampled_from(["boxcar", "hann", "hamming", "blackman"]))
    average = data.draw(st.sampled_from(["mean", "median"]))
    x = noise(data.draw(st.integers(1, 65)), n_times)
    segments = {"n_fft": n_fft, "n_per_seg": n_per_seg, "n_overlap": n_overlap}
    psd = assert_matches_mne(x, window=window, average=average, **segments)
    _, expected = scipy.signal.welch(x, 250, window, n_per_seg, n_overlap, n_fft, average=average)
    np.testing.assert_allclose(psd, expected, rtol=1e-9, atol=1e-22)


def test_a_real_recording_agrees_with_mne(shared):
    path = min(shared("data/exoskeleton").glob("*/*_raw.fif"))
    data = mne.io.read_raw_fif(path, verbose="error").get_data()
    assert_matches_mne(data, 256, n_fft=896, n_overlap=448, fmin=1, fmax=90)
    assert_matches_mne(data, 256, n_fft=data.shape[-1], window="boxcar", fmin=1, fmax=90)


def test_power_sums_to_the_variance():
    x = noise(5, 1001)
    psd, freqs = sf.welch_psd(x, 100, n_fft=1001, window="boxcar")
    np.testing.assert_allclose(psd.sum(-1) * freqs[1], x.var(-1), rtol=1e-12)


def test_float32_stays_float32_and_a_list_of_integers_becomes_float64():
    assert sf.welch_psd(noise(300).astype(np.float32), 1)[0].dtype == np.float32
    from_list = sf.welch_psd(list(range(300)), 1)[0]
    np.testing.assert_array_equal(from_list, sf.welch_psd(np.arange(300.0), 1)[0], strict=True)


@pytest.mark.parametrize("average", ["mean", "median", None])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_voids_its_signal_with_a_warning(average, bad):
    x = noise(2, 3, 1100)
    x[0, 0, 700] = x[1, 1, 0] = bad
    x[1, 2, -1] = bad  # after the last segment, so never used
    with pytest.warns(sf.SsvepWarning, match="2 of 6 signals"):
        psd = assert_matches_mne(x, average=average)
    assert np.isnan(psd).mean() == pytest.approx(2 / 6)


@pytest.mark.parametrize("average", ["mean", "median"])
def test_nan_in_every_signal_is_a_gap(average):
    x = noise(3, 3000)
    x[:, :5] = x[:, 1000:1100] = x[:, 1700] = np.nan
    assert np.isfinite(assert_matches_mne(x, n_overlap=100, average=average)).all()


def test_a_short_span_gets_a_shorter_window_and_a_warning():
    x = noise(1000)
    x[900] = np.nan
    with pytest.warns(sf.SsvepWarning, match="shorter window"):
        assert_matches_mne(x)


def test_unaveraged_segments_skip_the_gaps():
    x = noise(2, 1000)
    x[:, 300] = x[:, 900] = np.nan
    with pytest.warns(sf.SsvepWarning, match="left out"):
        psd, _ = sf.welch_psd(x, 250, average=None)
    expected, _ = sf.welch_psd(np.hstack([x[:, :256], x[:, 301:900]]), 250, average=None)
    np.testing.assert_array_equal(psd, expected)


def test_only_nan_gives_nan():
    with pytest.warns(sf.SsvepWarning, match="1 of 1 signals"):
        assert np.isnan(sf.welch_psd(np.full(300, np.nan), 250)[0]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_fft": 301}, "Use n_fft=300"),
        ({"n_fft": 25.6}, "n_fft must be an integer"),
        ({"n_fft": 0}, "at least 1"),
        ({"n_fft": 10**12, "n_per_seg": 300}, "the limit is"),
        ({"n_overlap": 256}, "at most n_overlap=255"),
        ({"fmin": 200}, "bins run from 0 to 125 Hz"),
        ({"fmax": None}, "fmax must be a number"),
        ({"sfreq": 0}, "positive"),
        ({"window": "hanm"}, "Cannot use window='hanm'"),
        ({"window": np.ones(5)}, "a segment has 256 samples"),
        ({"window": np.zeros(256)}, "not all zero"),
        ({"average": "medain"}, 'Did you mean "median"'),
        ({"average": "median", "output": "complex"}, "no median"),
        ({"output": "phase"}, "power, complex"),
        ({"n_jobs": "cuda"}, "n_jobs must be an integer"),
        ({"x": noise(300) * 1j}, "real numbers"),
        ({"x": [[1, 2], [3]]}, "one length"),
        ({"x": np.ma.zeros(300)}, "masked"),
        ({"x": 1.0}, "no samples"),
        ({"x": np.broadcast_to(0.0, (10**9, 300))}, "the limit is"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.welch_psd(**{"x": noise(300), "sfreq": 250} | options)
