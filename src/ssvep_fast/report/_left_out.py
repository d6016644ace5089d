"""The section on the trials that have no score."""

import polars as pl

from ssvep_fast.report._page import Page
from ssvep_fast.report._words import and_list, counted
from ssvep_fast.stats._trials import ROW_FACTORS, is_rest, reasons_left_out, tally


def add_left_out(page: Page, trials: pl.DataFrame) -> None:
    """The trials with a stimulus that have no score, and why."""
    page.section("Trials left out")
    reasons = reasons_left_out(trials)
    if reasons.is_empty():
        page.text(
            "None: every trial with a stimulus has a score."
            if trials.height
            else "There are no trials."
        )
        return
    counts = and_list((f"{n:,} ({reason})" for reason, n, _ in reasons.iter_rows()), 4)
    page.finding(f"Left out, of {counted(tally(trials)[1], 'trial')}: {counts}.")
    page.table(reasons, "They keep their rows in the trial table, with the reason in its status.")
    lost = trials.filter(
        ~is_rest(trials, trials["snr"]), ~pl.col("snr").is_finite().fill_null(False)
    )
    which = [
        n for n in ("recording", "trial", "onset", "marker", *ROW_FACTORS) if n in lost.columns
    ]
    listed = lost.select(*which, "status").rename({"onset": "onset (s)"}, strict=False)
    page.table(listed, "Each trial that was left out", max_rows=500, folded=True)
