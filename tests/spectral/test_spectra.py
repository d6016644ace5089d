import numpy as np
import polars as pl
import pytest
from mne.time_frequency import psd_array_welch
from polars.testing import assert_frame_equal

from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._spectra import Group, channel_scores, summarize_spectra
from ssvep_fast.spectral._windows import Windows

FREQUENCIES = np.array([8, 13, np.nan] * 10)


@pytest.fixture
def data(simulate):
    """Locked to the stimulus at 8 Hz, in any phase at 13 Hz; O2 is flat in the first trial."""
    trials = simulate(30, 2)
    trials[::3] += simulate(10, 2, {8: 1, 16: 0.5}, noise=0, phase=1.0)
    trials[1::3] += simulate(
        10, 2, {13: 1}, noise=0, phase=np.arange(10)[:, None, None] * np.pi / 5
    )
    trials[0, 1] = 0
    return trials


def batch(data, rows=slice(None)):
    windows = Windows.of_array(data[rows], 256.0, ("O1", "O2"))
    return Group(windows, FREQUENCIES[rows], np.zeros(len(windows), np.uint32))


def test_spectra_agree_with_mne_without_the_faulty_trial(data):
    table = summarize_spectra([batch(data)], MeasureSettings(fmin=2, fmax=40)).spectra
    assert table.select("frequency", "n_trials").unique(maintain_order=True).rows() == [
        (8, 9),
        (13, 10),
        (None, 10),
    ]
    ours = table.filter(frequency=8)
    for prefix, trials in ("", data[3::3]), ("evoked_", data[3::3].mean(axis=0, keepdims=True)):
        psd, freqs = psd_array_welch(trials, 256, n_fft=896, window="boxcar", verbose=False)
        snr = psd / np.mean([np.roll(psd, j, axis=-1) for j in (-4, -3, -2, 2, 3, 4)], axis=0)
        np.testing.assert_allclose(ours["bin_hz"], freqs[7:141])
        np.testing.assert_allclose(ours[prefix + "psd"], psd.mean(axis=(0, 1))[7:141], 1e-9)
        np.testing.assert_allclose(ours[prefix + "snr"], snr.mean(axis=(0, 1))[7:141], 1e-9)


@pytest.mark.parametrize("settings", [{}, {"method": "spatial", "harmonics": 2}, {"n_fft": 400}])
def test_each_channel_scores_as_it_would_alone(data, score, settings):
    table = channel_scores([batch(data)], MeasureSettings(**settings))
    assert table["n_trials"].to_list() == [10, 9, 10, 10]
    for _, hz, name, snr, _ in table.rows():
        alone = data[hz == FREQUENCIES][:, [("O1", "O2").index(name)]]
        assert snr == pytest.approx(score(alone, hz, **settings)["snr"].mean(), rel=1e-9)


def test_only_the_locked_response_survives_averaging(data):
    table = summarize_spectra([batch(data)], MeasureSettings(harmonics=2)).tagging.filter(
        channel="O1"
    )
    locked, overtone, free, _ = table.rows(named=True)
    assert (locked["phase_deg"], locked["itc"]) == pytest.approx((np.degrees(1), 1), rel=0.04)
    assert (overtone["harmonic"], overtone["evoked_amplitude_uv"]) == pytest.approx((2, 0.5), 0.1)
    assert locked["evoked_baseline_subtracted_uv"] == pytest.approx(1, rel=0.06)
    assert min(locked["evoked_z"], locked["evoked_snr"]) > 30
    assert locked["t2circ_p"] < 1e-9 < 0.5 < free["t2circ_p"]
    assert max(free["itc"], free["evoked_amplitude_uv"]) < 0.1 < 0.9 < free["amplitude_uv"]


def test_batches_give_what_one_gives(data):
    parts = [batch(data, slice(start, start + 7)) for start in range(0, 30, 7)]
    measure = MeasureSettings(harmonics=2, drop_extremes=True, l_freq=1)
    tables = [summarize_spectra(each, measure) for each in ([batch(data)], iter(parts))]
    for one, many in zip(*tables, strict=True):
        assert_frame_equal(one, many, rel_tol=1e-9, abs_tol=0)


@pytest.mark.parametrize("settings", [{}, {"fmin": 200, "fmax": 300}, {"n_neighbors": 500}])
def test_dead_or_absent_trials_leave_nulls_and_the_same_columns(data, settings):
    usual, empty = (
        summarize_spectra(each, MeasureSettings(**settings)) for each in ([batch(data)], [])
    )
    dead = summarize_spectra([batch(data * 0)], MeasureSettings(**settings))
    assert [t.schema for t in usual] == [t.schema for t in empty] == [t.schema for t in dead]
    assert dead.spectra.is_empty()
    assert dead.tagging.select(pl.col("itc", "evoked_z", "phase_deg").count()).row(0) == (0, 0, 0)
    assert dead.channels["snr"].count() == 0
