"""A sweep, a row a cell: what each is worth, and which to choose."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.pipeline._noise import noise_by_cell
from ssvep_fast.pipeline._rows import CONTROL, share_a_line
from ssvep_fast.pipeline._scoring import Scored
from ssvep_fast.stats import _criteria as criteria
from ssvep_fast.stats._criteria import FEWEST_SUBJECTS, Floats, Indices
from ssvep_fast.study._rules import OK, select

_LEAST_LOSS = 0.05
"""A shorter window is good enough only if it loses less area, however few the subjects."""


@dataclass(frozen=True)
class SweepSummary:
    """What a sweep says about its cells.

    Attributes
    ----------
    summary
        A row a cell: its settings, `auc`, `reliability`, mean SNR and noise level.
    choice
        One row: the recommended cell, and what the choice is worth on held-out subjects. If
        `recommended` is false, the cell's columns are null, and `status` says why.
    subjects
        Each subject's `mean` and `auc` over the windows, at the best cell's other settings.
    """

    summary: pl.DataFrame
    choice: pl.DataFrame
    subjects: pl.DataFrame


class Judge:
    """Takes a sweep's scores part by part. It keeps a few numbers for each cell and subject."""

    def __init__(self, contrast: Mapping[str, Sequence[Any]], axes: Sequence[str]) -> None:
        self._contrast, self._axes = contrast, axes
        """The columns that name a cell."""
        self._cells: list[pl.DataFrame] = []
        self._by_subject: list[tuple[list[str], dict[str, Floats]]] = []
        self._kinds: set[str] = set()

    def add(self, scored: Scored) -> None:
        run, rows, snr = scored.run, scored.rows, scored.values("snr")
        origins = rows.get_column(
            CONTROL, default=pl.repeat(None, len(rows), dtype=pl.Float64, eager=True)
        ).to_numpy()
        hertz, subjects = rows["frequency"].to_numpy(), run.subjects
        shown = np.flatnonzero(np.isnan(origins) & ~np.isnan(hertz))
        names, own = list(dict.fromkeys(run.subject_names)), snr[:, shown]
        noise, off_bin = (values[scored.held] for values in noise_by_cell(scored))
        cells = scored.cell_table(self._axes)
        harmonics = scored.cell_table(["harmonics"]).to_series().to_numpy()
        with np.errstate(all="ignore"):
            # A user's measure may be a difference, which has no logarithm.
            decibels = np.where((snr <= 0).any(axis=1, keepdims=True), snr, 10 * np.log10(snr))
            means = criteria.means_by(own, subjects[shown], len(names))
            pairs = self._pair_up(subjects, hertz, origins, shown)
            auc, d_prime = _compare(decibels, pairs, len(names), harmonics)
            mean, low, high = criteria.t_interval(means)
            columns = {"mean": mean, "ci_low": low, "ci_high": high}
            columns |= {
                "n_subjects": np.isfinite(means).sum(1),
                "n_trials": np.isfinite(own).sum(1),
            }
            columns |= {"noise": noise, "mean_over_noise": mean / noise}
            more = {
                "auc": criteria.describe_rows(auc)[0],
                "d_prime": criteria.describe_rows(d_prime)[0],
            }
            if "evidence" in scored.scores.columns:
                evidence = scored.values("evidence")
                more["evidence_auc"] = criteria.describe_rows(
                    _compare(evidence, pairs, len(names), harmonics)[0]
                )[0]
            halves = _alternate(subjects[shown], run.trial_numbers[shown])
            both = criteria.means_by(
                decibels[:, shown], 2 * subjects[shown] + halves, 2 * len(names)
            )
            more |= {
                "reliability": criteria.split_half(both[:, ::2], both[:, 1::2]),
                "off_bin": off_bin,
            }
            if self._contrast:
                a, b = (
                    criteria.means_by(snr[:, at], subjects[at], len(names))
                    for at in self._sides(rows, shown)
                )
                more["effect_size"], more["effect_p"] = criteria.paired_effect(a - b)
        status = _reasons(scored, shown, np.flatnonzero(np.isnan(mean)))
        tables = (pl.DataFrame(each, nan_to_null=True) for each in (columns, more))
        self._cells.append(cells.hstack(next(tables)).hstack([status]).hstack(next(tables)))
        self._by_subject.append((names, {"mean": means, "auc": auc, "d_prime": d_prime}))

    def _pair_up(
        self, subjects: Indices, hertz: Floats, origins: Floats, shown: Indices
    ) -> list[Any]:
        """For each subject and frequency: its rows, its controls, and what those showed."""
        rows: dict[tuple[int, float, bool], list[int]] = defaultdict(list)
        for kind, some in enumerate((shown, np.flatnonzero(~np.isnan(origins)))):
            for row, *key in zip(
                some.tolist(), subjects[some].tolist(), hertz[some].tolist(), strict=True
            ):
                rows[key[0], key[1], bool(kind)].append(row)
        pairs = []
        for (subject, frequency, is_control), own in rows.items():
            if (
                not is_control
                and (controls := np.array(rows.get((subject, frequency, True), []), int)).size
            ):
                controls = (
                    controls[origins[controls] == 0] if (origins[controls] == 0).any() else controls
                )
                self._kinds.add("other frequencies" if origins[controls[0]] else "rest")
                pairs.append((subject, frequency, own, controls, origins[controls]))
        return pairs

    def _sides(self, rows: pl.DataFrame, shown: Indices) -> list[Indices]:
        ((name, levels),) = self._contrast.items()
        column = find_column(rows, name, "For `contrast`, the trial table")
        sides = [shown[select(rows, {column: (level,)}).to_numpy()[shown]] for level in levels]
        for level, own in zip(levels, sides, strict=True):
            if not len(own):
                present = listing(
                    rows[column].gather(shown).drop_nulls().unique(maintain_order=True)
                )
                raise InputError(
                    f'For `contrast`, no trial has {column} = "{level}". They have: {present}.'
                )
        return sides

    def conclude(self) -> SweepSummary:
        """After the last part."""
        axes = self._axes
        summary = pl.concat(self._cells, how="diagonal").rechunk()
        names = list(dict.fromkeys(name for own, _ in self._by_subject for name in own))
        means, areas, d_prime = (self._matrix(key, names) for key in ("mean", "auc", "d_prime"))
        judged = np.flatnonzero(np.isfinite(areas).any(axis=0))
        # A cell that cannot score every subject, or far fewer trials, is not judged on equal terms.
        counts, is_whole = summary["n_trials"].to_numpy(), np.isfinite(areas[:, judged]).all(axis=1)
        rivals = np.flatnonzero(is_whole & (counts >= 0.9 * counts.max(where=is_whole, initial=0)))
        worth: dict[str, Any] = {
            "n_subjects": len(judged),
            "controls": " and ".join(sorted(self._kinds)) or None,
        }
        p, best = np.full(summary.height, np.nan), summary["mean_over_noise"].arg_max() or 0
        if not (len(judged) and len(rivals)):
            status = (
                "there is nothing to tell the response from: no rest trials, and no other frequency"
            )
        else:
            own, ties = areas[rivals][:, judged], d_prime[rivals][:, judged]
            best = int(rivals[criteria.best_cell(own, ties)])
            status = f"too few subjects to choose: {len(judged)}, and {FEWEST_SUBJECTS} are needed"
        if len(judged) >= FEWEST_SUBJECTS and len(rivals):
            with np.errstate(all="ignore"):
                p[rivals] = criteria.paired_effect(own - areas[best, judged])[1]
            held_out = criteria.held_out_area(own, ties)
            worth |= zip(("held_out_auc", "ci_low", "ci_high"), held_out, strict=True)
            status = (
                OK
                if worth["ci_low"] > 0.5
                else "on held-out subjects, the best cell does no better than chance"
            )
        is_best = pl.int_range(pl.len()) == (best if len(judged) and len(rivals) else -1)
        summary = summary.with_columns(p_vs_best=pl.Series(p, nan_to_null=True), best=is_best)
        series = pl.all_horizontal(pl.col(n) == summary[n][best] for n in axes if n != "window")
        along = summary.select(series.arg_true()).to_series().to_numpy()
        subjects = (
            summary[np.repeat(along, len(names))]
            .select(axes)
            .with_columns(
                pl.Series("subject", names * len(along)),
                *(
                    pl.Series(n, v[along].ravel(), nan_to_null=True)
                    for n, v in (("mean", means), ("auc", areas))
                ),
            )
        )
        return SweepSummary(summary, _choice(summary, axes, best, worth, status), subjects)

    def _matrix(self, key: str, names: list[str]) -> Floats:
        """(n_cells, n_subjects). A recording may have failed in some parts only."""
        blocks, places = [], {name: place for place, name in enumerate(names)}
        for own, values in self._by_subject:
            blocks.append(np.full((len(values[key]), len(names)), np.nan))
            blocks[-1][:, [places[name] for name in own]] = values[key]
        return np.vstack(blocks)


