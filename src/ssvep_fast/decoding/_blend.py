"""The trained decoders together, each as far as it helps."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._bayes import Bayes
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._locking import warn_unless_locked
from ssvep_fast.decoding._splits import fit_sharpness
from ssvep_fast.decoding._tdca import TDCA
from ssvep_fast.decoding._trca import TRCA
from ssvep_fast.decoding._trial_set import REST, Indices, TrialSet

_CANDIDATES = (Bayes, TDCA, TRCA)
_WEIGHT_SD = 0.5
"""How far the weights are expected to lie from equal ones."""
_LEAST_SHARE = 0.1
"""A decoder whose weighted scores spread less than this share of the widest is left out."""


class Blend(Decoder):
    """A weighted sum of the scores of `Bayes`, `TDCA` and `TRCA`, for phase-locked trials.

    `fit` cross-validates each on the training trials, and finds the weights with which those
    scores best predict the labels. A decoder that adds nothing is left out. With fewer than three
    trials of some target, `Bayes` answers alone.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.

    Attributes
    ----------
    decoders_, weights_
        The fitted decoders that were kept, and their scores' factors.
    """

    fewest_trials = 1
    _learned = ("decoders_", "weights_")

    def _learn_from(self, trials: TrialSet) -> None:
        fewest, flicker = self._fewest_of_a_target(trials.targets)[1], trials.targets != REST
        members: list[Decoder] = [
            self._member(kind()) for kind in _CANDIDATES if fewest > kind.fewest_trials
        ]
        weights = np.ones(1)
        if len(members) > 1:
            scores = np.array([member._unseen_scores(trials)[flicker] for member in members])
            kept, weights = _weigh(scores, trials.targets[flicker])
            members = [members[index] for index in kept]
        members = members or [self._member(Bayes())]
        self.decoders_ = [member._train(trials, rest=False) for member in members]
        self.weights_ = weights

    def _scores_of(self, trials: TrialSet) -> Floats:
        return np.tensordot(self.weights_, [each._scores_of(trials) for each in self.decoders_], 1)

    def _unseen_scores(self, trials: TrialSet) -> Floats:
        scores = [each._unseen_scores(trials) for each in self.decoders_]
        return np.tensordot(self.weights_, scores, 1)

    def _choice(self) -> str:
        return "+".join(sorted(type(member).__name__.lower() for member in self.decoders_))

    def _advise(self, trials: TrialSet) -> None:
        warn_unless_locked("Blend", trials, self.frequencies_, self.mains_)


def _weigh(scores: Floats, targets: Indices) -> tuple[Indices, Floats]:
    """Of (n_decoders, n_trials, n_targets): which to keep, and their factors."""
    # On this scale, each decoder's scores alone are log probabilities.
    sharpness = np.array([fit_sharpness(each, targets)[0] for each in scores])
    scaled, rows = scores * sharpness[:, None, None], np.arange(len(targets))
    equal, right = np.full(len(scores), 1 / len(scores)), scaled[:, rows, targets].sum(axis=1)

    def loss_and_slope(weights: Floats) -> tuple[float, Floats]:
        logs, off = log_softmax(np.tensordot(weights, scaled, 1), axis=1), weights - equal
        loss = off @ off / (2 * _WEIGHT_SD**2) - logs[rows, targets].sum()
        return loss, off / _WEIGHT_SD**2 + np.tensordot(scaled, np.exp(logs)) - right

    weights = minimize(loss_and_slope, equal, jac=True, bounds=[(1e-6, None)] * len(equal)).x
    shares = weights * scaled.std(axis=2).mean(axis=1)
    kept = np.flatnonzero(shares >= _LEAST_SHARE * shares.max())
    return kept, (weights * sharpness)[kept]
