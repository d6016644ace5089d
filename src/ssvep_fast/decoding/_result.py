"""The result of decoding a study."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ssvep_fast._errors import listing
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._evaluate import Scheme
from ssvep_fast.decoding._scores import CALIBRATION_SCHEMA


@dataclass(frozen=True, eq=False)
class Decoding:
    """What `ssvep_fast.decode` found. docs/decoding.md describes the columns.

    Attributes
    ----------
    predictions
        A row for each decoder and trial, from the whole window.
    scores
        A row for each decoder and window length, the longest first.
    subjects
        The same for each subject.
    confusion
        Counts of `predicted` by `frequency`, and by class if there are any, for each decoder.
    targets
        Each target's frequency, ascending.
    ch_names
        The channels that were read.
    cv
        What was left out for testing.
    unit
        What the subjects are: "subject", or "recording" where no column names them.
    n_failed
        Predictions that are missing although the trial's samples are usable.
    fitted
        With `refit`: by decoder and then by subject, or "all" when subjects were left out.
    calibration
        A row for each trained decoder and number of training trials of each target.
    classes
        Each target's label, in the order of `targets`. Empty unless `classes` was given.
    mains
        The frequencies that were removed as mains hum, for each subject who had any.
    decoders
        Each decoder by name, as it was before any fold trained it.
    tmin, pause
        The windows' start after the marker, and the time between selections, in seconds.
    """

    predictions: pl.DataFrame
    scores: pl.DataFrame
    subjects: pl.DataFrame
    confusion: pl.DataFrame
    targets: tuple[float, ...]
    ch_names: tuple[str, ...]
    cv: Scheme
    unit: str
    n_failed: int
    fitted: dict[str, dict[str, Decoder]] = field(default_factory=dict)
    calibration: pl.DataFrame = field(default_factory=pl.Schema(CALIBRATION_SCHEMA).to_frame)
    classes: tuple[Any, ...] = ()
    mains: dict[str, tuple[float, ...]] = field(default_factory=dict)
    decoders: dict[str, Decoder] = field(default_factory=dict)
    tmin: float = 0.0
    pause: float = 0.0

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables, as the command writes them.

        Returns
        -------
        `predictions`, `scores`, `subjects`, `confusion` and, if it has rows, `calibration`.
        """
        names = "predictions", "scores", "subjects", "confusion"
        more = {"calibration": self.calibration} if self.calibration.height else {}
        return {name: getattr(self, name) for name in names} | more

    def headline(self) -> pl.DataFrame:
        """Each decoder's main result.

        Returns
        -------
        The rows of `scores` for the whole window.
        """
        return self.scores.filter(pl.col("window") == pl.col("window").max())

    def left_out(self) -> pl.DataFrame:
        """Count the trials without a prediction.

        Returns
        -------
        `decoder`, `status` and `n`. The decoder is "any" where all have the same.
        """
        missing = self.predictions.filter(pl.col("predicted").is_null())
        counts = missing.group_by("decoder", "status", maintain_order=True).len("n")
        shared = pl.len().over("status", "n") == self.headline().height
        names = pl.when(shared).then(pl.lit("any")).otherwise("decoder").alias("decoder")
        return counts.with_columns(names).unique(maintain_order=True)

    def remarks(self) -> list[str]:
        """Say what was decided from the data, as the command and its report do.

        Returns
        -------
        Sentences on the mains that was removed, and on what each decoder chose in training.
        """
        remarks = []
        if self.mains:
            lines = sorted({round(line) for own in self.mains.values() for line in own})
            n_subjects = self.subjects["subject"].n_unique()
            whose = f", for {len(self.mains)} of {n_subjects} {self.unit}s" * (n_subjects > 1)
            remarks.append(f"Mains hum was removed at {listing(lines)} Hz{whose}.")
        if "decided_by" in self.predictions.columns:
            answers = self.predictions.drop_nulls("predicted")
            for (name,), own in answers.group_by("decoder", maintain_order=True):
                counts = Counter(own["decided_by"].fill_null("its training-free rule"))
                if own["decided_by"].count():
                    choices = listing((f"{by} for {n} trials" for by, n in counts.most_common()), 6)
                    remarks.append(f"From its training trials, {name} chose {choices}.")
        return remarks
