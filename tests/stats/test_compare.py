"""Thin, faulty and oddly named tables."""

import math

import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.stats import compare


def statuses(trials, **options):
    tests = compare(trials, factors=["size"], subject="subject", **options).anova
    return dict(tests.select("unit", "status").iter_rows())


def test_anova_starts_with_the_fixed_columns(make_trials):
    trials = make_trials().with_columns(experiment=pl.int_range(pl.len()) % 2)
    anova = compare(trials, factors=["size"], by="experiment").anova
    fixed = ["factor", "test", "statistic", "df1", "df2", "p", "effect_size", "bartlett_p"]
    assert anova.columns[:9] == ["experiment", *fixed]


def test_the_order_of_rows_changes_no_digit(make_trials):
    trials = make_trials(sds=(1, 2, 3)).with_columns(
        half=pl.int_range(pl.len()) % 2, side=pl.int_range(pl.len()) % 4 // 2
    )
    one, other = (
        compare(table, factors=["size", "side"], by="half", subject="subject").tables()
        for table in (trials, trials.sample(fraction=1, shuffle=True, seed=1))
    )
    for name in one:
        assert_frame_equal(one[name], other[name], check_exact=True)


def test_the_names_of_levels_change_no_p_value(make_trials):
    trials = make_trials(sds=(1, 2, 3))
    renamed = trials.with_columns(pl.col("size").replace_strict({0: "z", 1: "a", 2: "m"}))
    one, other = (compare(t, factors=["size"], subject="subject") for t in (trials, renamed))
    assert one.anova["p"].to_list() == pytest.approx(other.anova["p"].to_list())
    assert sorted(one.posthoc["p"]) == pytest.approx(sorted(other.posthoc["p"]))


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        (pl.Series([13.0, 8.0, 6.66]), ["6.66", "8", "13"]),
        (pl.Series([8.2, 8.0, 10.0], dtype=pl.Float32), ["8", "8.2", "10"]),
        (pl.Series(["pp10", "pp2", "Pp3"]), ["pp2", "Pp3", "pp10"]),
        (pl.Series(["10", "-1", "9.5"]), ["-1", "9.5", "10"]),
    ],
)
def test_levels_are_ordered_as_people_order_them(levels, expected):
    table = pl.DataFrame({"f": levels, "snr": [1.0, 2.0, 3.0]})
    assert compare(table, factors=["f"]).descriptives["level"].to_list() == expected


def test_each_skipped_test_says_why(make_trials):
    trials = make_trials()
    size, subject = pl.col("size"), pl.col("subject")
    assert "only one trial at 2" in statuses(trials[:17])["trial"]
    assert "at least two subjects" in statuses(trials.filter(subject=1))["subject"]
    assert all("only one level (1)" in s for s in statuses(trials.filter(size=1)).values())
    constant = trials.with_columns(snr=pl.when(size == 1).then(0.1).otherwise("snr"))
    assert "constant at 1" in statuses(constant)["trial"]
    assert statuses(constant)["subject"] == "ok"
    assert "no error variance" in statuses(trials.with_columns(snr=size / 3 + subject))["subject"]
    assert "no values" in statuses(trials.with_columns(snr=None))["trial"]
    many = pl.DataFrame({"size": list(range(101)) * 2, "subject": 1, "snr": range(202)})
    assert "limit is 100" in statuses(many)["trial"]


def test_a_missing_cell_skips_the_test_unless_that_subject_may_be_dropped(make_trials):
    trials = make_trials()
    gapped = trials.remove(subject=3, size=2)
    assert "subject 3 has no value at 2" in statuses(gapped)["subject"]
    dropped, without = (
        compare(t, factors=["size"], subject="subject", drop_incomplete=True).anova.to_dicts()[1]
        for t in (gapped, trials.remove(subject=3))
    )
    assert (dropped["p"], dropped["n"]) == (without["p"], 5)
    assert "subject 3" in dropped["note"]


def test_exactly_equal_variances_pass_bartletts_test():
    table = pl.DataFrame({"f": [1] * 3 + [2] * 3, "snr": [0.1, 0.2, 0.4, 1.1, 1.2, 1.4]})
    assert compare(table, factors=["f"]).anova.select("test", "bartlett_p").row(0) == (
        "anova",
        pytest.approx(1),
    )


