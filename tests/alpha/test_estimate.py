from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.api import OLS, add_constant
from statsmodels.stats.contingency_tables import mcnemar as their_mcnemar

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.alpha import AlphaSettings, alpha_tables, estimate_alpha, mcnemar
from ssvep_fast.alpha._peaks import derive, find_peak
from ssvep_fast.io.eeg._recording import Span, Stored
from ssvep_fast.report import plot_alpha_estimates

FREQS = np.arange(1, 40.1, 0.25)


def peak_of(bumps):
    psd = 1 / (FREQS + 5) + sum(h * np.exp(-(((FREQS - f) / 0.7) ** 2)) for f, h in bumps.items())
    return find_peak(derive(psd, FREQS, AlphaSettings()), FREQS, (7, 13))


@settings(max_examples=15)
@given(
    st.floats(8.5, 12),
    st.sampled_from([128.0, 250.0, 300.0]),
    st.sampled_from(["corcoran", "benda"]),
)
def test_a_planted_rhythm_is_found(resting, frequency, sfreq, name):
    estimate = estimate_alpha(resting({frequency: 20}, sfreq=sfreq), AlphaSettings.published(name))
    assert estimate.paf == pytest.approx(frequency, abs=0.25)
    assert estimate.cog == pytest.approx(frequency, abs=0.25)
    assert estimate.regions.select("region", "status").row(0) == ("occipital", "ok")


def test_spectrum_and_floor_agree_with_scipy_and_statsmodels(resting):
    recording = resting({10: 8}, sfreq=250.0)
    estimate = estimate_alpha(recording)
    freqs, psd = scipy.signal.welch(recording.read()[0], 250, "hamming", 1024)
    power = psd[4:165] / psd[4:165].mean()
    np.testing.assert_allclose(estimate.freqs, freqs[4:165])
    np.testing.assert_allclose(estimate.curves["O1"].power, power, rtol=1e-9)
    line = OLS(np.log10(power), add_constant(estimate.freqs)).fit().get_prediction()
    np.testing.assert_allclose(
        estimate.curves["O1"].floor, 10 ** (line.predicted_mean + line.se_obs)
    )


@pytest.mark.parametrize(
    ("bumps", "status", "paf"),
    [
        ({}, "no maximum in the band", None),
        ({10: 0.01, 20: 5}, "highest maximum is below the noise floor", None),
        ({8.5: 1, 11.5: 0.9}, "split peak: two maxima of similar height", None),
        ({8.5: 1, 11.5: 0.6}, "ok", 8.5),
    ],
)
def test_each_missing_peak_has_its_reason(bumps, status, paf):
    assert peak_of(bumps)[:2] == (status, paf)


def test_the_band_spans_both_halves_of_a_split_peak():
    peak = peak_of({8.5: 1, 11.5: 0.9})
    assert 6 < peak.band_low < 8
    assert 12 < peak.band_high < 14


def test_q_is_the_area_between_the_inflexions_for_each_bin():
    curves = derive(1e-3 + np.exp(-((FREQS - 10) ** 2) / 2), FREQS, AlphaSettings())
    area = 0.6827 * np.sqrt(2 * np.pi) * curves.power.max()  # within one SD, which is 4 bins
    assert find_peak(curves, FREQS, (7, 13)).q == pytest.approx(area / 8, rel=0.01)


def test_noise_alone_gives_no_estimate(resting):
    estimate = estimate_alpha(resting({}))
    assert estimate.paf is None
    assert "of 4 channels with a peak, 3 needed" in estimate.summary["status"][0]


def test_two_named_channels_are_enough_unless_cmin_says_otherwise(resting):
    recording, pair = resting({10: 20}), AlphaSettings(channels=["O1", "O2"])
    assert estimate_alpha(recording, pair).paf == pytest.approx(10, abs=0.25)
    assert estimate_alpha(recording, pair.replace(cmin=3)).paf is None


