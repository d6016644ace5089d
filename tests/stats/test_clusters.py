"""Cluster tests: planted changes, noise, MNE's own statistics, and thin tables."""

import itertools

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from ssvep_fast import InputError
from ssvep_fast.stats import find_clusters
from ssvep_fast.stats._adjacency import channel_adjacency

pytestmark = pytest.mark.filterwarnings("error")


def table_of(values):
    """`values` is (n_subjects, n_levels, n_times), at 10 times a second."""
    subject, level, step = np.indices(values.shape).reshape(3, -1)
    return pl.DataFrame(
        {"subject": subject, "level": level, "time": step / 10, "snr": values.ravel()}
    )


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def significant(clusters, *columns):
    return clusters.filter(pl.col("p") < 0.05).select(columns).rows()


@pytest.mark.parametrize(
    ("n_levels", "options", "expected"),
    [
        (1, {"baseline": 5}, ("snr − 5", "one_sample_t", 1)),
        (2, {"factor": "level"}, ("0 − 1", "paired_t", -1)),
        (3, {"factor": "level"}, ("0, 1, 2", "rm_anova", None)),
        (1, {"factor": "two"}, ("false − true", "independent_t", -1)),
        (1, {"factor": "three"}, ("0, 1, 2", "anova", None)),
    ],
)
def test_a_planted_change_is_found_where_it_was_planted(n_levels, options, expected):
    values = 5 + 0.3 * noise(18, n_levels, 30, seed=4)
    values[12 * (options.get("factor") in ("two", "three")) :, -1, 10:18] += 1.5
    table = table_of(values).with_columns(two=pl.col("subject") > 11, three=pl.col("subject") // 6)
    clusters = find_clusters(table, n_permutations=200, **options)
    found = significant(clusters, "comparison", "test", "sign", "start", "end")
    assert found == [(*expected, 1.0, 1.7)]


def test_masses_and_p_values_are_those_of_mnes_own_statistics():
    values = noise(9, 2, 25)
    values[:, 0, 5:9] += 1
    with mne.use_log_level("error"):
        t, clusters, p, _ = mne.stats.permutation_cluster_1samp_test(values[:, 0] - values[:, 1])
    theirs = sorted((own[0][0] / 10, t[own].sum(), x) for own, x in zip(clusters, p, strict=True))
    ours = find_clusters(table_of(values), factor="level")
    np.testing.assert_allclose(ours.select("start", "mass", "p").to_numpy(), theirs, rtol=1e-7)
    assert ours["n_permutations"].unique().to_list() == [256]


def test_the_f_of_several_levels_is_that_of_mne_and_scipy():
    values = noise(12, 3, 4) + np.arange(3)[:, None] * 2
    f, _ = mne.stats.f_mway_rm(values, [3], effects="A")
    assert find_clusters(table_of(values), factor="level")["mass"].item() == pytest.approx(f.sum())
    groups = table_of(values).with_columns(pl.col("subject") * 3 + pl.col("level"))
    f = stats.f_oneway(*values.transpose(1, 0, 2)).statistic
    assert find_clusters(groups, factor="level")["mass"].item() == pytest.approx(f.sum())


def test_small_groups_give_the_p_value_of_full_enumeration():
    values = noise(8, 1, 1, seed=1) + 9 * (np.arange(8) < 4)[:, None, None]
    table = table_of(values).with_columns(group=pl.col("subject") < 4)
    p = find_clusters(table, factor="group", n_permutations=5000)["p"].item()
    assert p == pytest.approx(2 / len(list(itertools.combinations(range(8), 4))), abs=0.007)


def test_the_order_of_two_groups_does_not_change_p():
    table = table_of(noise(14, 1, 60, seed=2)).with_columns(group=pl.col("subject") < 6)
    mirrored = table.with_columns(-pl.col("snr"))
    first, second = (find_clusters(t, factor="group", threshold_p=0.3) for t in (table, mirrored))
    assert set(first["sign"]) == {-1, 1}
    assert first["p"].to_list() == second["p"].to_list()


def test_noise_gives_a_cluster_in_about_5_percent_of_runs():
    runs = [
        table_of(noise(7, 2, 12, seed=i).cumsum(axis=-1)).with_columns(run=i) for i in range(300)
    ]
    clusters = find_clusters(pl.concat(runs), factor="level", by="run")
    assert clusters["run"].n_unique() == 300
    assert 0.025 < len(set(significant(clusters, "run"))) / 300 < 0.075


def test_the_seed_decides_and_neither_the_order_nor_the_number_of_rows():
    table = table_of(noise(14, 2, 20))
    doubled = pl.concat([table, table]).sample(fraction=1, shuffle=True, seed=0)
    first, same, other = (
        find_clusters(rows, factor="level", threshold_p=0.3, n_permutations=100, seed=seed)
        for rows, seed in ((table, 1), (doubled, 1), (table, 2))
    )
    assert_frame_equal(first, same)
    assert not first["p"].equals(other["p"])


def over_channels(names, planted):
    table = table_of(0.3 * noise(10, 1, len(names), seed=2) + np.isin(names, planted))
    return table.with_columns(channel=pl.Series(names * 10))


def test_neighbouring_channels_form_one_cluster_and_distant_ones_another():
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    table = over_channels(names, ["O1", "Oz", "O2", "Fp1", "AF3", "F3"])
    for positions in (None, "biosemi32"):
        clusters = find_clusters(table, over="channel", baseline=0, positions=positions)
        assert significant(clusters, "channels") == [("AF3,F3,Fp1",), ("O1,O2,Oz",)]
    assert "start" not in clusters.columns


def test_adjacency_is_mnes_and_a_row_of_channels_is_a_chain():
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    with mne.use_log_level("error"):
        theirs, _ = mne.channels.find_ch_adjacency(info, "eeg")
    assert (channel_adjacency(montage.ch_names, "biosemi64") != theirs).nnz == 0
    line = {name: (0.0, 0.03 * i, 0.08) for i, name in enumerate("acbd")}
    chain = channel_adjacency(list("abcd"), line).toarray() > 0
    assert np.argwhere(np.triu(chain | chain.T)).tolist() == [[0, 2], [1, 2], [1, 3]]
    for names in (["Oz"], ["O1", "O2"], ["O1", "EEG Oz-REF", "o2"]):
        clusters = find_clusters(over_channels(names, names), over="channel", baseline=0)
        assert significant(clusters, "n_points") == [(len(names),)]


def test_a_subject_who_lacks_a_point_or_a_level_is_named_or_counted():
    values = noise(9, 2, 5) + np.array([[6], [0]])
    table = table_of(values).remove(subject=0, level=1).remove(subject=1, level=0, time=0.2)
    (row,) = find_clusters(table, factor="level").to_dicts()
    changes = values[1:, 0] - values[1:, 1]
    changes[0, 2] = np.nan
    assert row["mass"] == pytest.approx(stats.ttest_1samp(changes, 0, nan_policy="omit")[0].sum())
    assert (
        row["note"] == "without subjects who lack a level: 0; some subjects lack 1 of the 5 points"
    )


@pytest.mark.parametrize(
    ("table", "factor", "status"),
    [
        (table_of(noise(5, 2, 4)), "level", "with 5, the test cannot give p < 0.05. 6 would do"),
        (table_of(noise(6, 1, 4)), "odd", "with 3 and 3, the test cannot give p < 0.05. 4 in each"),
        (table_of(noise(8, 1, 4)), "level", "only one level"),
        (table_of(noise(8, 2, 4) * np.nan), "level", "no values"),
        (table_of(np.ones((8, 2, 4))), "level", "no cluster"),
        (
            table_of(noise(8, 2, 4)).with_columns(pl.col("time") + pl.col("subject")),
            "level",
            "one grid",
        ),
    ],
)
def test_a_test_without_clusters_keeps_a_row_that_says_why(table, factor, status):
    (row,) = find_clusters(table.with_columns(odd=pl.col("subject") % 2), factor=factor).to_dicts()
    assert status in row["status"]
    assert row["p"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either `factor`"),
        ({"factor": "level", "baseline": 1}, "either `factor`"),
        ({"factor": "level", "by": "level"}, "two purposes"),
        ({"factor": "level", "subject": "who"}, 'no column "who"'),
        ({"baseline": np.nan}, "finite"),
        ({"baseline": 0, "n_permutations": 10}, "more than 20"),
        ({"baseline": 0, "threshold_p": 2.1}, "Give a p-value"),
        ({"baseline": 0, "over": "channel"}, "No position is known for E0"),
        ({"baseline": 0, "over": "channel", "positions": "biosemi"}, "no montage"),
    ],
)
def test_mistakes_are_named(options, message):
    table = table_of(noise(8, 2, 3)).with_columns(channel=pl.format("E{}", "level"))
    with pytest.raises(InputError, match=message):
        find_clusters(table, **options)
