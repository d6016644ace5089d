"""Planted differences between two tables are found, named, and the only ones found."""

import itertools

import numpy as np
import polars as pl
import pytest

from ssvep_fast.comparing import _pairing

TRIALS = {"recording": ["a.fif", "b.fif"], "trial": [1, 2, 3]}
SWEEP = {"channels": ["O1", "O1,O2"], "window": [1.0, 1.25], "harmonics": [1, 2]}


def grid(value="snr", **axes):
    table = pl.DataFrame(list(itertools.product(*axes.values())), list(axes), orient="row")
    return table.with_columns(pl.Series(value, np.random.default_rng(0).uniform(1, 2, len(table))))


def changed(table, row, column, value):
    return table.with_columns(table[column].clone().scatter(row, value))


def found(differences, *columns):
    return differences.select(columns or ("kind", "row", "column")).rows()


@pytest.fixture(params=[2**17, 7], ids=["whole", "in batches"])
def batches(request, monkeypatch):
    monkeypatch.setattr(_pairing, "BATCH_ROWS", request.param)


@pytest.mark.parametrize(
    ("name", "axes", "label"),
    [
        ("trials.csv", TRIALS, "recording b.fif, trial 3"),
        (
            "trials.parquet",
            TRIALS | {"tag": ["f", "im"], "region": ["left", "right"]},
            "recording b.fif, trial 3, tag im, region right",
        ),
        ("timecourse.parquet", {"time": [0.5, 0.6]} | TRIALS, "time 0.6, recording b.fif, trial 3"),
        (
            "sweep.parquet",
            {"taper": ["boxcar", "hann"]} | TRIALS,
            "taper hann, recording b.fif, trial 3",
        ),
        ("summary.csv", SWEEP, "channels O1,O2, window 1.25, harmonics 2"),
        ("model.csv", {"term": ["group", "group:age"]}, "term group:age"),
        ("unheard_of.csv", {"site": ["x", "y"], "dose": [0.25, 0.5]}, "site y, dose 0.5"),
    ],
)
def test_a_change_of_a_thousandth_names_its_row_in_any_order(
    compare_tables, batches, name, axes, label
):
    old = grid(**axes)
    new = changed(old, len(old) - 1, "snr", old["snr"][-1] * 1.001)
    assert compare_tables(old, old.reverse(), name)[0] == 0
    for order in (new, new.sample(fraction=1, shuffle=True, seed=1)):
        code, differences = compare_tables(old, order, name)
        assert (code, found(differences)) == (1, [("value", label, "snr")])
        assert differences["relative_difference"][0] == pytest.approx(1 - 1 / 1.001)
        assert float(differences["new"][0]) == new["snr"][-1]


def test_an_axis_that_the_first_rows_do_not_show_is_found(compare_tables, monkeypatch):
    monkeypatch.setattr(_pairing, "BATCH_ROWS", 16)
    old = grid(**SWEEP, **TRIALS)
    new = changed(old, 47, "snr", 9.0).reverse()
    label = "channels O1,O2, window 1.25, harmonics 2, recording b.fif, trial 3"
    assert found(compare_tables(old, new, "sweep.parquet")[1]) == [("value", label, "snr")]


@pytest.mark.parametrize("seed", range(4))
def test_random_edits_are_found_exactly(compare_tables, batches, seed):
    rng, whole = np.random.default_rng(seed), grid(recording=["a", "b"], trial=range(1, 16))
    lost, gained, edited = np.split(rng.permutation(30)[:9], 3)
    new = changed(whole, edited, "snr", 3.0)[np.delete(np.arange(30), lost)]
    differences = compare_tables(whole[np.delete(np.arange(30), gained)], new)[1]

    def labels(rows):
        return {f"recording {name}, trial {number}" for name, number, _ in whole[rows].rows()}

    for outcome, rows in ("absent", lost), ("present", gained), ("3.0", edited):
        assert set(differences.filter(new=outcome)["row"]) == labels(rows)
    assert differences.height == 9


