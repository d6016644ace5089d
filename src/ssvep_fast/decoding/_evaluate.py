"""Decode every trial with a decoder that has not seen its label."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import count
from threading import Lock
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from ssvep_fast._errors import InputError, warn
from ssvep_fast.decoding._auto import Auto
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._folds import Budget, CrossValidation, Outcomes
from ssvep_fast.decoding._given import Given
from ssvep_fast.decoding._predictions import Predictions
from ssvep_fast.decoding._samples import TrialBlock, merge
from ssvep_fast.decoding._splits import rest_threshold, stratified_folds
from ssvep_fast.decoding._stopping import DynamicStopping
from ssvep_fast.decoding._targets import StudyTargets
from ssvep_fast.decoding._trial_set import REST, TrialSet
from ssvep_fast.study._trials import Rows

Scheme = Literal["within", "recording", "subject"]
Names = NDArray[np.str_]

_NOTHING_TO_TRAIN_ON = {
    "within": "There is only one trial of each target, so none is left to train on.",
    "recording": 'The subject has only one recording. Use cv "within", or name a subject column.',
    "subject": 'The study has only one subject. Use cv "within" or "recording".',
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A study's trials, and how they are split. The arrays have a value for each table row."""

    blocks: Sequence[TrialBlock]
    targets: StudyTargets
    subjects: Names
    recordings: Names
    scheme: Scheme
    n_folds: int
    n_jobs: int | None = None
    mains: dict[str, set[float]] = field(default_factory=lambda: defaultdict(set))
    """The lines that `run` has removed, by subject."""
    _passes: dict[Any, Any] = field(default_factory=dict)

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

    def most_training_trials(self) -> int:
        """How many of each target there are in every training set that has all targets."""
        fewest = []
        for rows in self.pools().values():
            folds, shown = self._folds(rows), self.targets.of_trial[rows]
            for fold in np.unique(folds):
                taught = shown[(folds != fold) & (shown != REST)]
                fewest.append(int(np.bincount(taught, minlength=len(self.targets)).min()))
        return min(filter(None, fewest), default=0)

    def run(
        self,
        named: Mapping[str, Decoder],
        budgets: Sequence[Budget],
        progress: Callable[[int, int], Any] | None = None,
    ) -> Outcomes:
        """Each decoder's answers at each budget that applies to it. The first is the whole."""
        outcomes = {
            (name, budget): Predictions.blank(len(self.subjects))
            for name, decoder in named.items()
            for budget in budgets
            if budget == budgets[0] or _can_spend(decoder, budget)
        }
        training = {name: decoder for name, decoder in named.items() if trains(decoder)}
        pools = list(self.pools().values()) if training else []
        n_steps, done, turn = len(pools) * len(budgets) + len(named), count(1), Lock()

        def step() -> None:
            with turn:
                if progress:
                    progress(next(done), n_steps)

        for rows in pools:
            self._cross_validate(training, rows, budgets, outcomes, step)
        for name, decoder in named.items():
            own = {budget: each for (key, budget), each in outcomes.items() if key == name}
            if is_fitted(decoder):
                self._apply_fitted(decoder, own[budgets[0]])
            elif not decoder.fewest_trials:
                self._decode_untrained(decoder, own)
            step()
        return outcomes

    def fit_each_pool(self, decoder: Decoder) -> dict[str, Decoder]:
        """Decoders for later use, fitted on all the trials of each pool."""
        fitted = {}
        for name, rows in self.pools().items():
            try:
                ready, trials = self._set_up(decoder, merge(self._select(rows)))
                fitted[name] = ready._train(trials)
            except InputError as error:
                warn(f"No {type(decoder).__name__} was fitted for {name}. {error}")
        return fitted

    def _select(self, rows: Rows) -> list[TrialBlock]:
        return [block.take(rows) for block in self.blocks if np.isin(block.rows, rows).any()]

    def _folds(self, rows: Rows) -> NDArray[Any]:
        if self.scheme == "within":
            return stratified_folds(self.targets.of_trial[rows], self.n_folds)
        return (self.recordings if self.scheme == "recording" else self.subjects)[rows]

    def _set_up(
        self, decoder: Decoder, block: TrialBlock, *, labelled: bool = True
    ) -> tuple[Decoder, TrialSet]:
        """The mains is found in all the block's trials, which takes no label."""
        labels, meanings = self.targets.labelled(block.rows)
        ready = clone(decoder).set_params(sfreq=block.sfreq, frequencies=meanings)
        if "ch_names" in ready.get_params():
            ready.set_params(ch_names=block.ch_names)
        given = Given(block.data, block.sfreq, list(block.ch_names))
        trials = ready._set_up(given, labels if labelled else None)
        self._note_mains(ready, block.rows)
        return ready, trials

    def _lend_passes(self, decoder: Decoder) -> None:
        if isinstance(decoder, Auto):
            decoder.passes_ = self._passes

    def _note_mains(self, decoder: Decoder, rows: Rows) -> None:
        for subject in set(self.subjects[rows].tolist()) if decoder.mains_ else ():
            self.mains[subject].update(decoder.mains_)

    def _cross_validate(
        self,
        named: Mapping[str, Decoder],
        rows: Rows,
        budgets: Sequence[Budget],
        outcomes: Outcomes,
        step: Callable[[], None],
    ) -> None:
        ready, block, folds = {}, None, self._folds(rows)
        for name, decoder in named.items():
            try:
                if len(np.unique(folds)) < 2:
                    raise InputError(_NOTHING_TO_TRAIN_ON[self.scheme])
                block = block or merge(self._select(rows))
                ready[name], trials = self._set_up(decoder, block)
                self._lend_passes(ready[name])
            except InputError as error:
                for budget in (each for each in budgets if (name, each) in outcomes):
                    outcomes[name, budget].faults[rows] = str(error)
        if not ready:
            for _ in budgets:
                step()
            return
        validation = CrossValidation(ready, trials, rows, folds, self.targets, outcomes)
        validation.run(budgets, self.n_jobs, step)
        for name, decoder in ready.items():
            # Targets that were merged show no phase locking, and that has been said better.
            if outcomes[name, budgets[0]].answered[rows].any() and not self.targets.merges_phases:
                decoder._advise(trials)

    def _decode_untrained(self, decoder: Decoder, outcomes: Mapping[Budget, Predictions]) -> None:
        """Answer without looking at a label, wherever `Auto` has chosen no trained decoder."""
        whole, usable = next(iter(outcomes)), self.usable
        lacking = {b.seconds for b, each in outcomes.items() if not each.answered[usable].all()}
        free = {seconds: Predictions.blank(len(self.subjects)) for seconds in lacking}
        for block in self._alike() if lacking else ():
            try:
                ready, trials = self._set_up(decoder, block, labelled=False)
                self._lend_passes(ready)
            except InputError as error:
                for outcome in free.values():
                    outcome.faults[block.rows] = str(error)
                continue
            for seconds, outcome in free.items():
                with outcome.attempt(block.rows):
                    window = trials.first(round(seconds * trials.sfreq))
                    fitted = copy(ready)._train(window)
                    outcome.enter(block.rows, fitted, fitted._unseen_scores(window), self.targets)
                    if seconds == whole.seconds and not outcomes[whole].answered[block.rows].all():
                        fitted._advise(window)
        if whole.seconds in free:
            self._set_thresholds(free[whole.seconds])
        for budget, outcome in outcomes.items():
            if budget.seconds in free:
                outcome.copy_from(free[budget.seconds], np.flatnonzero(~outcome.answered))

    def _alike(self) -> Iterator[TrialBlock]:
        """Each subject's recordings, joined only where that changes no rate and no channel."""
        for rows in self.by_subject().values():
            alike: dict[tuple[float, frozenset[str]], list[TrialBlock]] = {}
            for block in self._select(rows):
                alike.setdefault((block.sfreq, frozenset(block.ch_names)), []).append(block)
            yield from map(merge, alike.values())

    def _set_thresholds(self, outcome: Predictions) -> None:
        for pool in self.pools().values():
            rows = pool[outcome.answered[pool]]
            folds, is_rest = self._folds(rows), self.targets.of_trial[rows] == REST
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
                data = decoder._check(block.conform(decoder.ch_names_ or block.ch_names, n_times))
                outcome.test(block.rows, decoder, TrialSet.of(data, decoder.sfreq_), self.targets)
                self._note_mains(decoder, block.rows)


def is_fitted(decoder: Decoder) -> bool:
    return hasattr(decoder, "threshold_")


def trains(decoder: Decoder) -> bool:
    """Whether the evaluation gives it labels."""
    wants_labels = decoder.train if isinstance(decoder, Auto) else decoder.fewest_trials > 0
    return wants_labels and not is_fitted(decoder)


def _can_spend(decoder: Decoder, budget: Budget) -> bool:
    if is_fitted(decoder) or isinstance(decoder, DynamicStopping):
        return False
    return not budget.n_train or (trains(decoder) and budget.n_train >= decoder.fewest_trials)
