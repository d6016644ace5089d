"""A study's quality in sentences, from the tables quality.csv and channel_quality.csv."""

import polars as pl

from ssvep_fast._errors import and_list, counted
from ssvep_fast.quality._channels import BRIDGED, OK
from ssvep_fast.quality._tables import INTERPOLATED, KEPT, LEFT_OUT, MARKED, SEPARATED


def describe_check(recordings: pl.DataFrame, channels: pl.DataFrame, has_rest: bool) -> str:
    """What was found."""
    verdict = pl.col("verdict")
    faulty = {
        "bad channel": channels.filter(~verdict.is_in([OK, BRIDGED])),
        "bridged channel": channels.filter(verdict == BRIDGED),
    }
    kinds = [
        counted(rows.height, noun) + _how_many_scored(rows)
        for noun, rows in faulty.items()
        if rows.height
    ]
    n_damaged = int(recordings["n_damaged"].sum())
    damaged = counted(n_damaged, "damaged trial") if n_damaged else "no damaged trial"
    return (
        f"The check of {counted(recordings.height, 'recording')} found "
        f"{and_list(kinds) or 'no bad channel'} among {channels.height:,}, and {damaged} among "
        f"{recordings['n_trials'].sum():,}{_with_rest(has_rest)}."
    )


def describe_repair(recordings: pl.DataFrame, channels: pl.DataFrame, has_rest: bool) -> str:
    """What was done, with the counts that a paper states."""
    deeds = []
    for action, kind in (INTERPOLATED, "bad"), (LEFT_OUT, "bad"), (SEPARATED, "bridged"):
        if (rows := channels.filter(action=action)).height:
            deeds.append(
                f"{action} {counted(rows.height, f'{kind} channel')}{_how_many_scored(rows)}"
            )
    sentences = [f"Repair {and_list(deeds)}, of {channels.height:,}."] if deeds else []
    replaced = channels.filter(pl.col("action").is_in([INTERPOLATED, LEFT_OUT]))
    if replaced.height and recordings.height > 1:
        most = replaced["recording"].value_counts()["count"].to_numpy().max()
        sentences.append(f"No recording lost more than {counted(int(most), 'channel')}.")
    n_trials, n_damaged, n_rejected = recordings.select(
        pl.sum("n_trials", "n_damaged", "n_too_noisy")
    ).row(0)
    mended = f", and mended a scored channel in {n_damaged - n_rejected:,}"
    sentences.append(
        f"Repair rejected {n_rejected:,} of {counted(n_trials, 'trial')}{_with_rest(has_rest)}"
        f"{mended * (n_damaged > n_rejected)}{', and found no channel to replace' * (not deeds)}."
    )
    return " ".join([*sentences, *_overruled(recordings, channels)])


def _overruled(recordings: pl.DataFrame, channels: pl.DataFrame) -> list[str]:
    counts = {
        "marked {} as bad": (channels.filter(verdict=MARKED).height, "channel"),
        "kept {} from repair": (channels.filter(action=KEPT).height, "channel"),
        "spared {}": (int(recordings["n_kept_trials"].sum()), "trial"),
    }
    choices = [text.format(counted(n, noun)) for text, (n, noun) in counts.items() if n]
    return [f"The experimenter {and_list(choices)}."] if choices else []


def _how_many_scored(channels: pl.DataFrame) -> str:
    return f" ({channels.filter(role='scored').height or 'none'} scored)"


def _with_rest(has_rest: bool) -> str:
    return " (those at rest included)" * has_rest
