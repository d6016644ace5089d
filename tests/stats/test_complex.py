"""Tests of complex values, against published values, other libraries and planted signals."""

import mne
import numpy as np
import pandas as pd
import pingouin
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.report._complex_words import complex_findings
from ssvep_fast.stats import compare, compare_complex, find_clusters
from ssvep_fast.stats._complex_levels import compare_pairs
from ssvep_fast.stats._plane import Bootstrap

VALUE = ("re", "im")


def noise(shape, seed=0, ratio=1):
    rng = np.random.default_rng(seed)
    return ratio * rng.normal(size=shape) + 1j * rng.normal(size=shape)


def long(z, *names):
    keys = dict(zip(names, np.indices(z.shape).reshape(z.ndim, -1), strict=True))
    return pl.DataFrame(keys | {"re": z.real.ravel(), "im": z.imag.ravel()})


def by_level(z, **options):
    return compare_complex(long(z, "subject", "level"), value=VALUE, factors=["level"], **options)


def said(result):
    return " ".join(text for text, _ in complex_findings(result))


def test_the_published_values_of_baker_2021(cli, shared, tmp_path):
    flags = "--value real,imag --factors contrast --select channel=Oz --outliers 3 --no-report"
    table = shared("data/contrast100/coefficients.csv")
    assert cli("stats", table, *flags.split(), "--out", tmp_path).code == 0
    anova, pairs, means, outliers, wide = (
        pl.read_csv(tmp_path / f"{name}.csv")
        for name in ("anova", "posthoc", "descriptives", "outliers", "wide")
    )
    assert outliers["subject"].to_list() == [3, 5, 6, 37, 47, 52, 56, 61, 65, 73, 74]
    assert wide.shape == (89, 15)
    shown = anova.select("test", pl.col("statistic").round(1), "df1", "df2", "n")
    assert shown.rows() == [("anova2circ", 38.9, 12, 1056, 89)]
    assert round(means["condition_index"].max(), 2) == 1.20
    pairs = pairs.filter(pl.col("level_b") >= 8, level_a=0, df1=2, df2=176)
    assert pairs["statistic"].round(2).to_list() == [28.43, 25.25, 8.55, 35.35]
    assert pairs["effect_size"].round(2).to_list() == [1.10, 1.04, 0.63, 1.17]
    at_32 = means.filter(level=32).select(pl.col("amplitude", "mean_amplitude").round(3))
    assert at_32.row(0) == (0.137, 0.387)


def test_a_mixed_design_adds_pingouins_sums_of_squares():
    table = long(noise((14, 3)) + np.arange(3), "subject", "level")
    table = table.with_columns(group=pl.col("subject") % 2)
    ours = compare_complex(table, value=VALUE, factors=["group", "level"]).anova
    ours = ours.filter(test="anova2circ").sort(pl.col("factor").str.len_chars(), "factor")
    design = {"within": "level", "between": "group", "subject": "subject"}
    parts = [pingouin.mixed_anova(table.to_pandas(), dv=name, **design) for name in VALUE]
    expected = sum(part["MS"] for part in parts) / sum(part["MS"] / part["F"] for part in parts)
    np.testing.assert_allclose(ours["statistic"], expected)
    assert ours.select("df1", "df2").rows() == [(2, 24), (4, 48), (4, 48)]
    np.testing.assert_allclose(ours["p"], stats.f.sf(expected, ours["df1"], ours["df2"]))


def test_two_groups_follow_the_formula():
    z = noise((17,)) + 0.8 * (np.arange(17) < 7)
    table = long(z, "subject").with_columns(group=pl.col("subject") >= 7)
    result = compare_complex(table, value=VALUE, factors=["group"])
    a, b = z[:7], z[7:]
    t = 15 * abs(a.mean() - b.mean()) ** 2 / (7 * a.var() + 10 * b.var())
    for tests in (result.anova, result.posthoc):
        assert tests.select("statistic", "df1", "df2").row(0) == pytest.approx((t * 70 / 17, 2, 30))


def test_elongated_groups_get_the_manova_of_statsmodels():
    table = long(noise((40,), ratio=6), "subject").with_columns(group=pl.col("subject") % 4)
    result = compare_complex(table, value=VALUE, factors=["group"])
    assert result.anova.select("test", "preferred").rows() == [
        ("anova2circ", False),
        ("manova", True),
    ]
    wilks = MANOVA.from_formula("re + im ~ C(group)", table.to_pandas()).mv_test()
    expected = wilks.results["C(group)"]["stat"].iloc[0][["F Value", "Num DF", "Den DF", "Pr > F"]]
    assert result.anova.select("statistic", "df1", "df2", "p").row(1) == pytest.approx(
        list(expected)
    )
    assert set(result.posthoc.filter("preferred")["test"]) == {"hotelling"}
    assert "Prefer the MANOVA" in said(result)


