"""The report's section on bad channels and damaged trials."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ssvep_fast.quality._channels import OK
from ssvep_fast.quality._losses import Loss
from ssvep_fast.quality._tables import PAST_SAVING
from ssvep_fast.report._page import Page
from ssvep_fast.report._quality_plots import (
    MOST_COLUMNS,
    MOST_ROWS,
    plot_losses,
    plot_quality_map,
    plot_repair_effect,
    plot_traces,
)
from ssvep_fast.report._words import axis_label, counted

_MOST_TRACES, _MOST_LOSSES = 6, 6
_SHOWN = {
    "label": "Recording",
    "verdict": "Verdict",
    "bad_channels": "Bad channels",
    "n_bridged": "Bridged",
    "n_damaged": "Damaged trials",
    "n_trials": "Trials",
    "mains_uv": "Mains (µV)",
    "remark": "Remark",
}


class Effect(NamedTuple):
    """One measure with and without repair."""

    value: str
    means: pl.DataFrame
    """`level`, `unit`, `without` and `with`."""


class QualityTables(NamedTuple):
    recordings: pl.DataFrame
    """quality.csv, with a `label` for each recording."""
    channels: pl.DataFrame
    traces: pl.DataFrame
    losses: Sequence[tuple[str, Loss]]
    effects: Sequence[Effect] = ()


def add_quality(page: Page, quality: QualityTables) -> None:
    """With no figure if there is nothing to see."""
    recordings, channels = _worst_first(quality.recordings), quality.channels
    page.section("Quality")
    page.text(_summary(recordings))
    if (channels["verdict"] != OK).any() or (recordings["verdict"] != OK).any():
        which = f"The {MOST_ROWS} worst" if recordings.height > MOST_ROWS else "The"
        is_cut = channels["channel"].n_unique() > MOST_COLUMNS
        cut = f"These are the {MOST_COLUMNS} channels that fail most. " * is_cut
        page.figure(
            plot_quality_map(recordings, channels),
            f"{which} recordings by their channels, the worst first. Scored channels are in bold. "
            f"{cut}channel_quality.csv has every one.",
            name="quality map",
        )
    flawed = recordings.filter(pl.col("verdict") != OK).select("recording", title="label")
    if flawed.height and quality.traces.height:
        traces = flawed.join(quality.traces, "recording", maintain_order="left_right")
        turn = pl.int_range(pl.len()).over("recording")
        traces = traces.filter(turn < max(2, _MOST_TRACES // flawed.height)).head(_MOST_TRACES)
        if traces.height:
            page.figure(
                plot_traces(traces),
                "Why the worst recordings were flagged. Red is what was recorded. Black is what "
                "the other channels predict, or a bridged channel's partner, or a typical trial.",
                name="quality traces",
            )
    if flawed.height and quality.losses:
        losses = sorted(quality.losses, key=lambda each: not each[1].differs)[:_MOST_LOSSES]
        page.figure(
            plot_losses(losses),
            "Losses by group and condition: the mean, and a dot for each subject. Orange bars "
            "differ by at least 5 percentage points, with p < 0.01 in a permutation test.",
            name="losses",
        )
    for value, means in quality.effects:
        page.figure(
            plot_repair_effect(means, axis_label(value)),
            f"The mean {axis_label(value)} without and with repair. Each line is a subject.",
            name="with and without repair",
        )
    page.table(
        recordings.select(*_SHOWN).rename(_SHOWN),
        "Each recording, the worst first (quality.csv)",
        max_rows=50,
        folded=True,
    )


def _worst_first(recordings: pl.DataFrame) -> pl.DataFrame:
    harm = (
        pl.col("n_bad_scored") / 4
        + (pl.col("n_bad") + pl.col("n_bridged") / 4) / pl.col("n_channels")
        + pl.col("n_damaged") / pl.col("n_trials")
    )
    verdict = pl.col("verdict")
    return recordings.sort(
        verdict == PAST_SAVING, verdict != OK, harm, descending=True, maintain_order=True
    )


def _summary(recordings: pl.DataFrame) -> str:
    total = recordings.select(pl.col("^n_.*$").sum()).row(0, named=True)
    text = (
        f"The check of {counted(recordings.height, 'recording')} found "
        f"{counted(total['n_bad'], 'bad channel')} ({total['n_bad_scored']:,} of them scored) and "
        f"{total['n_bridged']:,} bridged among {total['n_channels']:,}, and "
        f"{counted(total['n_damaged'], 'damaged trial')} among {total['n_trials']:,}. "
    )
    if recordings["repaired"].all():
        text += (
            f"Repair rejected {total['n_too_noisy']:,} of these trials, and mended "
            f"{total['n_damaged'] - total['n_too_noisy']:,}."
        )
    elif total["n_bad"] or total["n_damaged"]:
        text += "They are scored as they are, unless `repair` is set."
    if n_sparse := (recordings["compared_by"] != "splines").sum():
        text += (
            f" In {counted(int(n_sparse), 'recording')}, too few channels have a position for "
            "splines. There the check finds only gross faults, and nothing can be interpolated."
        )
    return text.strip()
