"""The section on the trials that have no score."""

import polars as pl

from ssvep_fast.report._page import Page
from ssvep_fast.report._sample import SCORED, absences
from ssvep_fast.report._words import and_list, counted
from ssvep_fast.stats._trials import ROW_FACTORS, is_rest, reasons_left_out, row_factors


def add_left_out(page: Page, trials: pl.DataFrame, sample: pl.DataFrame) -> None:
    """The subjects, recordings and trials that have no score, and why."""
    page.section("Trials left out")
    reasons, missing = reasons_left_out(trials), absences(sample)
    counts = and_list((f"{n:,} ({reason})" for reason, n, _ in reasons.iter_rows()), 4)
    n_shown = int(sample["n_trials"].sum())
    partly = " or ".join(row_factors(trials))
    where = f" in at least one {partly}" if partly else ""
    lost_trials = [f"Left out{where}, of {counted(n_shown, 'trial')}: {counts}."] if counts else []
    if missing or lost_trials:
        page.finding(" ".join(missing + lost_trials), "caution" if missing else "plain", lead=True)
    if (silent := sample.remove(status=SCORED)).height:
        page.table(silent.select("recording", "subject", "status"), "Recordings that give no score")
    if reasons.is_empty():
        page.text(
            "Every trial with a stimulus that was read has a score."
            if silent.height
            else "None: every trial with a stimulus has a score."
            if trials.height
            else "There are no trials."
        )
        return
    page.table(reasons, "They keep their rows in the trial table, with the reason in its status.")
    lost = trials.filter(
        ~is_rest(trials, trials["snr"]), ~pl.col("snr").is_finite().fill_null(False)
    )
    which = [
        n for n in ("recording", "trial", "onset", "marker", *ROW_FACTORS) if n in lost.columns
    ]
    listed = lost.select(*which, "status").rename({"onset": "onset (s)"}, strict=False)
    page.table(listed, "Each trial that was left out", max_rows=500, folded=True)