def good_enough(summary: pl.DataFrame) -> pl.DataFrame:
    """The cells that a paired test cannot tell from the best, shortest window first."""
    near = pl.col("auc") > pl.col("auc").filter("best").first() - _LEAST_LOSS
    return summary.filter(pl.col("p_vs_best") >= 0.05, near).sort("window", -pl.col("auc"))


def cell_name(cell: Mapping[str, Any]) -> str:
    """A cell's settings, in words."""
    more = [f"harmonics {cell['harmonics']}"] if "harmonics" in cell else []
    more += [f"{cell['taper']} taper"] if "taper" in cell else []
    region = f"region {cell['region']}, " if cell.get("region") else ""
    return (
        f"method {cell['method']}, {region}channels {cell['channels']}, {cell['window']:g} s from "
        f"{cell['tmin']:g} s, neighbours {cell['n_neighbors']}, skip {cell['n_skip']}"
    ) + "".join(f", {text}" for text in more)


def describe_choice(verdict: Mapping[str, Any]) -> str:
    """The recommendation and its worth, or why there is none."""
    worth = ""
    if verdict["held_out_auc"] is not None:
        worth = (
            " Chosen without a subject, the best cell gives that subject an AUC of "
            "{held_out_auc:.3f} on average (95 % interval {ci_low:.3f} to {ci_high:.3f}), against "
            "{controls}."
        ).format(**verdict)
    if not verdict["recommended"]:
        return f"No setting is recommended: {verdict['status']}.{worth}"
    return f"Recommended: {cell_name(verdict)}.{worth} Its own AUC is {verdict['auc']:.3f}."


