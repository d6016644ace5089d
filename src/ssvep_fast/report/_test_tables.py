"""Tables of tests as a paper prints them: a few columns, with intervals in brackets."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from ssvep_fast.report._words import TEST_NAMES, format_estimate, format_value
from ssvep_fast.stats._repeated import ONE_SUBJECT

_Row = Mapping[str, Any]

_FORMATS: dict[str, Callable[[float], str]] = {
    **dict.fromkeys(("effect", "icc", "consistency"), "{:.3f}".format),
    "phase": "{:z.0f}".format,
}


def is_reported(tests: pl.DataFrame) -> pl.Series:
    """Which rows of `anova` or `between` answer their question.

    They are the tests over subjects. The pooled one stands in only where there is one subject, or
    none is named: it would otherwise claim more than the study shows.
    """
    keys = tests.columns[: min(map(tests.columns.index, ("test", "unit")))]
    question = pl.struct(keys) if keys else pl.lit(0)
    over_subjects = (pl.col("unit") == "subject") & ~pl.col("status").str.ends_with(ONE_SUBJECT)
    is_made = over_subjects & (pl.col("status") == "ok")
    chosen = (
        pl.when(is_made.any().over(question))
        .then(is_made)
        .when(over_subjects.any().over(question))
        .then(over_subjects)
        .otherwise(pl.col("unit") != "subject")
    )
    return tests.select(chosen).to_series()


def reported(tests: pl.DataFrame) -> pl.DataFrame:
    """Those rows."""
    return tests.filter(is_reported(tests))


def show_tests(tests: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of `anova` or `between`, led by the columns `keys`."""
    rows = tests.to_dicts()
    return _table(
        tests,
        keys,
        {
            "Test": [TEST_NAMES[row["test"]] for row in rows],
            "n": [row["n"] and f"{row['n']:,} {row['unit']}s" for row in rows],
            "F": tests["statistic"],
            "df": [_degrees(row) for row in rows],
            "p": tests["p"],
            "η² [interval]": [_bracket(row, "effect_size", "effect") for row in rows],
            "Bartlett p": tests["bartlett_p"],
            "ε": tests["epsilon"],
            "Remark": [_remark(row) or row["note"] or "" for row in rows],
        },
    )


def show_terms(
    tests: pl.DataFrame, keys: list[str], terms: Mapping[str, tuple[str, ...]]
) -> pl.DataFrame:
    """Rows of `model` or `simple_effects`, led by the columns `keys`."""
    crossed = {name: " × ".join(term) for name, term in terms.items()}
    named = tests.with_columns(
        pl.col(k).replace(crossed) for k in ("term", "interaction") if k in keys
    )
    rows = tests.to_dicts()
    columns = {
        "F": tests["statistic"],
        "df": [_degrees(row) for row in rows],
        "p": tests["p"],
        "Holm p": tests["p_holm"],
        "ε": [
            row["epsilon"] if (row["df1"] or 0) > 1 and (row["epsilon"] or 1) < 1 else None
            for row in rows
        ],
        "Partial η² [interval]": [_bracket(row, "partial_eta2", "effect") for row in rows],
        "Generalised η²": [
            row["generalized_eta2"] and f"{row['generalized_eta2']:.3f}" for row in rows
        ],
        "n": [row["test"] and f"{row['n']:,} {row['unit']}s" for row in rows],
    }
    # A note that every row shares is among the findings.
    is_shared = tests.height > 1 and tests["note"].n_unique() == 1
    remarks = [_remark(row) or ("" if is_shared else row["note"] or "") for row in rows]
    return _table(named, keys, columns | {"Remark": remarks})