@pytest.mark.parametrize("n_levels", [2, 3])
def test_the_manova_within_subjects_is_hotellings_test_of_the_differences(n_levels):
    z = noise((15, n_levels), ratio=6)
    differences = z[:, 1:] - z[:, :1]
    expected = pingouin.multivariate_ttest(np.hstack([differences.real, differences.imag]))
    assert by_level(z).anova["p"][1] == pytest.approx(expected["pval"].item())


@pytest.mark.parametrize(
    ("second", "named"),
    [(3j, "phase"), (5, "amplitude"), (5j, "amplitude and phase"), (0, "amplitude")],
)
def test_a_planted_difference_is_named(second, named):
    """Each interval leaves out a true 0 in about 5 % of studies."""
    studies = 0.5 * noise((200, 16, 2)) + np.array([3, second]) * np.exp(2.5j)
    levels = ({"a": dict(enumerate(z[:, 0])), "b": dict(enumerate(z[:, 1]))} for z in studies)
    names = [compare_pairs(pair, Bootstrap(0.05, 0), False)[0]["differs_in"] for pair in levels]
    assert names.count(named) >= 180
    typical = by_level(studies[names.index(named)])
    assert f"lies in {'both ' * (' and ' in named)}{named}" in said(typical)


def test_a_shift_of_phase_that_amplitudes_miss_is_found_and_timed():
    first = 0.3 * noise((8,)) + 2 * np.exp(1j * np.radians(170))
    z = np.column_stack([first, np.roll(first, 1) * np.exp(1j * np.radians(45))])
    table = long(z, "subject", "level").with_columns(frequency=5, harmonic=2)
    result = compare_complex(table, value=VALUE, factors=["level"])
    pair = result.posthoc.row(0, named=True)
    assert pair["p"] < 0.001
    assert pair["phase_low"] < -45 < pair["phase_high"] < 0
    assert "lies in phase: level 0 is 45° (12.5 ms, up to whole cycles) behind" in said(result)


@settings(max_examples=10)
@given(turn=st.floats(-3, 3), scale=st.sampled_from([1e-13, 1, 1e6]), seed=st.integers(0, 99))
def test_the_tests_ignore_the_unit_the_phase_origin_and_the_order(turn, scale, seed):
    z = noise((9, 3), seed, ratio=2) + 1
    table = long(z * scale * np.exp(1j * turn), "subject", "level").sample(fraction=1, shuffle=True)
    turned, plain = compare_complex(table, value=VALUE, factors=["level"]), by_level(z)
    for name in ("anova", "posthoc", "descriptives"):
        np.testing.assert_allclose(getattr(turned, name)["p"], getattr(plain, name)["p"], 1e-6)


def test_the_bootstrap_is_seeded():
    lows = [by_level(noise((9, 2)) + 3, seed=seed).cells["amplitude_low"][0] for seed in (1, 1, 2)]
    assert lows[0] == lows[1] != lows[2]


def test_trials_that_are_not_phase_locked_are_not_interpreted():
    phases = np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, (8, 2, 12)))
    table = long(phases * np.array([1, 3])[:, None], "subject", "level", "trial")
    result = compare_complex(table, value=VALUE, factors=["level"])
    assert "do not apply" in said(result)
    assert "not phase-locked" in result.anova["note"][0]
    by_subject = phases[:, :, :1] + 0.1 * noise((8, 2, 12))
    locked = compare_complex(long(by_subject, "subject", "level", "trial"), value=VALUE)
    assert locked.locking["is_locked"].to_list() == [True]


def test_harmonics_are_never_averaged_and_opposite_channels_draw_a_warning():
    z = 0.1 * noise((6, 2, 2)) + np.array([[1, 1], [-2, -2]])
    result = compare_complex(long(z, "subject", "harmonic", "channel"), value=VALUE)
    np.testing.assert_allclose(result.descriptives["amplitude"], [1, 2], atol=0.1)
    with pytest.warns(SsvepWarning, match="cancel"):
        compare_complex(long(z[:, 0] * [1, -1], "subject", "channel"), value=VALUE)


