"""What the decoders share that compare a trial with each target's mean training trial."""

import numpy as np

from ssvep_fast.decoding._bands import Band, filter_bank
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._locking import warn_unless_locked
from ssvep_fast.decoding._trial_set import Arrays, Indices, TrialSet


class TemplateDecoder(Decoder):
    """A fit in three steps, of which only the last is repeated for each fold; see `TrialSet`."""

    fewest_trials = 2
    n_bands: int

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

        counts, *sums = trials.summed(self._key, add_up)
        self._solve(tuple(sums), counts)

    def _scores_of(self, trials: TrialSet) -> Floats:
        batches = (trials.take(part) for part in self._batches(len(trials)))
        return np.concatenate([self._match(self._prepared(batch)) for batch in batches])

    def _advise(self, trials: TrialSet) -> None:
        warn_unless_locked(type(self).__name__, trials, self.frequencies_, self.mains_)

    def _prepared(self, trials: TrialSet) -> Arrays:
        return trials.prepared(self._key, self.mains_, self._prepare)

    def _bank(self) -> list[Band]:
        return filter_bank(self.frequencies_, self.sfreq_, self.n_times_, self.n_bands)
