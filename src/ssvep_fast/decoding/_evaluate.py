"""Decode every trial with a decoder that has not seen its label."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from ssvep_fast._errors import InputError, warn
from ssvep_fast.decoding._auto import Auto
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._samples import TrialBlock, merge
from ssvep_fast.decoding._splits import rest_threshold, stratified_folds
from ssvep_fast.study._trials import Rows

Scheme = Literal["within", "recording", "subject"]
Names = NDArray[np.str_]

_REST = 0.0
"""The label of rest trials, whose targets are labelled with their frequency."""


class Predictions(NamedTuple):
    """A value for each row of the trial table; NaN where there is none."""

    predicted: Floats
    score: Floats
    threshold: Floats
    """Below this score, the answer is "no target"."""
    faults: NDArray[np.object_]
    """Why a usable trial was not decoded."""

    @classmethod
    def blank(cls, n_rows: int) -> Self:
        predicted, score, threshold = np.full((3, n_rows), np.nan)
        return cls(predicted, score, threshold, np.full(n_rows, None, dtype=object))

    def enter(self, rows: Rows, scores: Floats, targets: Floats) -> None:
        self.predicted[rows], self.score[rows] = targets[scores.argmax(axis=1)], scores.max(axis=1)

    @contextmanager
    def attempt(self, rows: Rows) -> Iterator[None]:
        """What fails for some trials becomes their status, and the others go on."""
        try:
            yield
        except InputError as error:
            self.faults[rows] = str(error)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A study's trials, and how they are split. The arrays have a value for each table row."""

    blocks: Sequence[TrialBlock]
    hertz: Floats
    """NaN for rest."""
    subjects: Names
    recordings: Names
    targets: Floats
    scheme: Scheme
    n_folds: int

    @property
    def usable(self) -> Rows:
        """The rows that have samples."""
        return np.sort(np.concatenate([block.rows for block in self.blocks]))

    def by_subject(self) -> dict[str, Rows]:
        """Each subject's usable rows."""
        rows = self.usable
        names = self.subjects[rows]
        return {name: rows[names == name] for name in dict.fromkeys(names.tolist())}

    def pools(self) -> dict[str, Rows]:
        """The sets of trials that may train each other's decoder."""
        return {"all": self.usable} if self.scheme == "subject" else self.by_subject()

    def run(self, decoder: Decoder, seconds: float, *, rest: bool) -> Predictions:
        """Decode the first `seconds` of each trial; with `rest`, set thresholds too."""
        outcome = Predictions.blank(len(self.hertz))
        if hasattr(decoder, "threshold_"):
            self._apply_fitted(decoder, outcome)
        elif decoder.fewest_trials:
            self._train_and_test(decoder, seconds, rest, outcome)
        else:
            self._decode_untrained(decoder, seconds, outcome)
            if rest and np.isnan(self.hertz[self.usable]).any():
                self._set_thresholds(outcome)
        return outcome

    def fit_each_pool(self, decoder: Decoder) -> dict[str, Decoder]:
        """Decoders for later use, fitted on all the trials of each pool."""
        fitted = {}
        for name, rows in self.pools().items():
            try:
                fitted[name] = self._fit(decoder, merge(self._select(rows)))
            except InputError as error:
                warn(f"No {type(decoder).__name__} was fitted for {name}. {error}")
        return fitted

    def _select(self, rows: Rows) -> list[TrialBlock]:
        return [block.take(rows) for block in self.blocks if np.isin(block.rows, rows).any()]

    def _folds(self, rows: Rows) -> NDArray[np.generic]:
        if self.scheme == "within":
            return stratified_folds(self.hertz[rows], self.n_folds)
        return (self.recordings if self.scheme == "recording" else self.subjects)[rows]

    def _fit(self, decoder: Decoder, block: TrialBlock, *, labelled: bool = True) -> Decoder:
        labels = np.nan_to_num(self.hertz[block.rows], nan=_REST) if labelled else None
        meanings: dict[float, float | None] = {hz: hz for hz in self.targets.tolist()}
        if labels is not None and _REST in labels:
            meanings[_REST] = None
        fresh = clone(decoder).set_params(sfreq=block.sfreq, frequencies=meanings)
        if "ch_names" in fresh.get_params():
            fresh.set_params(ch_names=block.ch_names)
        return fresh.fit(block.data, labels)

    def _train_and_test(
        self, decoder: Decoder, seconds: float, rest: bool, outcome: Predictions
    ) -> None:
        for rows in self.pools().values():
            with outcome.attempt(rows):
                block, folds = merge(self._select(rows)).first(seconds), self._folds(rows)
                teaches = rest | ~np.isnan(self.hertz[rows])
                for fold in np.unique(folds):
                    test, train = folds == fold, rows[(folds != fold) & teaches]
                    with outcome.attempt(rows[test]):
                        if not len(train):
                            raise InputError(_NOTHING_TO_TRAIN_ON[self.scheme])
                        fitted = self._fit(decoder, block.take(train))
                        _enter_fitted(fitted, rows[test], block.data[test], outcome)

    def _decode_untrained(self, decoder: Decoder, seconds: float, outcome: Predictions) -> None:
        """Each recording keeps its own rate and channels. No label is looked at."""
        for rows in self.by_subject().values():
            alike: dict[tuple[float, frozenset[str]], list[TrialBlock]] = {}
            for block in self._select(rows):
                alike.setdefault((block.sfreq, frozenset(block.ch_names)), []).append(block)
            for blocks in alike.values():
                block = merge(blocks).first(seconds)
                with outcome.attempt(block.rows):
                    ready = self._fit(decoder, block.take(block.rows[:1]), labelled=False)
                    if isinstance(ready, Auto):
                        scores = ready.follow(block.data, afresh=True)
                    else:
                        scores = ready.target_scores(block.data)
                    outcome.enter(block.rows, scores, ready.frequencies_)

    def _set_thresholds(self, outcome: Predictions) -> None:
        for pool in self.pools().values():
            rows = pool[~np.isnan(outcome.score[pool])]
            folds, is_rest = self._folds(rows), np.isnan(self.hertz[rows])
            for fold in np.unique(folds):
                train = folds != fold
                if is_rest[train].any() and not is_rest[train].all():
                    cut = rest_threshold(outcome.score[rows[train]], is_rest[train])
                    outcome.threshold[rows[~train]] = cut

    def _apply_fitted(self, decoder: Decoder, outcome: Predictions) -> None:
        for block in self.blocks:
            with outcome.attempt(block.rows):
                n_times = round(block.data.shape[-1] * decoder.sfreq_ / block.sfreq)
                if n_times > block.data.shape[-1]:
                    raise InputError(
                        f"The decoder was fitted at {decoder.sfreq_:g} Hz, and these trials are "
                        f"at {block.sfreq:g} Hz. Fit it again."
                    )
                data = block.conform(decoder.ch_names_ or block.ch_names, n_times)
                _enter_fitted(decoder, block.rows, data, outcome)


_NOTHING_TO_TRAIN_ON = {
    "within": "There is only one trial of each target, so none is left to train on.",
    "recording": 'The subject has only one recording. Use cv "within", or name a subject column.',
    "subject": 'The study has only one subject. Use cv "within" or "recording".',
}


def _enter_fitted(decoder: Decoder, rows: Rows, data: Floats, outcome: Predictions) -> None:
    outcome.enter(rows, decoder.target_scores(data), decoder.frequencies_)
    if decoder.threshold_ is not None:
        outcome.threshold[rows] = decoder.threshold_
