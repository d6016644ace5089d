"""What the reports say and draw, from simulated tables."""

import re
from collections import Counter

import numpy as np
import polars as pl
import pytest

from ssvep_fast import InputError, report
from ssvep_fast.pipeline._result import Done
from ssvep_fast.report._analysis import analysis_page
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.report._methods import analysis_methods
from ssvep_fast.report._result import AnalysisResult
from ssvep_fast.report._scalp import locate
from ssvep_fast.stats import compare
from ssvep_fast.study._analysis import Analysis


def simulate(subjects=4, *, effect=0.0, spread=0.0, offset=0.0, repeats=20):
    """At 13 Hz, subject i gains `effect` ± `spread`; subjects lie `offset` apart."""
    subject, high, trial = np.indices((subjects, 2, repeats)).reshape(3, -1)
    gain = effect + spread * (-1) ** subject
    noise = np.random.default_rng(1).normal(0, 0.3, len(trial))
    return pl.DataFrame(
        {
            "subject": subject + 1,
            "trial": trial + 1,
            "frequency": 8.0 + 5 * high,
            "snr": 5 + high * gain + offset * subject + noise,
            "status": "ok",
        }
    ).with_columns(recording=pl.format("pp{}.vhdr", "subject"))


def done(**settings):
    design = {"recording": ["a", "b"], "region": None, "sfreq": [500.0, 256.0], "n_channels": 2}
    return Done(
        Analysis.parse(settings),
        pl.DataFrame(design | {"channels": "O1,O2", "kinds": "eeg"}),
        Counter(),
    )


def page_of(trials, **options):
    subject = "subject" if "subject" in trials.columns else None
    statistics = compare(trials, subject=subject, **options)
    return analysis_page(AnalysisResult(trials, done(), statistics, noise_level=1.68))


def said(page):
    return " ".join(text for text, _ in page.findings)


@pytest.mark.parametrize(
    ("options", "tone", "pattern"),
    [
        ({"effect": 2}, "effect", r"depends on frequency: it is highest for 13 Hz \(6\.9"),
        ({}, "plain", "no evidence that SNR depends on frequency"),
        ({"effect": 1, "spread": 2}, "plain", "no evidence.*across the 4 subjects"),
        ({"effect": 1, "offset": 20}, "effect", "This holds across the 4 subjects"),
        ({"effect": 2, "subjects": 1}, "effect", "This holds in these 40 trials"),
    ],
)
def test_findings_follow_the_test_over_subjects(options, tone, pattern):
    ((text, its_tone),) = statistics_findings(compare(simulate(**options), subject="subject"))
    assert its_tone == tone
    assert re.search(pattern, text)
    assert "pooled" not in text


def test_the_pooled_test_does_not_stand_in_for_one_that_was_skipped():
    trials = simulate(effect=2).remove(subject=1, frequency=8)
    ((text, _),) = statistics_findings(compare(trials, subject="subject"))
    assert "not tested over subjects: subject 1 has no value at 8" in text


def test_the_comparison_between_parts_names_its_direction():
    both = pl.concat(
        simulate().with_columns(pl.col("snr") * gain, experiment=part)
        for part, gain in ((1, 1), (2, 2))
    )
    text, _ = statistics_findings(compare(both, by="experiment", subject="subject"))[-1]
    assert text.startswith("SNR is higher for experiment 2 at 2 of 2 shared levels")


def test_many_parts_are_tallied_and_not_plotted():
    statistics = compare(simulate(6, effect=2), factors=["frequency"], by="subject")
    page = report.statistics_page(statistics)
    assert "depends on frequency at 6 of 6 values of subject" in said(page)
    assert list(page.figures) == ["01-comparison-by-subject"]


def test_weak_subjects_lost_trials_and_dropped_frames_are_found():
    trials = simulate().with_columns(
        snr=pl.when(pl.col("trial") > 1).then(pl.col("snr") - 3.4 * (pl.col("subject") == 2)),
        status=pl.when(pl.col("trial") > 1).then("status").otherwise(pl.lit("flat channel")),
        dropped_frame_count=pl.when(pl.col("trial") == 2).then(3).otherwise(0),
    )
    text = said(page_of(trials))
    assert "not clear in 1 of 4 subjects" in text
    assert "for subject 2." in text
    assert "Left out, of 160 trials: 8 (flat channel)" in text
    assert "dropped frames in 8 of 152 trials" in text


