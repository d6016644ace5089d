"""The sentences on the averages that the terminal and the report share."""

import polars as pl

from ssvep_fast._errors import counted, listing
from ssvep_fast.pipeline._analyze import last_harmonics
from ssvep_fast.report._words import harmonics_text
from ssvep_fast.study._analysis import Analysis


def count_averages(averages: pl.DataFrame) -> str:
    """From averages.csv, which also has rows for those that could not be made or scored."""
    sizes = averages.filter(status="ok")["n_trials"].sort()
    text = counted(len(sizes), "average")
    if len(sizes):
        least = f"{sizes[0]:,} to " * (sizes[0] != sizes[-1])
        text += f", each of {least}{counted(sizes[-1], 'trial')} of one subject"
    if n_empty := averages.height - len(sizes):
        text += f"; {n_empty:,} more could not be scored"
    return f"{text}."


def harmonics_found(harmonics: pl.DataFrame, settings: Analysis) -> str:
    """From harmonics.csv. Counting them changes no amplitude: only the setting does."""
    last = last_harmonics(harmonics)
    counts = listing((f"{n} at {hz:g} Hz" for hz, n in last.items()), 8)
    text = (
        f"Harmonics with z > 1.64 on their grand average: {counts}. The amplitudes are "
        f"{harmonics_text(settings.harmonics)}."
    )
    if (most := max(last.values(), default=0)) > settings.harmonics:
        text += f" Set `harmonics` to {most} to sum all that stand out."
    return text
