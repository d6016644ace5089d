"""The response against a graded stimulus: a curve and a threshold, for each subject and for all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ssvep_fast._errors import InputError, listing
from ssvep_fast.stats._angles import is_phase
from ssvep_fast.stats._complex_rows import CHANNEL, Responses, mean_by
from ssvep_fast.stats._design import check_alpha
from ssvep_fast.stats._levels import as_number, levels_of
from ssvep_fast.stats._naka_rushton import PARAMETERS, fit_group, fit_subject, response
from ssvep_fast.stats._plane import Complexes
from ssvep_fast.stats._results import Floats
from ssvep_fast.stats._threshold import group_threshold, is_log_spaced, subject_threshold

Row = dict[str, Any]

GROUP = "group"
"""What `subject` says in the rows of all subjects together."""

_LEVEL = "variable 0"
_LINE_POINTS = 80
_ESTIMATES = (*PARAMETERS, "threshold")
_CURVE_SCHEMA: dict[str, Any] = {
    "subject": pl.String,
    **dict.fromkeys(_ESTIMATES, pl.Float64),
    **{f"{name}_{end}": pl.Float64 for name in _ESTIMATES for end in ("low", "high")},
    **dict.fromkeys(("r2", "run_start", "run_end"), pl.Float64),
    **dict.fromkeys(("n_levels", "n_subjects"), pl.Int64),
    **dict.fromkeys(("status", "threshold_status", "note"), pl.String),
}
_POINT_SCHEMA: dict[str, Any] = {
    "subject": pl.String,
    **dict.fromkeys(("level", "amplitude", "ci_low", "ci_high", "fitted"), pl.Float64),
}
_LINE_SCHEMA: dict[str, Any] = {"line": pl.String, "level": pl.Float64, "amplitude": pl.Float64}


@dataclass(frozen=True, eq=False)
class ResponseCurves:
    """The result of `fit_curves`. Every table starts with the columns `by`.

    Attributes
    ----------
    value
        The measured column, or the real and the imaginary one.
    level
        The column of stimulus levels.
    by
        The columns whose levels have curves of their own.
    alpha
        Intervals cover 1 − `alpha`.
    curves
        A row for each `subject`, after one whose `subject` is "group": `r_max`, `c50`, `exponent`,
        `baseline` and `threshold`, each with its `_low` and `_high`. `status` and
        `threshold_status` say where the data do not determine them.
    points
        The `amplitude` that was fitted at each `level`, and the `fitted` one.
    lines
        The group's curve and its threshold's line, as points to draw.
    """

    value: tuple[str, ...]
    level: str
    by: tuple[str, ...]
    alpha: float
    curves: pl.DataFrame
    points: pl.DataFrame = field(repr=False)
    lines: pl.DataFrame = field(repr=False)

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables that a command writes.

        Returns
        -------
        dict
            Each table under the name of its file, without `.csv`.
        """
        return {"curves": self.curves, "curve_points": self.points}


def fit_curves(
    table: pl.DataFrame,
    level: str,
    *,
    value: str | Sequence[str] = ("real_uv", "imag_uv"),
    by: str | Sequence[str] | None = None,
    subject: str | None = None,
    exclude: Mapping[str, object] | None = None,
    alpha: float = 0.05,
) -> ResponseCurves:
    """Fit the response against a graded stimulus, such as its contrast, and find its threshold.

    The curve is R = R_max·cⁿ / (cⁿ + c₅₀ⁿ) + b, fitted by least squares to the amplitude of each
    subject's average, and to the mean of those amplitudes. The threshold is where a line through
    the rising levels reaches 0. It needs complex values, and for one subject, several trials.

    Parameters
    ----------
    table
        A row for each subject and level, or for each trial and channel, as `coefficients` gives.
    level
        The column of stimulus levels: numbers from 0 up.
    value
        The columns of the real and the imaginary part, or one column of amplitudes.
    by
        Columns whose levels have curves of their own. So do those of `frequency`, `harmonic`,
        `tag` and `region`.
    subject
        The column that tells people apart; by default, one with a name such as `subject`.
    exclude
        Rows to leave out: for each column, a value or a list of values.
    alpha
        The significance level. Intervals cover 1 − `alpha`.

    Returns
    -------
    ResponseCurves
        The fits. One that the data do not determine says so in `status`.

    References
    ----------
    Naka and Rushton (1966), Journal of Physiology 185, 536–555.
    Norcia and Tyler (1985), Vision Research 25, 1399–1408.

    Examples
    --------
    These simulated subjects reach half their largest response at a contrast of 12 %.

    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import fit_curves
    >>> subject, step = np.indices((10, 7)).reshape(2, -1)
    >>> contrast = 2.0**step
    >>> noise = np.random.default_rng(0).normal(0, 0.05, 70)
    >>> amplitude = 0.2 + 3 * contrast**2 / (contrast**2 + 12**2) + noise
    >>> table = pl.DataFrame({"subject": subject, "contrast": contrast, "amplitude": amplitude})
    >>> group = fit_curves(table, "contrast", value="amplitude").curves.row(0, named=True)
    >>> round(group["r_max"]), round(group["c50"]), group["status"]
    (3, 12, 'ok')
    """
    check_alpha(alpha)
    responses = Responses.of(table, value, [level], by, subject, exclude)
    if is_phase(responses.value[0]):
        raise InputError(f'"{responses.value[0]}" holds phases. Fit the curve to an amplitude.')
    if responses.rows.is_empty():
        reasons = listing(responses.left_out["reason"], 4)
        raise InputError(f"No row is left to fit a curve to. The reasons are: {reasons}.")
    numbers = {text: as_number(text) for text in levels_of(responses.rows[_LEVEL])}
    if unusable := [text for text, number in numbers.items() if number is None or number < 0]:
        raise InputError(
            f'For `curve`, the levels of "{responses.variables[0]}" must be numbers from 0 up, but '
            f"it has {listing(unusable, 4)}. Write them without a unit, or `exclude` them."
        )
    curves, points, lines = [], [], []
    for part, rows in responses.split():
        rows = rows.with_columns(
            pl.col(_LEVEL).cast(pl.String).replace_strict(numbers, return_dtype=pl.Float64),
            unit=pl.col("unit") if responses.subject else pl.lit("all"),
        )
        fits = _fit_part(rows, responses.is_complex, alpha)
        curves += [part | fit.row for fit in fits]
        points += [part | point for fit in fits for point in fit.points(alpha)]
        lines += [part | point for point in fits[0].lines()]
    return ResponseCurves(
        value=responses.value,
        level=responses.variables[0],
        by=responses.parts,
        alpha=alpha,
        curves=responses.tabulate(curves, _CURVE_SCHEMA),
        points=responses.tabulate(points, _POINT_SCHEMA),
        lines=responses.tabulate(lines, _LINE_SCHEMA),
    )