def test_bad_spans_nan_and_flat_channels_are_left_out(resting):
    recording = resting({10: 20}, names=("O1", "O2", "POz", "PO3", "PO4"))
    data = recording.read()
    data[:, 5000:9000] += 1e-3 * np.sin(2 * np.pi * 8 * np.arange(4000) / 256)
    data[1, 20_000], data[4] = np.nan, 0.01
    spoiled = replace(recording, source=Stored(data, np.ones(5)))
    assert estimate_alpha(spoiled).paf == pytest.approx(8, abs=0.1)
    estimate = estimate_alpha(replace(spoiled, spans=(Span(5000, 9000, "BAD_cable"),)))
    assert estimate.paf == pytest.approx(10, abs=0.2)
    assert estimate.channels["status"].to_list() == ["ok"] * 4 + ["flat or NaN throughout"]
    assert estimate.channels["n_segments"].to_list() == [139, 137, 139, 139, 0]
    assert estimate_alpha(spoiled, AlphaSettings(tmin=40, tmax=200)).paf == pytest.approx(
        10, abs=0.2
    )


def test_recordings_are_weighted_by_their_share_of_channels(resting):
    names = tuple("ABCDEF")
    full, fast = resting({9: 20}, names=names), resting({12: 20}, names=names)
    half = np.vstack([fast.read()[:3], resting({20: 50}, names=names).read()[3:]])
    estimates = {
        "full": estimate_alpha(full),
        "half": estimate_alpha(replace(fast, source=Stored(half, np.ones(6)))),
        "broken": InputError("unreadable"),
    }
    tables = alpha_tables(estimates, {name: {"subject": 1} for name in estimates})
    assert tables.recordings["n_peaks"].to_list() == [6, 3, None]
    assert tables.recordings["status"][2] == "unreadable"
    expected = (2 * estimates["full"].paf + estimates["half"].paf) / 3
    assert tables.subjects["paf"].to_list() == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("simulation", "options", "message"),
    [
        ({"seconds": 3}, {}, "no 4 s without a break"),
        ({"sfreq": 64.0}, {}, "80 Hz or more"),
        ({}, {"tmax": 500}, "lasts 300 s"),
        ({}, {"width": 10}, "Try 11"),
        ({}, {"width": 999}, "157 bins"),
        ({}, {"band": (13, 7)}, "must rise"),
    ],
)
def test_impossible_estimates_are_refused(resting, simulation, options, message):
    with pytest.raises(InputError, match=message):
        estimate_alpha(resting({10: 8}, **simulation), AlphaSettings.parse(options))


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=60))
def test_mcnemar_agrees_with_statsmodels(pairs):
    table = [[pairs.count((a, b)) for b in (True, False)] for a in (True, False)]
    result = mcnemar(*zip(*pairs, strict=True))
    assert list(result[:4]) == [*table[0], *table[1]]
    assert result.p == pytest.approx(their_mcnemar(table).pvalue)
    # For a tie, statsmodels lets the correction overshoot.
    is_tie = result.only_first == result.only_second
    expected = 0 if is_tie else their_mcnemar(table, exact=False).statistic
    assert result.chi2 == pytest.approx(expected)


@pytest.mark.parametrize("second", [[True], [True, None], [10.2, 9.8]])
def test_mcnemar_takes_only_pairs_of_yes_and_no(second):
    with pytest.raises(InputError, match="True and False"):
        mcnemar([True, False], second)


def test_many_recordings_are_drawn_as_a_histogram(resting):
    estimate = estimate_alpha(resting({10: 20}))
    figure = plot_alpha_estimates(alpha_tables({str(n): estimate for n in range(50)}))
    assert figure.axes[0].dataLim.ymax == 50


def test_a_low_pass_that_hides_the_peak_is_named_and_fmax_finds_it(resting):
    recording = resting({10: 6})
    sos = scipy.signal.butter(8, 25, fs=recording.sfreq, output="sos")
    data = scipy.signal.sosfiltfilt(sos, recording.read())
    filtered = replace(recording, source=Stored(data, np.ones(4)))
    with pytest.warns(SsvepWarning, match="low-pass.*Set fmax"):
        assert estimate_alpha(filtered).paf is None
    assert estimate_alpha(filtered, AlphaSettings(fmax=22)).paf == pytest.approx(10, abs=0.15)


def test_a_misspelt_channel_of_a_region_is_named(resting):
    own = AlphaSettings(regions={"back": {"channels": ["O1", "02"], "cmin": 1}})
    with pytest.warns(SsvepWarning, match='"back" goes without 02'):
        estimate_alpha(resting({10: 20}, seconds=20), own)