def test_rest_trials_are_not_called_left_out():
    rest = simulate()[:9].with_columns(frequency=None, snr=None, status=pl.lit("no frequency"))
    assert "Left out" not in said(page_of(pl.concat([simulate(), rest])))


def test_noise_is_not_called_a_response():
    assert "not clearly above noise" in said(page_of(simulate().with_columns(pl.col("snr") - 3.4)))


THIN = {
    "one subject": (simulate(1), {}, "in these 40 trials"),
    "no subject column": (simulate(1).drop("subject", "trial"), {}, "interval over 40 trials"),
    "one frequency": (simulate().filter(frequency=8), {}, "SNR by stimulus frequency"),
    "no factors": (simulate(), {"factors": []}, "SNR by stimulus frequency"),
    "one trial": (simulate()[:1], {}, "SNR averages"),
    "no score": (simulate().with_columns(snr=pl.lit(None, float)), {}, "No trial could be scored"),
    "no trials": (simulate()[:0], {}, "There are no trials"),
    "constant": (simulate().with_columns(snr=2.0), {}, "constant at 8, 13"),
}


@pytest.mark.parametrize(("trials", "options", "expected"), THIN.values(), ids=THIN)
@pytest.mark.filterwarnings("error")
def test_thin_studies_get_a_whole_page(trials, options, expected):
    html = re.sub(r'base64,[^"]*', "", page_of(trials, **options).html())
    assert expected in html
    assert not re.search(r"\b(nan|NaN|null)\b|>None<", html)


def test_a_thousand_subjects_fit_in_a_small_page():
    page = page_of(simulate(1000, effect=1, repeats=5))
    assert "across the 1,000 subjects" in said(page)
    assert len(page.html()) < 2_000_000


def test_bars_and_marks_are_the_means_of_subjects():
    trials = simulate(3, effect=2, offset=1)[7:]
    bars = report.plot_factor(trials, "frequency", subject="subject").axes[1]
    means = trials.group_by("subject", "frequency").agg(pl.col("snr").mean())
    expected = means.sort("subject", "frequency")["snr"].to_numpy().reshape(3, 2)
    np.testing.assert_allclose([bar.get_height() for bar in bars.patches], expected.mean(axis=0))
    lines = [line.get_ydata() for line in bars.lines if line.get_label().startswith("subject")]
    np.testing.assert_allclose(lines, expected)
    assert (bars.get_xlabel(), bars.get_ylabel()) == ("frequency (Hz)", "SNR (power ratio)")


def test_pooled_pairs_lie_below_the_diagonal_and_paired_ones_above():
    statistics = compare(simulate(effect=1, spread=2), subject="subject")
    grid = report.plot_posthoc(statistics).axes[0].collections[0].get_array()
    assert [grid[1, 0], grid[0, 1]] == statistics.posthoc["p"].to_list()


def test_heat_maps_hold_the_means_of_their_cells():
    a, b, c = np.indices((2, 3, 4)).reshape(3, -1)
    trials = pl.DataFrame({"a": a, "b": b, "c": c, "snr": 100.0 * a + 10 * b + c})[:-1]
    second = report.plot_three_factors(trials, ["a", "b", "c"]).axes[1].collections[0].get_array()
    assert (second.shape, second[3, 1], second.mask[3, 2]) == ((4, 3), 113, True)
    pair = report.plot_combinations(trials, ["a", "b", "c"]).axes[0].collections[0].get_array()
    assert pair[1, 0] == 11.5


def spectrum(recording, step, level, n_trials):
    bins = np.arange(4, 280) * step
    snr = np.where(abs(bins - 50) < 0.1, 90.0, np.where(abs(bins - 12) < 0.1, 6.0, 1.0))
    columns = {"frequency": 12.0, "psd": level * 1e-12, "n_trials": n_trials}
    return pl.DataFrame({"recording": recording, "bin_hz": bins, "snr": snr} | columns)


def test_spectra_merge_rates_by_trials_mark_harmonics_and_ignore_mains():
    spectra = pl.concat([spectrum("a", 0.25, 1, 30), spectrum("b", 0.25002, 5, 10)])
    power, ratio = report.plot_spectra(spectra).axes
    np.testing.assert_allclose(power.lines[0].get_ydata(), np.full(276, 2.0))
    assert list(ratio.lines[-1].get_xdata()) == [12, 24, 36, 48, 60]
    assert 6 < ratio.get_ylim()[1] < 10