def test_missing_values_are_counted_and_their_subjects_named():
    z = noise((9, 3))
    table = long(z, "subject", "level")
    table[4, "im"] = np.nan
    result = compare_complex(table, value=VALUE, factors=["level"])
    assert result.left_out["n"].to_list() == [1]
    assert "1 of 9 subjects (1)" in result.anova["note"][0]
    assert result.anova["p"][0] == pytest.approx(by_level(np.delete(z, 1, axis=0)).anova["p"][0])


@pytest.mark.parametrize("z", [np.ones((5, 2)) + 0j, noise((1, 2)), noise((2, 2)), noise((6, 1))])
def test_degenerate_tables_give_reasons_or_numbers(z):
    result = by_level(z, outliers=3)
    assert (result.anova["p"].is_null() == (result.anova["status"] != "ok")).all()
    assert not result.anova["p"].is_nan().any()
    assert said(result)


@pytest.mark.parametrize("n_subjects", [8, 15, 30])
def test_clusters_equal_mnes_with_the_same_statistic_and_seed(n_subjects):
    z = noise((n_subjects, 25)) + 1.2j * (np.arange(25) > 18)

    def statistic(x):
        return (len(x) - 1) * np.abs(x.mean(axis=0)) ** 2 / x.var(axis=0)

    threshold = stats.f.isf(0.2, 2, 2 * n_subjects - 2)
    f, clusters, p, null = mne.stats.permutation_cluster_1samp_test(
        z, threshold, 300, stat_fun=statistic, seed=3, buffer_size=None, verbose="error"
    )
    options = {"baseline": 0, "threshold_p": 0.2, "n_permutations": 300, "seed": 3}
    ours = find_clusters(long(z, "subject", "time"), value=VALUE, **options)
    np.testing.assert_allclose(ours["mass"], [f[points].sum() for points in clusters])
    np.testing.assert_allclose(ours["p"], p, atol=1.1 / len(null))


def test_the_command_finds_clusters_and_draws_maps(cli, tmp_path):
    names = mne.channels.make_standard_montage("biosemi16").ch_names
    z = 0.3 * noise((10, 2, 16)) + 1
    z[:, 1, [names.index(name) for name in ("O1", "Oz", "O2")]] *= 1j
    table = long(z, "subject", "cue", "channel").with_columns(channel=pl.Series(names * 20))
    table.write_csv(tmp_path / "z.csv")
    flags = ["--value", "re,im", "--factors", "cue", "--out", tmp_path / "out"]
    assert cli("stats", tmp_path / "z.csv", *flags).code == 0
    clusters = pl.read_csv(tmp_path / "out/channel_clusters.csv").filter(pl.col("p") < 0.05)
    assert {"O1", "Oz", "O2"} <= set(clusters["channels"].item().split(","))
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "The complex plane" in page
    assert "over the scalp" in page


def test_compare_points_to_the_tests_of_complex_values():
    with pytest.raises(InputError, match="compare_complex"):
        compare(long(noise((4, 2)), "subject", "level"), value="re,im")


def test_a_column_whose_name_holds_a_comma_is_one_value(cli, tmp_path):
    frame = pd.DataFrame({"level": [1, 2] * 4, "snr, max": [1, 5, 2, 6, 3, 8, 2, 7]})
    frame.to_csv(tmp_path / "t.csv", index=False)
    flags = ["--value", "snr, max", "--factors", "level", "--no-report", "--out", tmp_path / "out"]
    assert cli("stats", tmp_path / "t.csv", *flags).code == 0
    assert pl.read_csv(tmp_path / "out/descriptives.csv")["mean"].to_list() == [2, 6.5]


@pytest.mark.parametrize("n_trials", [1, 6])
def test_responses_that_cancel_between_subjects_are_not_called_unchanged(n_trials):
    subject, level, _ = np.indices((8, 2, n_trials)).reshape(3, -1)
    noise = np.random.default_rng(0).normal(0, 0.1, (len(level), 2)) @ [1, 1j]
    z = (1 + 4 * level) * np.exp(2j * np.pi * subject / 8) + noise
    table = pl.DataFrame({"subject": subject, "level": level, "re": z.real, "im": z.imag})
    findings = complex_findings(compare_complex(table, value=("re", "im"), factors=["level"]))
    text = " ".join(text for text, _ in findings)
    assert "test of level is inconclusive" in text
    assert ("absent or not phase-locked" in text) == (n_trials == 1)
