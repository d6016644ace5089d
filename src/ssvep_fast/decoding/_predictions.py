"""One decoder's answers for a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._stopping import DynamicStopping
from ssvep_fast.decoding._targets import StudyTargets
from ssvep_fast.decoding._trial_set import REST, TrialSet
from ssvep_fast.study._rules import flag
from ssvep_fast.study._trials import Rows

Objects = NDArray[np.object_]

_OPTIONAL = ("predicted_class", "decided_by", "stopped")
"""Columns that are there only if they have values."""


class Predictions(NamedTuple):
    """A value for each row of the trial table; NaN or None where there is none."""

    predicted: Floats
    """In Hz."""
    score: Floats
    threshold: Floats
    """Below this score, the answer is "no target"."""
    stopped: Floats
    """The window's length, where the decoder chose it."""
    right: NDArray[np.bool_]
    label: Objects
    decided_by: Objects
    """What the decoder chose from its training trials."""
    faults: Objects
    """Why a usable trial was not decoded."""

    @classmethod
    def blank(cls, n_rows: int) -> Self:
        predicted, score, threshold, stopped = np.full((4, n_rows), np.nan)
        label, decided_by, faults = np.full((3, n_rows), None, dtype=object)
        right = np.zeros(n_rows, dtype=bool)
        return cls(predicted, score, threshold, stopped, right, label, decided_by, faults)

    @property
    def answered(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.predicted)

    def enter(self, rows: Rows, decoder: Decoder, scores: Floats, targets: StudyTargets) -> None:
        best = scores.argmax(axis=1)
        self.predicted[rows], self.score[rows] = decoder.frequencies_[best], scores.max(axis=1)
        self.label[rows] = decoder.target_labels_[best]
        looked_at = targets.of_trial[rows]
        self.right[rows] = (targets.match(decoder)[best] == looked_at) & (looked_at != REST)
        self.threshold[rows] = np.nan if decoder.threshold_ is None else decoder.threshold_

    def test(self, rows: Rows, decoder: Decoder, trials: TrialSet, targets: StudyTargets) -> None:
        """Enter what a fitted decoder makes of the trials of these rows."""
        if isinstance(decoder, DynamicStopping):
            scores, self.stopped[rows] = decoder._stop(trials)
        else:
            scores = decoder._scores_of(trials)
        self.enter(rows, decoder, scores, targets)
        self.decided_by[rows] = decoder._choice()

    def copy_from(self, other: "Predictions", rows: Rows) -> None:
        for own, theirs in zip(self, other, strict=True):
            own[rows] = theirs[rows]

    @contextmanager
    def attempt(self, rows: Rows) -> Iterator[None]:
        """What fails for some trials becomes their status, and the others go on."""
        try:
            yield
        except InputError as error:
            self.faults[rows] = str(error)

    def tabulate(self, trials: pl.DataFrame, name: str, targets: StudyTargets) -> pl.DataFrame:
        """The trial table with these answers."""
        predicted, score, threshold, stopped = (pl.Series(v, nan_to_null=True) for v in self[:4])
        scored = pl.Series(self.answered) & trials["frequency"].is_not_null()
        results: dict[str, pl.Expr | pl.Series] = {
            "decoder": pl.lit(name),
            "predicted": predicted,
            "correct": pl.when(scored).then(pl.Series(self.right)),
            "score": score,
            "no_target": score < threshold,
        }
        later = {"decided_by": pl.Series(self.decided_by.tolist(), dtype=pl.String)}
        later["stopped"] = stopped
        if targets.named or np.any((self.label != self.predicted) & self.answered):
            later = {"predicted_class": pl.Series(self.label.tolist()), **later}
        later = {key: values for key, values in later.items() if values.count()}
        table = flag(trials, self.faults.tolist())
        clashes = {own: f"log_{own}" for own in (*results, *_OPTIONAL) if own in table.columns}
        table = table.rename(clashes).with_columns(**results)
        return table.select(pl.exclude("status"), "status", **later)
