"""From the scores of rows and columns to letters."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._itr import itr
from ssvep_fast.p300._schedule import N_CODES, SIDE, letter_at

UNDECIDED = "?"


def choose_letter(codes: ArrayLike, scores: ArrayLike) -> str:
    """Read a character from the scores of its flashes (Farwell and Donchin 1988).

    Parameters
    ----------
    codes
        Each flash's code: 1–6 for the columns from the left, 7–12 for the rows from the top.
    scores
        Each flash's score, higher for a likelier target. NaN is left out.

    Returns
    -------
    The letter where the column and the row with the highest mean scores cross, or "?" if some row
    or column has no score.

    References
    ----------
    Farwell and Donchin (1988), Electroencephalography and Clinical Neurophysiology 70, 510–523.

    Examples
    --------
    >>> from ssvep_fast.p300 import choose_letter
    >>> choose_letter(range(1, 13), [0, 2, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0])
    'H'
    """
    flashed, values = np.ravel(codes), np.ravel(scores).astype(np.float64)
    if flashed.shape != values.shape or not np.isin(flashed, range(1, N_CODES + 1)).all():
        raise InputError(f"Give a code from 1 to {N_CODES} for each of the {values.size} scores.")
    known = np.isfinite(values)
    index = flashed[known].astype(int) - 1
    counts = np.bincount(index, minlength=N_CODES)
    if not counts.all():
        return UNDECIDED
    means = np.bincount(index, values[known]) / counts
    return letter_at(1 + int(means[:SIDE].argmax()), 1 + SIDE + int(means[SIDE:].argmax()))


def spell(flashes: pl.DataFrame) -> pl.DataFrame:
    """Each character's letter after 1, 2, … repetitions, from flashes with a `score` column.

    Columns: `recording`, `character`, `repetitions`, `letter`, `predicted`, `correct`, and
    `seconds`: the time that the character would take, with the pause after it.
    """
    rows = []
    for (name,), run in flashes.drop_nulls("code").group_by("recording", maintain_order=True):
        characters = run.partition_by("character", maintain_order=True)
        pause = _pause_s(characters)
        for own in characters:
            character, letter = own.select("character", "letter").row(0)
            for count in range(1, own["repetition"].to_numpy().max() + 1):
                used = own.filter(pl.col("repetition") <= count)
                predicted = choose_letter(used["code"], used["score"].to_numpy())
                seconds = used["onset"][-1] - used["onset"][0] + pause
                rows.append((name, character, count, letter, predicted, seconds))
    schema = {"recording": str, "character": int, "repetitions": int}
    schema |= {"letter": str, "predicted": str, "seconds": float}
    letters = pl.DataFrame(rows, schema, orient="row").fill_nan(None)
    return letters.insert_column(5, (pl.col("letter") == pl.col("predicted")).alias("correct"))


def _pause_s(characters: list[pl.DataFrame]) -> float:
    """From one character's last flash to the next one's first; unknown for a lone character."""
    ends = np.array([(own["onset"][0], own["onset"][-1]) for own in characters])
    return float(np.median(ends[1:, 0] - ends[:-1, 1])) if len(ends) > 1 else np.nan


def accuracy_by_repetitions(letters: pl.DataFrame) -> pl.DataFrame:
    """Of the known letters in `spell`'s table: `n`, `n_correct`, `accuracy`, `seconds`, `itr`."""
    summary = (
        letters.drop_nulls("correct")
        .group_by("repetitions")
        .agg(
            n=pl.len().cast(pl.Int64),
            n_correct=pl.col("correct").sum().cast(pl.Int64),
            accuracy=pl.col("correct").mean(),
            seconds=pl.col("seconds").mean(),
        )
        .sort("repetitions")
    )
    pairs = summary.select("accuracy", "seconds").iter_rows()
    rates = [itr(SIDE**2, share, seconds) if seconds else None for share, seconds in pairs]
    return summary.with_columns(itr=pl.Series(rates, dtype=pl.Float64))


def spelled_texts(letters: pl.DataFrame) -> pl.DataFrame:
    """For each `recording`, the text `asked` for and the one `spelled` with all repetitions."""
    last = letters.unique(["recording", "character"], keep="last", maintain_order=True)
    return last.group_by("recording", maintain_order=True).agg(
        asked=pl.col("letter").fill_null(UNDECIDED).str.join(),
        spelled=pl.col("predicted").str.join(),
    )
