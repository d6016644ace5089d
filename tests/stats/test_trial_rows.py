"""Tables in which a trial has a row for each tag and region, and tables with rest trials."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from ssvep_fast.report import plot_subjects, statistics_page
from ssvep_fast.report._figure_data import figure_data
from ssvep_fast.report._findings import left_out_findings, statistics_findings
from ssvep_fast.stats import compare

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rows():
    """Simulated: 6 subjects × 10 trials × 2 tags × 3 regions. Trials differ far more than rows."""
    rng = np.random.default_rng(0)
    subject, trial, tag, region = np.indices((6, 10, 2, 3)).reshape(4, -1)
    snr = rng.normal(9, 2, (6, 10))[subject, trial] + 0.2 * tag + rng.normal(0, 0.2, len(tag))
    table = pl.DataFrame({"subject": subject, "trial": trial + 1, "cue": trial % 2, "snr": snr})
    return table.with_columns(
        recording=pl.format("pp{}.fif", "subject"),
        onset=5.0 * trial,
        frequency=12.0 + 3 * tag,
        tag=np.array(["a", "b"])[tag],
        region=np.array(["left", "middle", "right"])[region],
        channels=np.array(["O1", "Oz", "O2"])[region],
    )


def averaged(rows, *keys):
    keys = ["subject", "trial", *keys]
    return rows.group_by(keys).agg(pl.col("snr").mean()).sort(keys)


def test_tag_and_region_are_within_factors_and_channels_is_none(rows):
    result = compare(rows, subject="subject")
    assert result.factors == ("tag", "region", "cue")
    assert result.model["kind"].to_list() == ["within"] * 7
    one = rows.filter(region="left").with_columns(channels=pl.format("O{}", pl.col("subject") % 2))
    assert compare(one, subject="subject").factors == ("tag", "cue")


@pytest.mark.parametrize("dropped", [[], ["recording", "onset"]])
def test_a_condition_is_tested_on_each_trials_mean(rows, dropped):
    many, one = (
        compare(table, factors=["cue"], subject="subject")
        for table in (rows.drop(dropped), averaged(rows, "cue"))
    )
    for name in ("anova", "posthoc", "descriptives"):
        assert_frame_equal(many.tables()[name], one.tables()[name])
    assert "average over tag and region" in statistics_findings(many)[-1][0]


def test_tags_are_paired_by_their_trial(rows):
    a, b = averaged(rows, "tag")["snr"].to_numpy().reshape(-1, 2).T
    pooled = compare(rows, factors=["tag"], subject="subject").anova.row(0, named=True)
    assert (pooled["unit"], pooled["n"]) == ("trial", 60)
    assert pooled["p"] == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert compare(rows, model="tag", subject="").model["p"].item() == pytest.approx(pooled["p"])
    apart = compare(rows, factors=["cue"], by="tag", subject="subject")
    assert apart.between.filter(unit="trial")["n"].to_list() == [30, 30]


def test_a_trial_that_lacks_a_region_is_left_out_of_the_pooled_test_and_counted(rows):
    gapped = rows.remove(subject=0, trial=1, region="left")
    pooled = compare(gapped, factors=["region"], subject="subject").anova.row(0, named=True)
    assert (pooled["n"], pooled["note"]) == (59, "without the 1 of 60 trials that lack a level")


def test_reports_count_trials_and_not_rows(rows):
    assert figure_data(plot_subjects(rows))["n"].to_list() == [10] * 6
    dropping = rows.with_columns(dropped_frames=(pl.col("trial") == 1).cast(int))
    page = statistics_page(compare(dropping, factors=["cue"], subject="subject"))
    assert "dropped frames in 6 of 60 trials" in page.findings[-1][0]
    assert "<dt>Trials used</dt><dd>60</dd>" in page.html()


def test_rest_trials_are_not_left_out():
    trials = pl.DataFrame(
        {
            "frequency": [None, None, 13, 13, 17, 17, 17],
            "snr": [None, None, 1.0, 2.0, 3.0, 5.0, None],
            "status": [*["no stimulus frequency"] * 2, *["ok"] * 4, "flat channel"],
        }
    )
    assert left_out_findings(compare(trials)) == [
        ("Left out, of 5 trials: 1 (flat channel).", "plain")
    ]
    assert compare(trials[:-1]).left_out.is_empty()