def test_every_row_that_is_left_out_is_counted(make_trials):
    trials = make_trials().with_columns(status=pl.lit("ok"), block=pl.int_range(pl.len()) // 100)
    for row, value in enumerate([None, None, math.nan, math.inf]):
        trials[row, "snr"] = value
    trials[0, "status"] = "flat channel"
    trials[5, "size"] = None
    result = compare(trials, factors=["size"], exclude={"BLOCK": "1.0"})
    assert result.left_out.rows() == [
        ("excluded: block = 1", 44, "all tests"),
        ("flat channel", 1, "all tests"),
        ("snr is infinite", 1, "all tests"),
        ("snr is missing", 2, "all tests"),
        ("size is missing", 1, "the tests of size"),
    ]
    assert result.anova["n"].item() == trials.height - result.left_out["n"].sum()


def test_empty_cells_are_listed():
    table = pl.DataFrame({"a": [1, 1, 2], "b": ["x", "x", "y"], "snr": [1.0, 3.0, 5.0]})
    cells = compare(table, factors=["a", "b"]).cells
    assert cells.select("a", "b", "n", "mean", "status").rows() == [
        ("1", "x", 2, 2.0, "ok"),
        ("1", "y", 0, None, "no values"),
        ("2", "x", 0, None, "no values"),
        ("2", "y", 1, 5.0, "one value, so no SD or interval"),
    ]


def test_columns_may_have_the_names_of_results(make_trials):
    trials = make_trials().with_columns(a=pl.int_range(pl.len()) % 2, b=pl.col("subject") % 2)
    plain = compare(trials, factors=["size", "b"], by="a", subject="subject")
    names = {"snr": "level", "size": "value", "b": "mean", "a": "test", "subject": "n"}
    odd = compare(
        trials.rename(names), value="level", factors=["value", "mean"], by="test", subject="n"
    )
    assert odd.anova["p"].equals(plain.anova["p"])
    assert odd.anova.columns[:3] == ["test_", "factor", "test"]
    assert odd.cells["mean"].equals(plain.cells["mean"])


def test_factors_are_guessed_from_the_design_and_not_from_bookkeeping(make_trials):
    row = pl.int_range(pl.len())
    trials = make_trials().with_columns(
        frequency=8.0 + row % 2,
        label=pl.format("size {}", "size"),
        Block_variable=row // 50,
        dropped_frame_count=row % 3,
        reaction_time=row / 7,
        correct=row > 3,
    )
    assert compare(trials, subject="subject").factors == ("frequency", "size")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": ["sise"]}, 'Did you mean "size"'),
        ({"factors": ["snr"]}, "is the value"),
        ({"factors": ["size"], "by": "size"}, "both split"),
        ({"alpha": 0.95}, "alpha cannot be 0.95"),
        ({"exclude": {"size": 7}}, "Choose from: 0, 1, 2"),
    ],
)
def test_mistakes_are_named(make_trials, options, message):
    with pytest.raises(InputError, match=message):
        compare(make_trials(), **options)


def test_levels_that_differ_only_in_spelling_bring_a_warning():
    table = pl.DataFrame({"colour": ["red", "Red", "green"], "snr": [1.0, 2.0, 3.0]})
    with pytest.warns(SsvepWarning, match='"Red", "red"'):
        compare(table, factors=["colour"])


_LEVEL = st.sampled_from([None, 1, 1, 2, 2, 3])
_VALUE = st.sampled_from([None, math.nan, math.inf, 0.0, 0.1, 0.1, 0.3, 1.0, -2.5, 1e9])


@settings(max_examples=40, phases=[Phase.generate])
@given(st.lists(st.tuples(_LEVEL, _LEVEL, _LEVEL, _LEVEL, _VALUE), max_size=40), st.booleans())
@pytest.mark.filterwarnings("error")
def test_any_small_table_gives_numbers_or_reasons(rows, split):
    schema = dict.fromkeys(("subject", "part", "a", "b"), pl.Int64) | {"snr": pl.Float64}
    table = pl.DataFrame(rows, schema, orient="row")
    by = "part" if split else None
    result = compare(table, factors=["a", "b"], by=by, subject="subject", drop_incomplete=True)
    for name, frame in result.tables().items():
        assert all(column.is_finite().all() for column in frame.select(pl.selectors.float())), name
        if "p" in frame.columns:
            assert (frame["p"].is_between(0, 1).fill_null(False) == (frame["status"] == "ok")).all()
    assert all(text.endswith(".") for text, _ in statistics_findings(result))


@pytest.mark.parametrize(
    ("unwanted", "left"),
    [
        ("7,5", ["1", "1.2", "2", "a,b"]),
        ("2, 1.2", ["1", "7.5", "a,b"]),
        ("a,b", ["1", "1.2", "2", "7.5"]),
    ],
)
def test_a_comma_in_an_exclusion_is_a_decimal_mark_a_list_or_text(unwanted, left):
    table = pl.DataFrame({"level": ["1", "1.2", "2", "7.5", "a,b"], "snr": 1.0})
    result = compare(table, factors=["level"], exclude={"level": unwanted})
    assert result.descriptives["level"].to_list() == left
    with pytest.raises(InputError, match="one number or two"):
        compare(table, factors=["level"], exclude={"level": "1,2"})


def test_trials_that_a_sweep_repeats_are_not_silently_pooled():
    once = pl.DataFrame({"recording": "a", "trial": range(6), "size": [1, 2] * 3})
    once = once.with_columns(onset=pl.col("trial") * 5.0, snr=pl.col("trial") ** 2)
    swept = pl.concat(once.with_columns(window=seconds) for seconds in (1, 2, 3))
    with pytest.warns(SsvepWarning, match="18 rows hold only 6 different trials"):
        compare(swept, factors=["size"])
    assert compare(swept, factors=["size"], exclude={"window": [1, 2]}).anova["n"].item() == 6