def test_a_column_that_names_no_row_shows_as_a_changed_value(compare_tables):
    old = grid(**TRIALS).with_columns(frequency=10.0 + pl.col("trial"), status=pl.lit("ok"))
    new = changed(changed(changed(old, 0, "frequency", 17), 1, "status", "flat"), 1, "snr", None)
    assert found(compare_tables(old, new)[1], "kind", "column", "old", "new") == [
        ("status", "status", "ok", "flat"),
        ("value", "snr", repr(old["snr"][1]), None),
        ("value", "frequency", "11.0", "17.0"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "settings", "code"),
    [
        (1.0, 1 + 9e-7, {}, 0),
        (1.0, 1 + 2e-6, {}, 1),
        (1.0, 1.001, {"rtol": 0.01}, 0),
        (1e-20, 1.001e-20, {}, 1),
        (0.0, 1e-17, {}, 1),
        (0.0, 1e-17, {"atol": 1e-12}, 0),
        (np.inf, np.inf, {}, 0),
        (np.inf, 1.0, {"rtol": 0.5}, 1),
        (-np.inf, np.inf, {}, 1),
        (np.nan, None, {}, 0),
        (np.nan, 1.0, {}, 1),
        (10**9, 10**9 + 1, {}, 1),
        (13, 13.0, {}, 0),
        ("13", 13.0, {}, 0),
        ("", None, {}, 0),
        ("a", None, {}, 1),
        ("nan", "NaN", {}, 0),
        (True, False, {}, 1),
        ([1, 2], [1, 3], {}, 1),
    ],
)
def test_which_cells_agree(compare_tables, old, new, settings, code):
    tables = (pl.DataFrame({"trial": [1], "snr": [value]}) for value in (old, new))
    assert compare_tables(*tables, **settings)[0] == code


def test_a_lost_column_fails_and_a_new_one_is_noted(compare_tables):
    narrow = grid(**TRIALS)
    wide = narrow.with_columns(gaze_x=1.0)
    assert compare_tables(wide, narrow)[0] == 1
    assert compare_tables(wide, narrow, ignore="gaze_*")[0] == 0
    code, differences = compare_tables(narrow, wide)
    assert (code, found(differences, "column", "fails")) == (0, [("gaze_x", False)])
    assert compare_tables(narrow, wide, strict=True)[0] == 1


def test_only_the_largest_are_listed_and_the_rest_counted(compare_tables, batches):
    old = grid(recording=["a"], trial=range(1, 21))
    new = old.with_columns(pl.col("snr") * (1 + pl.col("trial") / 100))
    rows = compare_tables(old, new, n_listed=2)[1]["row"].to_list()
    assert rows == ["recording a, trial 20", "recording a, trial 19", "and 18 more"]


def test_recordings_may_have_moved_but_not_changed_their_names(compare_tables):
    old = grid(recording=["pp1/a.fif", "pp2/a.fif"], trial=[1, 2])
    code, differences = compare_tables(
        old, old.with_columns(recording="data/" + pl.col("recording"))
    )
    assert (code, found(differences, "kind", "new")) == (0, [("input", "data/")])
    renamed = old.with_columns(pl.col("recording").str.replace("pp", "sub"))
    assert compare_tables(old, renamed)[1]["kind"].to_list() == ["row"] * 8


@pytest.mark.parametrize(
    ("old", "new", "verdicts"),
    [
        ((0.04999999999, 1.0), (0.05, 1.0), [("significant and positive", "not significant")]),
        ((0.01, 1.0), (0.01, -1.0), [("significant and positive", "significant and negative")]),
        ((None, 1.0), (0.01, 1.0), [("not tested", "significant and positive")]),
        ((0.2, 1.0), (0.6, -1.0), []),
    ],
)
def test_a_test_s_conclusion(compare_tables, old, new, verdicts):
    tables = (
        pl.DataFrame([("size", *row)], ["factor", "p", "difference"], orient="row")
        for row in (old, new)
    )
    code, differences = compare_tables(*tables, "posthoc.csv")
    assert (code, found(differences.filter(kind="conclusion"), "old", "new")) == (1, verdicts)


def test_another_chosen_cell_is_a_conclusion(compare_tables):
    old = pl.DataFrame({"window": 2.0, "n_neighbors": 3, "auc": 0.8, "recommended": True})
    differences = compare_tables(old, old.with_columns(window=3.0), "choice.csv")[1]
    assert found(differences, "kind", "column") == [("conclusion", "window")]


def test_a_cluster_that_moves_is_the_same_cluster(compare_tables):
    old = pl.DataFrame({"comparison": "a - b", "start": [0.5, 2.0], "p": [0.01, 0.3]})
    differences = compare_tables(old, changed(old, 1, "start", 2.1), "clusters.csv")[1]
    assert found(differences) == [("value", "row 2", "start")]


def test_an_empty_table(compare_tables, batches):
    table = grid(**TRIALS, tag=["f", "im"])
    assert compare_tables(table[:0], table[:0], "trials.csv")[0] == 0
    for name in ("trials.csv", "trials.parquet"):
        assert compare_tables(table, table[:0], name)[1]["new"].to_list() == ["absent"] * 12
