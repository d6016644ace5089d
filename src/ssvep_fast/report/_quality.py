"""The report's section on bad channels and damaged trials."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ssvep_fast.quality._channels import OK
from ssvep_fast.quality._losses import Loss
from ssvep_fast.quality._summary import describe_check, describe_repair
from ssvep_fast.quality._tables import FLAWED, PAST_SAVING
from ssvep_fast.report._page import Page
from ssvep_fast.report._quality_plots import (
    MOST_COLUMNS,
    MOST_ROWS,
    plot_losses,
    plot_quality_map,
    plot_repair_effect,
    plot_traces,
)
from ssvep_fast.report._words import counted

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

    label: str
    """The measure and its unit."""
    means: pl.DataFrame
    """`level`, `unit`, `without` and `with`."""


class QualityTables(NamedTuple):
    recordings: pl.DataFrame
    """quality.csv, with a `label` for each recording."""
    channels: pl.DataFrame
    traces: pl.DataFrame
    losses: Sequence[tuple[str, Loss]]
    effects: Sequence[Effect] = ()
    has_rest: bool = False

    @property
    def repairs(self) -> str:
        """What repair did, in sentences; none without it."""
        is_repaired = self.recordings["repaired"].all()
        return describe_repair(self.recordings, self.channels, self.has_rest) if is_repaired else ""


def add_quality(page: Page, quality: QualityTables) -> None:
    """With no figure if there is nothing to see."""
    recordings, channels = _worst_first(quality.recordings), quality.channels
    page.section("Quality")
    page.text(_summary(quality))
    if quality.repairs:
        page.finding(quality.repairs)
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
            "differ by at least 5 percentage points, with p < 0.01 in a permutation test (0.05 if "
            "the subjects are too few for that, and could not differ more).",
            name="losses",
        )
    for label, means in quality.effects:
        crosses = " A cross is one who has a score only with repair, and is in neither mean."
        page.figure(
            plot_repair_effect(means, label),
            f"The mean {label} without and with repair. Each line is a subject."
            + crosses * means["without"].has_nulls(),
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


def _summary(quality: QualityTables) -> str:
    recordings, channels = quality.recordings, quality.channels
    sentences = [describe_check(recordings, channels, quality.has_rest)]
    if quality.repairs:
        sentences.append(quality.repairs)
    elif (recordings["verdict"] != OK).any() or recordings["n_damaged"].sum():
        sentences.append("Nothing was changed, as `repair` is not set.")
    if n_sparse := (recordings["compared_by"] != "splines").sum():
        sentences.append(
            f"In {counted(int(n_sparse), 'recording')}, too few channels have a position for "
            "splines. There the check finds only gross faults, and nothing can be interpolated."
        )
    if (recordings["verdict"] == FLAWED).any():
        sentences.append(
            "A recording is called flawed if, as it was recorded, a faulty channel is scored or in "
            "the reference, or over a tenth of its trials are damaged."
        )
    return " ".join(sentences)
