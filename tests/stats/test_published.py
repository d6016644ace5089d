"""The values of van Vliet (2023), from the commands in docs/statistics.md."""

import itertools

import numpy as np
import polars as pl
import pytest

from ssvep_fast.cli._app import main
from ssvep_fast.stats import compare, compare_ratings

TESTS = {"One-way ANOVA": "anova", "Welch's ANOVA": "welch"}


@pytest.fixture(scope="module")
def ours(shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("thesis")
    pattern = shared("data/thesis") / "Experiment_{experiment}/*_pp{subject}.csv"
    flags = "--value MAX_SNR --factors FREQUENCY,PIXEL_SURFACE,COLOR,SHAPE --by experiment"
    flags += " --subject subject --exclude BLOCK=1 --no-report"
    with pytest.raises(SystemExit) as stop:
        main(["stats", str(pattern), *flags.split(), "--out", str(out)])
    assert not stop.value.code
    return lambda name: pl.read_csv(out / f"{name}.csv", infer_schema_length=None)


@pytest.fixture
def published(shared):
    return lambda name: pl.read_csv(
        shared(f"data/thesis/published/{name}.csv"), infer_schema_length=None
    )


def assert_same_test(row, theirs):
    assert row["test"] == TESTS[theirs["ANOVA method"]]
    assert row["p"] == pytest.approx(theirs["p_value ANOVA method"], rel=1e-5, abs=0)
    assert row["bartlett_p"] == pytest.approx(theirs["p_value_bartlett"], rel=1e-5, abs=0)
    # The two headings are swapped in the published files.
    assert row["df1"] == theirs["df within groups"]
    assert round(row["df2"], 2) == theirs["df between groups"]


def test_the_tests_of_experiment_1(ours, published):
    pooled = ours("anova").filter(experiment=1, unit="trial")
    rows = published("results_logger_Experiment_1").to_dicts()
    assert len(rows) == 4
    for theirs in rows:
        (row,) = pooled.filter(factor=theirs["category"].upper()).to_dicts()
        assert_same_test(row, theirs)


def test_post_hoc_p_values_to_the_digits_printed(ours, published):
    pairs = ours("posthoc").filter(experiment=1, test="games_howell")
    checked = 0
    for theirs in published("results_logger_Experiment_1").to_dicts():
        if theirs["p_value_matrix"] == "None":
            continue
        levels, *rows = (line.split() for line in theirs["p_value_matrix"].splitlines())
        for i, j in itertools.combinations(range(len(levels)), 2):
            pair = pairs.filter(
                factor=theirs["category"].upper(), level_a=levels[i], level_b=levels[j]
            )
            assert round(pair["p"].item(), 6) == float(rows[i][j + 1])
            checked += 1
    assert checked == 12


def test_the_comparison_of_experiments(ours, published):
    between = ours("between").filter(unit="trial")
    rows = published("results_logger_exp1_vs_exp2").to_dicts()
    assert len(rows) == 10
    for theirs in rows:
        (row,) = between.filter(
            factor=theirs["category"].upper(), level=theirs["groups"]
        ).to_dicts()
        assert_same_test(row, theirs)


def test_descriptives_with_the_sd_that_divides_by_n(ours, published):
    for _, factor, _, *numbers in published("snr_metrics_Experiment_1").iter_rows():
        table = ours("descriptives").filter(experiment=1, factor=factor.upper())
        found = table.select("mean", "sd_population", "n").to_numpy().ravel()
        np.testing.assert_allclose(found, [x for x in numbers if x is not None], rtol=1e-8)


def test_three_factor_cells(ours, published):
    cells = ours("cells")
    rows = published("Combination_analysis_results").rows()
    assert len(rows) == 144
    for experiment, combination, group, *numbers in rows:
        levels = dict(zip(combination.upper().split("-"), group.split("-"), strict=True))
        cell = cells.filter(
            *(pl.col(name).cast(pl.String) == level for name, level in levels.items()),
            experiment=int(experiment[-1]),
        )
        (found,) = cell.select("mean", "sd_population", "n").rows()
        np.testing.assert_allclose(found, numbers, rtol=1e-8)


def test_repeated_measures(ours):
    tests = ours("anova").filter(experiment=1, test="rm_anova")
    expected = {"PIXEL_SURFACE": 0.1179, "COLOR": 0.5776, "SHAPE": 0.0706, "FREQUENCY": 0.2633}
    assert dict(tests.select("factor", pl.col("p").round(4)).iter_rows()) == expected


def test_questionnaire_correlations_means_and_sds(shared):
    path = shared("data/thesis/questionnaire.csv")
    result = compare_ratings(path)
    r = result.correlations.filter(item_a="Comfort").select("item_b", pl.col("r").round(3))
    assert dict(r.iter_rows()) == {
        "Person's focus level": 0.491,
        "Eye Irritation": -0.805,
        "Focus level on stimulus center": 0.627,
        "Had to blink a lot": -0.603,
    }
    sheet = pl.read_csv(path, infer_schema_length=None)
    sheet.columns = ["category", "level", "item", *sheet.columns[3:]]
    both = result.descriptives.join(
        sheet.fill_null(strategy="forward"), ["category", "level", "item"]
    )
    assert both.height == 70
    np.testing.assert_allclose(both["mean"], both["AVERAGE"], atol=0.0051)
    np.testing.assert_allclose(both["sd_population"], both["STD"], atol=0.0051)


def test_the_printed_colour_p_values_compare_neighbouring_rows_of_the_sheet(shared):
    """They are no tests of colour: each sets three consecutive rows, other items, side by side."""
    from scipy.stats import f_oneway

    path = shared("data/thesis/questionnaire.csv")
    sheet = pl.read_csv(path, infer_schema_length=None).select(pl.col("^pp.*$")).to_numpy()
    printed = [0.057, 0.063, 0.124, 0.401, 0.639]
    for first, p in enumerate(printed):
        table = pl.DataFrame({"row": np.repeat(range(3), 6), "x": sheet[first : first + 3].ravel()})
        assert round(compare(table, value="x", factors=["row"]).anova["p"].item(), 3) == p

    result = compare_ratings(path)
    colours = result.anova.filter(category="Colors", unit="rating")
    for row, item in enumerate(result.ratings["item"].unique(maintain_order=True)):
        expected = f_oneway(*sheet[row:15:5]).pvalue
        assert colours.filter(item=item)["p"].item() == pytest.approx(expected, rel=1e-9)