def show_pairs(pairs: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of `posthoc`, led by the columns `keys`."""
    rows = pairs.to_dicts()
    return _table(
        pairs,
        keys,
        {
            "Test": [TEST_NAMES[row["test"]] for row in rows],
            "A": pairs["level_a"],
            "B": pairs["level_b"],
            "A − B [interval]": [_bracket(row, "difference", "ci") for row in rows],
            "F" if "hotelling" in pairs["test"] else "t": pairs["statistic"],
            "df": [format_value(row["df"]) for row in rows],
            "p": pairs["p"],
            "g or dz": pairs["effect_size"],
            "Remark": [_remark(row) for row in rows],
        },
    )


def show_means(described: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of `descriptives` or `cells`, led by the columns `keys`."""
    rows = described.to_dicts()
    columns = {
        "n": described["n"],
        "Mean [interval]": [_bracket(row, "mean", "ci") for row in rows],
        "SD (n − 1)": described["sd"],
        "SD (n)": described["sd_population"],
        "Median": described["median"],
    }
    if "rayleigh_p" in described.columns:
        columns |= {
            "Resultant length": described["resultant_length"],
            "Rayleigh p": described["rayleigh_p"],
        }
    if "n_subjects" in described.columns:
        over_subjects = [_bracket(row, "subject_mean", "subject_ci") for row in rows]
        columns |= {"Subjects": described["n_subjects"], "Over subjects": over_subjects}
    return _table(described, keys, columns | {"Remark": [_remark(row) for row in rows]})


def show_complex_tests(tests: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of the `anova` of complex values."""
    rows = tests.to_dicts()
    columns = {
        "Test": _preferred_tests(rows),
        "n": [row["n"] and f"{row['n']:,} {row['unit']}s" for row in rows],
        "F": tests["statistic"],
        "df": [_degrees(row) for row in rows],
        "p": tests["p"],
        "Partial η² [interval]": [_bracket(row, "effect_size", "effect") for row in rows],
        "ε": tests["epsilon"],
        "Corrected p": tests["p_corrected"],
        "Remark": [_remark(row) or row["note"] or "" for row in rows],
    }
    return _table(tests, keys, columns)


def show_complex_means(means: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of the `cells` of complex values."""
    rows = means.to_dicts()
    columns = {
        "n": means["n"],
        "Coherent amplitude": [_bracket(row, "amplitude", "amplitude") for row in rows],
        "Phase (°)": [_bracket(row, "phase_deg", "phase") for row in rows],
        "Mean amplitude": means["mean_amplitude"],
        "Test": [TEST_NAMES.get(row["test"]) for row in rows],
        "F": means["statistic"],
        "p": means["p"],
        "Condition index": means["condition_index"],
        "Index p": means["condition_p"],
        "Remark": [_remark(row) for row in rows],
    }
    return _table(means, keys, columns)


def show_complex_pairs(pairs: pl.DataFrame) -> pl.DataFrame:
    """Rows of the `posthoc` of complex values."""
    rows = pairs.to_dicts()
    columns = {
        "Test": _preferred_tests(rows),
        "A": pairs["level_a"],
        "B": pairs["level_b"],
        "F": pairs["statistic"],
        "df": [_degrees(row) for row in rows],
        "p": pairs["p"],
        "D": pairs["effect_size"],
        "Amplitude, A − B": [_bracket(row, "amplitude_difference", "amplitude") for row in rows],
        "Phase, A − B (°)": [_bracket(row, "phase_difference_deg", "phase") for row in rows],
        "Differs in": pairs["differs_in"],
        "Remark": [_remark(row) for row in rows],
    }
    return _table(pairs, ["factor"], columns)


def _preferred_tests(rows: list[dict[str, Any]]) -> list[str]:
    has_choice = not all(row["preferred"] for row in rows)
    return [
        TEST_NAMES[row["test"]] + " (preferred)" * (has_choice and row["preferred"]) for row in rows
    ]


def show_curves(curves: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of `curves`."""
    rows = curves.to_dicts()
    names = {"R_max": "r_max", "c₅₀": "c50", "n": "exponent", "Baseline": "baseline"}
    columns: dict[str, Any] = {
        label: [_bracket(row, name, name) for row in rows]
        for label, name in (names | {"Threshold": "threshold"}).items()
    }
    remarks = ["; ".join(filter(None, [_remark(row), row["note"]])) for row in rows]
    return _table(curves, keys, columns | {"R²": curves["r2"], "Remark": remarks})


def show_ranks(tests: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of `ranks`."""
    rows = tests.to_dicts()
    columns = {
        "Test": [TEST_NAMES[row["test"]] for row in rows],
        "A": tests["level_a"],
        "B": tests["level_b"],
        "n": [f"{row['n']:,} {row['unit']}s" for row in rows],
        "Statistic": tests["statistic"],
        "p": tests["p"],
        "Effect size": tests["effect_size"],
        "Remark": [_remark(row) or row["note"] or "" for row in rows],
    }
    return _table(tests, keys, columns)


def show_reliability(table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Rows of `reliability`."""
    rows = table.to_dicts()
    columns = {
        "Subjects": table["n_subjects"],
        "Sessions": table["n_sessions"],
        "Agreement, ICC(A,1)": [_bracket(row, "icc", "icc") for row in rows],
        "Consistency, ICC(C,1)": [_bracket(row, "consistency", "consistency") for row in rows],
        "p": table["p"],
        "Remark": [_remark(row) or row["note"] or "" for row in rows],
    }
    return _table(table, keys, columns)


def _table(source: pl.DataFrame, keys: list[str], columns: Mapping[str, Any]) -> pl.DataFrame:
    """Columns with nothing in them are dropped."""
    table = pl.DataFrame({key: source[key] for key in keys} | dict(columns), strict=False)
    return table.select(c for c in table if (c.cast(pl.String).fill_null("") != "").any())


def _degrees(row: _Row) -> str | None:
    return row["df1"] and f"{format_value(row['df1'])}, {format_value(row['df2'])}"


def _bracket(row: _Row, estimate: str, interval: str) -> str | None:
    middle, low, high = row[estimate], row[f"{interval}_low"], row[f"{interval}_high"]
    if middle is None:
        return None
    show = _FORMATS.get(interval, format_estimate)
    return show(middle) + ("" if low is None else f" [{show(low)}, {show(high)}]")


def _remark(row: _Row) -> str:
    return "" if row["status"] == "ok" else row["status"]
