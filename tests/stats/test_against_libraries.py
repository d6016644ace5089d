"""Every number against another implementation, or against its definition."""

import itertools

import numpy as np
import pandas as pd
import pingouin
import polars as pl
import pytest
from scipy import stats

from ssvep_fast.stats import compare
from ssvep_fast.stats._range import range_isf, range_sf
from ssvep_fast.stats._results import effect_interval


def groups_of(trials):
    return [part["snr"].to_numpy() for part in trials.sort("size").partition_by("size")]


@pytest.mark.parametrize("n_groups", [2, 3, 12, 100])
@pytest.mark.parametrize("df", [1, 2.5, 20, 1300])
def test_the_studentized_range_is_scipys(n_groups, df):
    q = np.array([0, 0.5, 2, 4, 6, 9])
    expected = stats.studentized_range.sf(q, n_groups, df)
    np.testing.assert_allclose(range_sf(q, n_groups, np.full(6, df)), expected, rtol=0, atol=1e-9)
    (quantile,) = range_isf(0.05, n_groups, np.array([df]))
    assert stats.studentized_range.sf(quantile, n_groups, df) == pytest.approx(0.05, abs=1e-9)


@pytest.mark.parametrize("df", [1, 7.3, 500, 1e6])
def test_the_range_of_two_is_students_t_far_into_the_tail(df):
    q = np.array([0.1, 3, 10, 25, 40, 1e6])
    expected = 2 * stats.t.sf(q / np.sqrt(2), df)
    np.testing.assert_allclose(range_sf(q, 2, np.full(6, df)), expected, rtol=1e-6, atol=1e-290)


def test_equal_variances_give_anova_and_tukey(make_trials):
    trials = make_trials()[5:]
    result, groups = compare(trials, factors=["size"]), groups_of(trials)
    (row,) = result.anova.to_dicts()
    assert (row["test"], row["df1"], row["df2"]) == ("anova", 2, trials.height - 3)
    assert (row["statistic"], row["p"]) == pytest.approx(tuple(stats.f_oneway(*groups)))
    assert row["bartlett_p"] == pytest.approx(stats.bartlett(*groups).pvalue)
    within = sum(len(group) * group.var() for group in groups)
    assert row["effect_size"] == pytest.approx(1 - within / trials["snr"].var(ddof=0) / len(trials))
    tukey, upper = stats.tukey_hsd(*groups), np.triu_indices(3, 1)
    interval = tukey.confidence_interval()
    for column, matrix in (
        ("p", tukey.pvalue),
        ("ci_low", interval.low),
        ("ci_high", interval.high),
    ):
        np.testing.assert_allclose(result.posthoc[column], matrix[upper], atol=1e-8)


def test_unequal_variances_give_welch_and_games_howell(make_trials):
    trials = make_trials(sds=(0.5, 1, 3))[5:]
    result = compare(trials, factors=["size"])
    assert result.anova["test"].to_list() == ["welch"]
    data = pd.DataFrame(trials.to_dict(as_series=False))
    theirs = pingouin.pairwise_gameshowell(data, dv="snr", between="size")
    for ours, name in {"statistic": "T", "df": "df", "p": "pval", "effect_size": "hedges"}.items():
        np.testing.assert_allclose(result.posthoc[ours], theirs[name], atol=1e-8)


def test_welch_with_two_groups_is_welchs_t_test(make_trials):
    trials = make_trials((1, 2), (0.5, 3))
    result, t = (
        compare(trials, factors=["size"]),
        stats.ttest_ind(*groups_of(trials), equal_var=False),
    )
    assert result.anova.select("p", "df2").row(0) == pytest.approx((t.pvalue, t.df))
    interval = result.posthoc.select("ci_low", "ci_high").row(0)
    assert interval == pytest.approx(tuple(t.confidence_interval()))