def _choice(
    summary: pl.DataFrame, axes: Sequence[str], best: int, worth: Mapping[str, Any], status: str
) -> pl.DataFrame:
    cell = (
        summary.select(*axes, "auc")[best]
        if status == OK
        else summary.select(*axes, "auc").clear(1)
    )
    figures = {n: pl.lit(worth.get(n), pl.Float64) for n in ("held_out_auc", "ci_low", "ci_high")}
    return cell.with_columns(
        **figures,
        shortest_window=pl.lit(
            good_enough(summary)["window"][0] if status == OK else None, pl.Float64
        ),
        n_subjects=pl.lit(worth["n_subjects"], pl.Int64),
        controls=pl.lit(worth["controls"], pl.String),
        recommended=status == OK,
        status=pl.lit(status),
    )


def _compare(scores: Floats, pairs: list[Any], n_subjects: int, harmonics: Indices) -> list[Floats]:
    """The area and d′ for each cell and subject, as means over the frequencies."""
    found = np.empty((2, len(scores), len(pairs)))
    for index, (_, frequency, rows, controls, origins) in enumerate(pairs):
        shown, others = scores[:, rows], scores[:, controls]
        for count in np.unique(harmonics[harmonics > 1]).tolist() if origins[0] else ():
            meets = [share_a_line(frequency, origin, count) for origin in origins.tolist()]
            others[np.ix_(harmonics == count, meets)] = np.nan
        found[:, :, index] = (
            criteria.area_under_curve(shown, others),
            criteria.separation(shown, others),
        )
    return [
        criteria.means_by(each, np.array([pair[0] for pair in pairs], int), n_subjects)
        for each in found
    ]


def _alternate(subjects: Indices, trials: Indices) -> Indices:
    """0 for each subject's first, third, … trial, and 1 for the others."""
    table = pl.DataFrame({"subject": subjects, "trial": trials})
    number = pl.col("trial").is_first_distinct().cum_sum().over("subject")
    return table.select((number + 1) % 2).to_series().to_numpy().astype(np.int64)


def _reasons(scored: Scored, shown: Indices, empty: Indices) -> pl.Series:
    """`ok`, or for the `empty` cells the commonest reason among their flicker trials."""
    status = pl.repeat(OK, scored.n_cells, eager=True).alias("status")
    if not len(empty):
        return status
    rows = shown if len(shown) else np.zeros(1, int)
    texts = (
        scored.scores["status"].gather(scored.keys(empty[:, None], rows).ravel()).cast(pl.String)
    )
    table = pl.DataFrame({"cell": np.repeat(empty, len(rows)), "status": texts})
    reasons = table.group_by("cell").agg(pl.col("status").mode().min()).sort("cell")
    return status.scatter(reasons["cell"], reasons["status"])
