"""Phases are circular wherever they are averaged, tested or drawn."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ssvep_fast import report
from ssvep_fast.report._figure_data import figure_data
from ssvep_fast.stats import compare, find_clusters, to_wide


def phases(shift=0.0, centre=178.0):
    rng = np.random.default_rng(0)
    subject, cue, side, _ = np.indices((10, 2, 2, 6)).reshape(4, -1)
    degrees = centre + rng.normal(0, 10, 10)[subject] + shift * cue + rng.normal(0, 20, 240)
    columns = {"subject": subject, "cue": cue, "side": side}
    return pl.DataFrame(columns | {"phase_deg": (degrees + 180) % 360 - 180})


def circular_mean(table):
    return stats.circmean(table["phase_deg"].to_numpy(), 180, -180)


def test_means_and_spreads_are_scipys():
    table = phases()
    result = compare(table, value="phase_deg", factors=["cue"], subject="subject")
    row, first = result.descriptives.row(0, named=True), table.filter(cue=0)
    assert row["mean"] == pytest.approx(circular_mean(first))
    assert row["sd_population"] == pytest.approx(stats.circstd(first["phase_deg"], 180, -180))
    subjects = [circular_mean(rows) for rows in first.partition_by("subject")]
    assert row["subject_mean"] == pytest.approx(stats.circmean(subjects, 180, -180))
    wide = to_wide(table, value="phase_deg", factors=["cue"])
    np.testing.assert_allclose(wide["phase_deg_cue_0"], subjects)


def test_the_tests_do_not_depend_on_where_the_circle_is_cut():
    results = [
        compare(phases(30, centre), value="phase_deg", factors=["cue", "side"], subject="subject")
        for centre in (0, 170)
    ]
    for name in ("anova", "posthoc", "model"):
        np.testing.assert_allclose(*(getattr(result, name)["p"] for result in results), rtol=1e-6)
    assert (results[1].anova["p"] < 0.01).to_list() == [True, True, False, False]
    assert results[1].posthoc["difference"][1] == pytest.approx(-30, abs=6)


def test_clusters_see_a_shift_across_the_cut():
    table = phases(40).with_columns(time=pl.int_range(pl.len()) % 6)
    clusters = find_clusters(table, value="phase_deg", factor="cue")
    assert clusters.select("test", "start", "end").rows() == [("t2circ", 0, 5)]
    assert clusters["p"][0] < 0.01


def test_figures_show_circular_means():
    table, options = phases(), {"value": "phase_deg"}
    channels = table.with_columns(channel=pl.col("side").replace_strict({0: "O1", 1: "O2"}))
    figures = {
        report.plot_factor(table, "cue", **options): "mean",
        report.plot_interaction(table, ["cue", "side"], **options): "mean",
        report.plot_combinations(table, ["cue", "side"], **options): "mean",
        report.plot_scalp(channels, **options): "phase_deg",
    }
    for figure, column in figures.items():
        assert figure_data(figure)[column].abs().min() > 165


@pytest.mark.parametrize("design", [{"factors": ["cue", "side"]}, {"model": "cue * side"}])
def test_the_report_names_no_highest_phase(design):
    result = compare(phases(30), value="phase_deg", subject="subject", **design)
    page = report.statistics_page(result).html()
    assert "phase_deg depends on cue" in page
    assert "highest" not in page
    assert "cosines and sines" in page
