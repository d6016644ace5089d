"""Train and test on the folds of one pool of trials, for several decoders and budgets."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ssvep_fast._blas import ONE_BLAS_THREAD
from ssvep_fast._errors import collect_warnings
from ssvep_fast.decoding._auto import Auto
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._predictions import Predictions
from ssvep_fast.decoding._splits import places_in_class
from ssvep_fast.decoding._targets import StudyTargets
from ssvep_fast.decoding._trial_set import TrialSet
from ssvep_fast.study._trials import Rows
from ssvep_kernels._threads import run_chunks

_MOST_VALUES_AT_ONCE = 2**24
"""Each thread holds several filtered copies of the trials, so a large pool gets only one."""


class Budget(NamedTuple):
    """What a decoder gets: the first `seconds` of each trial, and so many to train on."""

    seconds: float
    n_train: int | None = None
    """Of each target; None for all."""


Outcomes = dict[tuple[str, Budget], Predictions]
Splits = list[tuple[TrialSet, TrialSet]]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The decoders share each window's trials, and all that is filtered or summed from them."""

    decoders: Mapping[str, Decoder]
    """Set up for the trials, but not trained."""
    trials: TrialSet
    rows: Rows
    """Where the trials are in the study's table."""
    folds: NDArray[Any]
    targets: StudyTargets
    outcomes: Outcomes
    """What is wanted, and where it is entered."""

    def run(self, budgets: Sequence[Budget], n_jobs: int | None, step: Callable[[], None]) -> None:
        """The first budget is the whole, which alone sets thresholds for rest."""
        whole, of_whole = budgets[0], list(self.trials.split(self.folds))

        def spend(budget: Budget) -> None:
            splits = of_whole
            if budget.seconds < whole.seconds:
                start = self.trials.first(round(budget.seconds * self.trials.sfreq))
                splits = list(start.split(self.folds))
            # Whatever holds for the data is said once, of the whole window, by the caller.
            with collect_warnings():
                for name in self.decoders:
                    if (name, budget) in self.outcomes:
                        self._spend(name, budget, whole, splits)
            step()

        def in_threads(some: list[Budget]) -> None:
            def work(start: int, stop: int) -> None:
                for budget in some[start:stop]:
                    spend(budget)

            if self.trials.samples().size > _MOST_VALUES_AT_ONCE:
                work(0, len(some))
            else:
                with ONE_BLAS_THREAD:
                    run_chunks(work, len(some), n_jobs)

        in_threads([budget for budget in budgets if not budget.n_train])
        in_threads([budget for budget in budgets if budget.n_train])

    def _spend(self, name: str, budget: Budget, whole: Budget, splits: Splits) -> None:
        outcome, with_all = self.outcomes[name, budget], self.outcomes[name, whole]
        for train, test in splits:
            rows = self.rows[test.rows]
            if budget.n_train:
                # The trials that a shorter calibration would have had.
                kept = places_in_class(train.targets) < budget.n_train
                # Where all the training trials gave no trained decoder, fewer give none either.
                if kept.all() or not with_all.answered[rows].any():
                    outcome.copy_from(with_all, rows)
                    continue
                train = train.take(kept)
            with outcome.attempt(rows):
                decoder, rest = self.decoders[name], budget == whole
                if not isinstance(decoder, Auto):
                    outcome.test(rows, copy(decoder)._train(train, rest=rest), test, self.targets)
                elif chosen := decoder._choose(train, rest=rest):
                    outcome.test(rows, chosen, test, self.targets)
