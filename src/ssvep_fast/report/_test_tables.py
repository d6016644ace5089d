"""Tables of tests as a paper prints them: a few columns, with intervals in brackets."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from ssvep_fast.report._words import TEST_NAMES, format_estimate, format_value

_Row = Mapping[str, Any]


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
            row["epsilon"] if (row["df1"] or 0) > 1 and row["epsilon"] < 1 else None for row in rows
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
            "t": pairs["statistic"],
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
    if "n_subjects" in described.columns:
        over_subjects = [_bracket(row, "subject_mean", "subject_ci") for row in rows]
        columns |= {"Subjects": described["n_subjects"], "Over subjects": over_subjects}
    return _table(described, keys, columns | {"Remark": [_remark(row) for row in rows]})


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
    show = "{:.3f}".format if interval == "effect" else format_estimate
    return show(middle) + ("" if low is None else f" [{show(low)}, {show(high)}]")


def _remark(row: _Row) -> str:
    return "" if row["status"] == "ok" else row["status"]