def test_channels_are_placed_by_name_or_as_stated():
    places = locate(["Cz", "o1", "EEG O2-REF", "Fpz", "Right AUX"], None)
    assert list(places) == ["Cz", "o1", "EEG O2-REF", "Fpz"]
    assert np.hypot(*places["Cz"]) < 0.1
    assert places["o1"][0] < 0 < places["EEG O2-REF"][0]
    assert places["o1"][1] < -0.6 < 0.6 < places["Fpz"][1]
    assert locate(["O1"], {"O1": (0.09, 0.015, 0.04)})["O1"] == pytest.approx([0.8, 0])
    unknown = pl.DataFrame({"frequency": 8.0, "channel": ["E1", "E2"], "snr": 2.0, "n_trials": 1})
    with pytest.raises(InputError, match="No position is known for E1, E2"):
        report.plot_scalp(unknown)


@pytest.mark.parametrize(
    ("settings", "phrases"),
    [
        (
            {},
            [
                "at O1 and O2",
                "sampled at 256 and 500 Hz",
                "0.5 to 4 s",
                "0.15 Hz to either",
                "1.68",
            ],
        ),
        ({"method": "exact", "harmonics": 3, "mains": 60}, ["itself", "3 harmonics", "60 Hz"]),
        ({"method": "spatial", "channels": "all"}, ["ridge of 0.0001"]),
        ({"method": "gaussian", "n_neighbors": 7}, ["log power", "7 neighbouring bins"]),
        ({"method": "parabolic", "drop_extremes": True}, ["parabola", "largest and the smallest"]),
        ({"method": "nearest", "n_fft": 512, "n_per_seg": 256}, ["256 samples", "padded to 512"]),
    ],
)
def test_the_methods_paragraph_follows_the_settings(settings, phrases):
    text = analysis_methods(done(**settings), 1.68)
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_the_methods_paragraph_names_p_values_only_if_there_are_any():
    trials, what = simulate(1).drop("subject"), done(p_values="control")
    plain = analysis_page(AnalysisResult(trials, what)).html()
    full = analysis_page(AnalysisResult(trials.with_columns(p_fdr=0.01), what)).html()
    for phrase in ("Benjamini", "control frequencies"):
        assert (phrase in plain, phrase in full) == (False, True)


def sweep_summary():
    cells = {"window": [1.0, 1.0, 2.0, 2.0], "n_neighbors": [2, 5, 2, 5], "n_skip": 1}
    scores = {"mean": [3.0, None, 6.0, 5.0], "noise": [2.0, None, 2.0, 1.25]}
    same = {"method": "idw", "channels": "O1,O2", "tmin": 0.5, "n_subjects": 1, "n_trials": 9}
    return pl.DataFrame(cells | scores | same).with_columns(
        ci_low=pl.lit(None, float),
        ci_high=pl.lit(None, float),
        mean_over_noise=pl.col("mean") / pl.col("noise"),
        status=pl.Series(["ok", "neighbours reach 0 Hz", "ok", "ok"]),
    )


def test_a_sweep_is_judged_against_noise():
    page = report.sweep_page(sweep_summary())
    assert "2 s from 0.5 s, neighbours 5" in page.findings[0][0]
    assert "largest mean SNR (6) is elsewhere" in page.findings[1][0]
    assert "neighbours reach 0 Hz" in page.html()
    ax = report.plot_sweep(sweep_summary()).axes[0]
    assert ax.collections[0].get_array().tolist() == [[1.5, None], [3.0, 4.0]]
    assert ax.patches[0].get_xy() == (0.5, 0.5)


@pytest.mark.parametrize(("row", "expected"), [(0, "furthest above"), (1, "No cell could be")])
def test_a_sweep_of_one_cell(row, expected):
    assert expected in report.sweep_page(sweep_summary()[row]).html()


@pytest.mark.parametrize("method", ["idw", "exact"])
def test_a_sweep_warns_that_bins_favour_some_windows(method):
    page = report.sweep_page(sweep_summary().with_columns(method=pl.lit(method)))
    assert ("whole number of cycles" in page.html()) == (method == "idw")
