"""Each level's complex mean, and whether two levels differ in amplitude or in phase."""

import itertools
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.stats._angles import wrap
from ssvep_fast.stats._plane import (
    FEWEST_FOR_HOTELLING,
    Bootstrap,
    Complexes,
    condition_index,
    hotelling,
    is_flat,
    mahalanobis,
    pooled_covariance,
    t2circ,
)
from ssvep_fast.stats._repeated import holm

Row = dict[str, Any]
ByUnit = dict[Any, complex]
"""A value for each subject, or for each trial where there are no subjects."""

LEVEL_SCHEMA: dict[str, Any] = {
    "n": pl.Int64,
    **dict.fromkeys(("real", "imag", "amplitude", "amplitude_low", "amplitude_high"), pl.Float64),
    **dict.fromkeys(("phase_deg", "phase_low", "phase_high", "mean_amplitude"), pl.Float64),
    "test": pl.String,
    **dict.fromkeys(("statistic", "df1", "df2", "p", "p_holm"), pl.Float64),
    **dict.fromkeys(("t2circ", "t2circ_p", "condition_index", "condition_p"), pl.Float64),
    "status": pl.String,
}
COMPLEX_PAIR_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("test", "level_a", "level_b"), pl.String),
    **dict.fromkeys(("difference", "statistic", "df1", "df2", "p", "effect_size"), pl.Float64),
    **dict.fromkeys(("p_uncorrected", "t2"), pl.Float64),
    "differs_in": pl.String,
    **dict.fromkeys(("amplitude_difference", "amplitude_low", "amplitude_high"), pl.Float64),
    **dict.fromkeys(("phase_difference_deg", "phase_low", "phase_high"), pl.Float64),
    "preferred": pl.Boolean,
    "unit": pl.String,
    "n": pl.Int64,
    "status": pl.String,
}
ROUND_P = 0.05
"""Below this p-value of the condition index, a scatter counts as elongated."""

_FEWEST_RESAMPLED = 3


def values_by_level(means: pl.DataFrame, keys: list[str]) -> dict[tuple[str, ...], ByUnit]:
    """Each `unit`'s mean of `real` and `imag` at each combination of `keys`, in order."""
    merged = means.group_by(*keys, "unit").agg(pl.col("real", "imag").sort().mean())
    levels: dict[tuple[str, ...], ByUnit] = {}
    for *level, unit, real, imag in merged.sort(*keys, "unit").iter_rows():
        levels.setdefault(tuple(level), {})[unit] = complex(real, imag)
    return levels


def as_array(values: ByUnit) -> Complexes:
    """The values alone."""
    return np.array(list(values.values()))


def describe_levels(levels: list[ByUnit], bootstrap: Bootstrap) -> list[Row]:
    """Rows of `LEVEL_SCHEMA`, with each mean's test against 0."""
    rows = [_describe(as_array(values), bootstrap) for values in levels]
    tested = [row for row in rows if "p" in row]
    for row, p in zip(tested, holm(np.array([row["p"] for row in tested])), strict=True):
        row["p_holm"] = p
    return rows


def _describe(z: Complexes, bootstrap: Bootstrap) -> Row:
    mean = z.mean()
    row = {"n": len(z), "real": mean.real, "imag": mean.imag, "amplitude": abs(mean)}
    row |= {"phase_deg": np.angle(mean, deg=True), "mean_amplitude": np.abs(z).mean()}
    if not (circular := t2circ(z)):
        return row | {"status": "skipped: a test needs two values that differ"}
    row |= condition_index(z) | {"t2circ": circular["t2"], "t2circ_p": circular["p"]}
    general = hotelling(z) if row.get("condition_p", 1) < ROUND_P else {}
    row |= (general or circular) | {"test": "hotelling" if general else "t2circ", "status": "ok"}
    if len(z) < _FEWEST_RESAMPLED:
        return row
    resampled = bootstrap.means(z)
    row["amplitude_low"], row["amplitude_high"] = bootstrap.interval(np.abs(resampled), len(z))
    if row["p"] < bootstrap.alpha:
        row["phase_low"], row["phase_high"] = bootstrap.phase_interval(resampled, mean, len(z))
    else:  # Resampled amplitudes are never 0, but the mean may be, and then it has no phase.
        row["amplitude_low"] = 0.0
    return row


def compare_pairs(levels: dict[str, ByUnit], bootstrap: Bootstrap, is_elongated: bool) -> list[Row]:
    """T²circ of each pair, and Hotelling's T² too if `is_elongated`, with Holm's correction.

    Levels are paired if any unit has both, and independent otherwise.
    """
    families: dict[str, list[Row]] = {"t2circ": [], "hotelling": []}
    for (name_a, at_a), (name_b, at_b) in itertools.combinations(levels.items(), 2):
        shared = [unit for unit in at_a if unit in at_b]
        a, b = (np.array([at[unit] for unit in shared or at]) for at in (at_a, at_b))
        samples = [a - b] if shared else [a, b]
        pair = {"level_a": name_a, "level_b": name_b, "n": sum(map(len, samples))}
        pair |= _difference(a, b, bool(shared), bootstrap)
        general = hotelling(*samples) if is_elongated else {}
        circular = t2circ(*samples) or {"status": "skipped: there is no variance to test against"}
        families["t2circ"].append(pair | circular | {"preferred": not general})
        if is_elongated:
            lack = f"skipped: it needs {FEWEST_FOR_HOTELLING} values that are not on one line"
            outcome = general or {"status": lack}
            families["hotelling"].append(pair | outcome | {"preferred": bool(general)})
    for test, family in families.items():
        # A pair that cannot be tested still counts in the family.
        corrected = holm(np.array([row.get("p", 1.0) for row in family]))
        for row, p in zip(family, corrected, strict=True):
            row["test"] = test
            if "p" in row:
                row |= {"p_uncorrected": row["p"], "p": p, "status": "ok"}
                row["differs_in"] = _name_difference(row) if p < bootstrap.alpha else None
    return [*families["t2circ"], *families["hotelling"]]


def _difference(a: Complexes, b: Complexes, is_paired: bool, bootstrap: Bootstrap) -> Row:
    mean_a, mean_b, n = a.mean(), b.mean(), min(len(a), len(b))
    row = {"difference": abs(mean_a - mean_b), "amplitude_difference": abs(mean_a) - abs(mean_b)}
    row["phase_difference_deg"] = wrap(np.angle(mean_a, deg=True) - np.angle(mean_b, deg=True))
    if len(a) + len(b) > 2 and not is_flat(covariance := pooled_covariance(a, b)):
        row["effect_size"] = mahalanobis(np.array([mean_a - mean_b]), covariance).item()
    if n < _FEWEST_RESAMPLED:
        return row
    means_a, means_b = bootstrap.means(a), bootstrap.means(b, stream=0 if is_paired else 1)
    gaps = np.abs(means_a) - np.abs(means_b)
    row["amplitude_low"], row["amplitude_high"] = bootstrap.interval(gaps, n)
    # Only a mean that stands apart from 0 has a phase to compare.
    if all(t2circ(z).get("p", 0) < bootstrap.alpha for z in (a, b)):
        turns, turn = means_a * means_b.conj(), mean_a * np.conj(mean_b)
        row["phase_low"], row["phase_high"] = bootstrap.phase_interval(turns, turn, n)
    return row


def _name_difference(pair: Row) -> str:
    """The quantities whose interval leaves out 0."""
    shown = [
        name
        for name in ("amplitude", "phase")
        if pair.get(f"{name}_low", 0) * pair.get(f"{name}_high", 0) > 0
    ]
    return " and ".join(shown) or "unclear"