@dataclass(frozen=True)
class _Curve:
    levels: Floats
    amplitudes: Floats
    """(n_subjects, n_levels)."""
    row: Row

    def points(self, alpha: float) -> list[Row]:
        n, means = len(self.amplitudes), self.amplitudes.mean(axis=0)
        columns = {"level": self.levels, "amplitude": means}
        if n > 1:
            margin = special.stdtrit(n - 1, 1 - alpha / 2) * self.amplitudes.std(0, ddof=1) / n**0.5
            columns |= {"ci_low": means - margin, "ci_high": means + margin}
        if "curve" in self.row:
            columns["fitted"] = response(self.levels, *self.row["curve"])
        return pl.DataFrame(columns).with_columns(subject=pl.lit(self.row["subject"])).to_dicts()

    def lines(self) -> list[Row]:
        row, points = self.row, []
        if "curve" in row:
            levels = np.linspace(self.levels[0], self.levels[-1], _LINE_POINTS)
            if is_log_spaced(self.levels):
                levels = np.geomspace(self.levels[self.levels > 0][0], levels[-1], _LINE_POINTS)
            curve = zip(levels, response(levels, *row["curve"]), strict=True)
            points += [("curve", level, amplitude) for level, amplitude in curve]
        if "threshold" in row:
            points += [("threshold", row["threshold"], 0.0)]
            points += [("threshold", row["run_end"], row["peak"])]
        return [dict(zip(_LINE_SCHEMA, point, strict=True)) for point in points]


def _fit_part(rows: pl.DataFrame, is_complex: bool, alpha: float) -> list[_Curve]:
    """The group's curve, if several subjects have every level, and then each subject's."""
    size = (pl.col("real") ** 2 + pl.col("imag") ** 2).sqrt() if is_complex else pl.col("real")
    averages = (
        mean_by(rows, ["unit", _LEVEL, CHANNEL])
        .group_by("unit", _LEVEL, maintain_order=True)
        .agg(pl.col("real", "imag").mean(), amplitude=size.mean())
    )
    trials = mean_by(rows, ["unit", _LEVEL, "trial"]).partition_by("unit", as_dict=True)
    no_threshold = {"threshold_status": "skipped: it needs the real and the imaginary part"}
    curves = []
    for (name,), means in averages.group_by("unit", maintain_order=True):
        levels, amplitudes = means[_LEVEL].to_numpy(), means["amplitude"].to_numpy()
        row = {"subject": name, "n_levels": len(levels), "n_subjects": 1}
        row |= fit_subject(levels, amplitudes, alpha)
        row |= (
            subject_threshold(levels, _padded(trials[name,]), alpha) if is_complex else no_threshold
        )
        curves.append(_Curve(levels, amplitudes[None], row))

    levels = averages[_LEVEL].unique().sort().to_numpy()
    complete = averages.filter(pl.len().over("unit") == len(levels))
    n_complete = complete["unit"].n_unique()
    if len(curves) < 2:
        return curves
    row = {"subject": GROUP, "n_levels": len(levels), "n_subjects": n_complete}
    if n_complete < 2:
        row |= dict.fromkeys(
            ("status", "threshold_status"), "skipped: few subjects have every level"
        )
        return [_Curve(levels[:0], np.empty((1, 0)), row), *curves]
    if lacking := [curve.row["subject"] for curve in curves if len(curve.levels) < len(levels)]:
        row["note"] = f"without subjects who lack a level: {listing(lacking, 8)}"
    amplitudes = complete["amplitude"].to_numpy().reshape(n_complete, -1)
    z = _complex_values(complete).reshape(n_complete, -1)
    row |= fit_group(levels, amplitudes, alpha)
    row |= group_threshold(levels, z, alpha) if is_complex else no_threshold
    return [_Curve(levels, amplitudes, row), *curves]


def _complex_values(table: pl.DataFrame) -> Complexes:
    return table["real"].to_numpy() + 1j * table["imag"].to_numpy()


def _padded(trials: pl.DataFrame) -> Complexes:
    """(n_trials, n_levels) of rows that are sorted by level, with NaN where a level has fewer."""
    _, starts, columns = np.unique(trials[_LEVEL], return_index=True, return_inverse=True)
    places = np.arange(trials.height) - starts[columns]
    padded = np.full((places.max() + 1, len(starts)), np.nan, np.complex128)
    padded[places, columns] = _complex_values(trials)
    return padded