@pytest.mark.parametrize(("subjects", "levels"), [(7, 4), (3, 6), (5, 2)])
@pytest.mark.filterwarnings("ignore:::pingouin")
def test_repeated_measures_are_pingouins(make_trials, subjects, levels):
    trials = make_trials(np.arange(levels) / 3, np.arange(1, levels + 1), subjects=subjects)
    result = compare(trials, factors=["size"], subject="subject")
    means = trials["snr"].to_numpy().reshape(subjects, levels, -1).mean(axis=2)
    data = pd.DataFrame(trials.to_dict(as_series=False))
    theirs = pingouin.rm_anova(data, "snr", "size", "subject", correction=True, effsize="np2").iloc[
        0
    ]
    (ours,) = result.anova.filter(test="rm_anova").to_dicts()
    names = {
        "statistic": "F",
        "df1": "ddof1",
        "df2": "ddof2",
        "epsilon": "eps",
        "effect_size": "np2",
    }
    names |= {"p_uncorrected": "p_unc", "p": "p_GG_corr" if levels > 2 else "p_unc"}
    assert [ours[name] for name in names] == pytest.approx([theirs[n] for n in names.values()])

    pairs = result.posthoc.filter(test="paired_t")
    tests = [stats.ttest_rel(a, b) for a, b in itertools.combinations(means.T, 2)]
    raw = np.array([test.pvalue for test in tests])
    holm = np.minimum(np.maximum.accumulate(np.sort(raw) * np.arange(len(raw), 0, -1)), 1)
    np.testing.assert_allclose(pairs["p"], holm[raw.argsort().argsort()])
    intervals = [test.confidence_interval(1 - 0.05 / len(tests)) for test in tests]
    np.testing.assert_allclose(pairs.select("ci_low", "ci_high"), intervals)


def test_two_subjects_are_the_worst_case_of_sphericity(make_trials):
    result = compare(make_trials(subjects=2), factors=["size"], subject="subject")
    f, epsilon, p = result.anova.select("statistic", "epsilon", "p").row(1)
    assert (epsilon, p) == pytest.approx((0.5, stats.f.sf(f, 1, 1)))


def test_groups_of_subjects_are_compared_by_their_means(make_trials):
    trials = make_trials().with_columns(group=pl.col("subject") > 3)
    tests = compare(trials, factors=["group"], subject="subject").anova.filter(unit="subject")
    means = trials["snr"].to_numpy().reshape(2, 3, -1).mean(axis=2)
    assert tests["status"].to_list() == ["skipped: each subject has only one level", "ok"]
    assert tests["p"][1] == pytest.approx(stats.ttest_ind(*means).pvalue)


def test_intervals_of_means_are_students(make_trials):
    trials = make_trials()
    row = compare(trials, factors=["size"], subject="subject", alpha=0.1).descriptives.to_dicts()[0]
    values = groups_of(trials)[0]
    for prefix, x in (("", values), ("subject_", values.reshape(6, -1).mean(axis=1))):
        expected = stats.ttest_1samp(x, 0).confidence_interval(0.9)
        assert (row[f"{prefix}ci_low"], row[f"{prefix}ci_high"]) == pytest.approx(tuple(expected))


def test_the_interval_of_eta_squared_covers_the_truth():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((600, 3, 20)) + np.array([[-0.6], [0], [0.6]])
    eta2 = data.mean(axis=2).var(axis=1) / data.var(axis=(1, 2))
    limits = np.array([list(effect_interval(x, 2, 57, 0.05).values()) for x in eta2])
    truth = 0.24 / 1.24
    assert 0.925 < np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1])) < 0.975


@pytest.mark.parametrize("eta2", [0.5, 0.999, 1 - 1e-5, 1 - 1e-7, 1 - 1e-13, 1.0])
@pytest.mark.parametrize("df2", [4, 1e3, 1e6])
def test_the_interval_of_eta_squared_survives_huge_effects(eta2, df2):
    low, high = effect_interval(eta2, 2, df2, 0.05).values()
    assert 0 <= low <= eta2 <= high + 1e-12 <= 1 + 1e-12
    assert 1 - low <= 30 * (1 - eta2) + 1e-12
