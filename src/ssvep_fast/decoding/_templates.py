"""What the decoders share that compare a trial with each target's mean training trial."""

from collections.abc import Iterator

import numpy as np

from ssvep_fast.decoding._bands import Band, filter_bank
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._locking import warn_unless_locked
from ssvep_fast.decoding._reduction import MOST_CHANNELS, fit_reduction
from ssvep_fast.decoding._trial_set import Arrays, Indices, TrialSet


class TemplateDecoder(Decoder):
    """A fit in three steps, of which only the last is repeated for each fold; see `TrialSet`."""

    fewest_trials = 2
    n_bands: int
    reduction_: Floats | None
    """The combinations of a large cap's channels, which the three steps get in their place."""

    def _prepare(self, data: Floats) -> Arrays:
        """Arrays with a row for each trial. A row may depend on no other trial."""
        raise NotImplementedError

    def _add_up(self, prepared: Arrays, targets: Indices) -> Arrays:
        """Sums over these flicker trials, which hold all that the fit needs of them."""
        raise NotImplementedError

    def _solve(self, sums: Arrays, counts: Floats) -> None:
        """Set the attributes of `_learned`, given the number of trials of each target too."""
        raise NotImplementedError

    def _match(self, prepared: Arrays) -> Floats:
        """(n_trials, n_targets)."""
        raise NotImplementedError

    def _learn_from(self, trials: TrialSet) -> None:
        def add_up(part: TrialSet) -> Arrays:
            counts = np.bincount(part.targets, minlength=len(self.frequencies_)).astype(float)
            return counts, *self._add_up(self._prepared(part), part.targets)

        self.reduction_ = None
        if self.n_channels_ > MOST_CHANNELS:
            self.reduction_ = fit_reduction(trials, self.frequencies_, self.mains_)
        counts, *sums = self._reduced(trials).summed(self._key, add_up)
        self._solve(tuple(sums), counts)

    def _scores_of(self, trials: TrialSet) -> Floats:
        return np.concatenate([self._match(batch) for batch in self._prepared_batches(trials)])

    def _prepared_batches(self, trials: TrialSet) -> Iterator[Arrays]:
        reduced = self._reduced(trials)
        return (self._prepared(reduced.take(part)) for part in self._batches(len(trials)))

    def _reduced(self, trials: TrialSet) -> TrialSet:
        return trials if self.reduction_ is None else trials.mixed(self.reduction_)

    @property
    def _n_signals(self) -> int:
        """The channels, or the combinations that they are reduced to."""
        return self.n_channels_ if self.reduction_ is None else len(self.reduction_)

    def _advise(self, trials: TrialSet) -> None:
        warn_unless_locked(type(self).__name__, trials, self.frequencies_, self.mains_)

    def _prepared(self, trials: TrialSet) -> Arrays:
        return trials.prepared(self._key, self.mains_, self._prepare)

    def _bank(self) -> list[Band]:
        return filter_bank(self.frequencies_, self.sfreq_, self.n_times_, self.n_bands)
