"""What all decoders share: scikit-learn's protocol, labels, checks, mains and rest."""

from collections.abc import Callable, Hashable
from copy import copy
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ssvep_fast._errors import InputError, warn
from ssvep_fast.decoding._given import Given, check_shape, read_given
from ssvep_fast.decoding._labels import Frequencies, from_events, map_labels
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._mains import Lines, Mains, find_mains
from ssvep_fast.decoding._options import check_options
from ssvep_fast.decoding._preparation import Preparation
from ssvep_fast.decoding._references import check_frequencies
from ssvep_fast.decoding._splits import rest_threshold, stratified_folds
from ssvep_fast.decoding._trial_set import REST, Indices, TrialSet

D = TypeVar("D", bound="Decoder")

_OF_TRIALS = ("sfreq_", "ch_names_", "n_channels_", "n_times_", "mains_")
SET_UP = (*_OF_TRIALS, "classes_", "class_frequencies_", "class_phases_", "frequencies_")
"""What a decoder knows of its trials and labels before it is trained."""
_INNER_FOLDS = 5
_BATCH_VALUES = 2**22


class Decoder(ClassifierMixin, BaseEstimator):
    """A classifier of (n_trials, n_channels, n_times) arrays, or of MNE epochs.

    Parameters
    ----------
    sfreq
        Samples a second. Epochs bring their own.
    frequencies
        What the labels mean. A mapping gives each label's frequency in Hz, or (frequency, phase
        in radians), or None for rest; labels may share a frequency. A list gives the targets, and
        None takes them from `y`; in both cases a label must read as a frequency (13.0, "13",
        "13 Hz") or be "rest".
    mains
        "auto" removes the hum at 50 or 60 Hz, and its overtones, that the training trials have.
        A number states its frequency, and 0 leaves it in.

    Attributes
    ----------
    classes_, class_frequencies_, class_phases_
        The sorted labels, their frequencies (NaN for rest) and their phases (NaN if not given).
    target_labels_, frequencies_
        The label and the frequency of each target, by frequency and then by phase.
    mains_
        The frequencies that are removed from every trial, in Hz.
    threshold_
        `predict` answers rest where no target scores this much. None without rest trials.
    preparation_
        The window and the preprocessing of the training trials, if `decode` cut them; else None.
    """

    fewest_trials: ClassVar[int] = 0
    """Labelled trials needed of each target; 0 for a training-free decoder."""
    _learned: ClassVar[tuple[str, ...]] = ()
    """The attributes that training sets."""
    preparation_: Preparation | None = None

    def __init__(
        self, sfreq: float | None = None, frequencies: Frequencies = None, *, mains: Mains = "auto"
    ) -> None:
        self.sfreq = sfreq
        self.frequencies = frequencies
        self.mains = mains

    def fit(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Learn the labels' meaning, the mains, whatever the decoder trains, and rest's threshold.

        Parameters
        ----------
        X
            (n_trials, n_channels, n_times), or epochs, whose good EEG channels are read.
        y
            Each trial's label. A training-free decoder needs none if it has `frequencies`.

        Returns
        -------
        The decoder itself.
        """
        trials = self._set_up(read_given(X), None if y is None else np.asarray(y))
        self._train(trials)
        self._advise(trials)
        return self

    def target_scores(self, X: Any) -> Floats:
        """How well each target fits each trial. The largest wins.

        Parameters
        ----------
        X
            Trials as in `fit`. Of epochs, the fitted channels are found by name.

        Returns
        -------
        (n_trials, n_targets), in the order of `frequencies_`.
        """
        data = self._check(X)
        batches = (TrialSet.of(data[part], self.sfreq_) for part in self._batches(len(data)))
        return np.concatenate([self._scores_of(batch) for batch in batches])

    def decision_function(self, X: Any) -> Floats:
        """The scores in scikit-learn's layout.

        Parameters
        ----------
        X
            Trials as in `fit`.

        Returns
        -------
        A column for each of `classes_`; for two classes, the second's score less the first's.
        """
        scores = self._class_scores(self.target_scores(X))
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """Tell which target each trial looked at.

        Parameters
        ----------
        X
            Trials as in `fit`.

        Returns
        -------
        Each trial's label: a target's, or that of rest.
        """
        best = self._class_scores(self.target_scores(X)).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy. Unlike scikit-learn's own, it takes labels such as 8.57.

        Parameters
        ----------
        X, y
            Trials and their labels, as in `fit`.
        sample_weight
            How much each trial counts.

        Returns
        -------
        The share of trials that `predict` gets right.
        """
        weights = None if sample_weight is None else np.asarray(sample_weight)
        return float(np.average(self.predict(X) == np.asarray(y), weights=weights))

    @property
    def target_labels_(self) -> NDArray[Any]:
        """The label of each column of `target_scores`."""
        return self.classes_[self._class_order()[: len(self.frequencies_)]]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = self.fewest_trials > 0
        return tags

    # A simple decoder writes these two. One that shares work overrides the two after them.

    def _learn(self, data: Floats, targets: Indices) -> None:
        """Fit to trials without mains, given the index of each one's target, or `REST`."""

    def _score(self, data: Floats) -> Floats:
        """A column for each target or, if it is training-free, for each of `_rates`."""
        raise NotImplementedError

    def _learn_from(self, trials: TrialSet) -> None:
        self._learn(trials.samples(self.mains_), trials.targets)

    def _scores_of(self, trials: TrialSet) -> Floats:
        data = trials.samples(self.mains_)
        scores = np.concatenate([self._score(data[part]) for part in self._batches(len(data))])
        return scores if self.fewest_trials else self._for_each_target(scores)

    def _choice(self) -> str | None:
        """What training chose, in a few words, for the column `decided_by`."""
        return None

    def _advise(self, trials: TrialSet) -> None:
        """Warn if these trials do not suit the decoder."""
        if not self.fewest_trials and self._shares_rates:
            warn(
                f"{type(self).__name__} is not trained, so it cannot tell apart targets that share "
                "a frequency: it names the first of them. Use auto, bayes, tdca or trca."
            )

    def _set_up(self, given: Given, labels: NDArray[Any] | None) -> TrialSet:
        """Set the attributes of `SET_UP`."""
        self._check_parameters()
        data, self.preparation_ = given.data, None
        if labels is not None and labels.shape != (len(data),):
            raise InputError(f"X has {len(data)} trials, but y has the shape {labels.shape}.")
        self.sfreq_ = _rate(given, self._stated("sfreq"))
        self.ch_names_ = given.ch_names or self._stated("ch_names")
        if self.ch_names_ is not None and len(self.ch_names_) != data.shape[1]:
            raise InputError(f"X has {data.shape[1]} channels, but {len(self.ch_names_)} ch_names.")
        self.n_channels_, self.n_times_ = data.shape[1:]
        meanings = self._stated("frequencies")
        if meanings is None and labels is not None and given.events:
            meanings = from_events(labels, given.events)
        self.classes_, self.class_frequencies_, self.class_phases_ = map_labels(labels, meanings)
        self.frequencies_ = np.sort(self.class_frequencies_[~np.isnan(self.class_frequencies_)])
        check_frequencies(self.frequencies_, self.sfreq_)
        self.mains_: Lines = find_mains(data, self.sfreq_, self._rates, self._stated("mains"))
        if labels is None:
            return TrialSet.of(data, self.sfreq_)
        targets = self._class_targets()[np.searchsorted(self.classes_, labels)]
        return TrialSet.of(data, self.sfreq_, targets)

    def _stated(self, name: str) -> Any:
        """A parameter that describes the trials, if this decoder has it."""
        return getattr(self, name, None)

    def _train(self, trials: TrialSet, *, rest: bool = True) -> Self:
        """Learn from trials after `_set_up`; with `rest`, a threshold too."""
        check_shape((len(trials), self.n_channels_, trials.n_times))
        self._check_trials(trials.targets)
        self.n_times_ = trials.n_times
        self._learn_from(trials)
        self.threshold_ = None
        if rest and (is_rest := trials.targets == REST).any() and not is_rest.all():
            self._check_trials(trials.targets, spare=bool(self.fewest_trials))
            self.threshold_ = rest_threshold(self._unseen_scores(trials).max(axis=1), is_rest)
        return self

    def _unseen_scores(self, trials: TrialSet) -> Floats:
        """Scores of the training trials, each from a fit that did not see it."""
        if not self.fewest_trials:
            return self._scores_of(trials)

        def fit_and_score(train: TrialSet, test: TrialSet) -> Floats:
            return copy(self)._train(train, rest=False)._scores_of(test)

        return trials.remember(("unseen", self._key), lambda: inner_scores(trials, fit_and_score))

    def _member(self, decoder: D) -> D:
        """A copy of `decoder` that is set up as this one is."""
        member = clone(decoder)
        vars(member).update({name: getattr(self, name) for name in SET_UP})
        return member

    @property
    def _key(self) -> Hashable:
        """Equal for decoders that make the same of the same trials."""
        shared = ("sfreq", "frequencies", "ch_names", "mains")
        options = {k: v for k, v in vars(self).items() if k not in shared and k[-1] != "_"}
        return type(self).__qualname__, self.mains_, repr(sorted(options.items()))

    @property
    def _is_trained(self) -> bool:
        """Whether it has learned from labels."""
        return bool(self.fewest_trials or self._choice())

    @property
    def _rates(self) -> Floats:
        """The targets' distinct frequencies, ascending."""
        return np.unique(self.frequencies_)

    @property
    def _shares_rates(self) -> bool:
        """Whether some targets have the same frequency."""
        return len(self._rates) < len(self.frequencies_)

    @property
    def _rate_of_target(self) -> Indices:
        return np.searchsorted(self._rates, self.frequencies_)

    def _for_each_target(self, by_rate: Floats) -> Floats:
        return by_rate[:, self._rate_of_target]

    def _class_order(self) -> Indices:
        """The classes in the order of the targets, and then rest."""
        return np.lexsort((self.class_phases_, self.class_frequencies_))

    def _class_targets(self) -> Indices:
        return np.where(np.isnan(self.class_frequencies_), REST, np.argsort(self._class_order()))

    def _class_scores(self, scores: Floats) -> Floats:
        # Rest scores just under the threshold, so that a tie goes to the target.
        cut = scores.min() - 1 if self.threshold_ is None else self.threshold_
        with_rest = np.c_[scores, np.full(len(scores), np.nextafter(cut, -np.inf))]
        return with_rest[:, self._class_targets()]

    def _batches(self, n_trials: int) -> list[slice]:
        per_channel = max(self.n_times_, self.n_channels_ * len(self.classes_))
        size = max(_BATCH_VALUES // (self.n_channels_ * per_channel), 1)
        return [slice(start, start + size) for start in range(0, n_trials, size)]

    def _check(self, X: Any, *, any_length: bool = False) -> Floats:
        check_is_fitted(self, "threshold_")
        given = read_given(X, self.ch_names_, self.n_channels_)
        (_, n_channels, n_times), name = given.data.shape, type(self).__name__
        _rate(given, self.sfreq_)
        if n_channels != self.n_channels_:
            raise InputError(f"{name} was fitted on {self.n_channels_} channels, not {n_channels}.")
        if self.fewest_trials and not any_length and n_times != self.n_times_:
            raise InputError(f"{name} was fitted on {self.n_times_} samples, not {n_times}.")
        return given.data

    def _fewest_of_a_target(self, targets: Indices) -> tuple[int, int]:
        """The target with the fewest trials, and their number."""
        counts = np.bincount(targets[targets != REST], minlength=len(self.frequencies_))
        return int(counts.argmin()), int(counts.min())

    def _check_trials(self, targets: Indices, *, spare: bool = False) -> None:
        target, count = self._fewest_of_a_target(targets)
        if count < self.fewest_trials + spare:
            which = f"{self.frequencies_[target]:g} Hz"
            if self._shares_rates:
                which = f"{self.target_labels_[target]} ({which})"
            raise InputError(
                f"{type(self).__name__} needs {self.fewest_trials + spare} or more training "
                f"trials of each target{' to set a threshold' if spare else ''}, and {which} has "
                f"{count}. Add trials, or use a training-free decoder such as auto."
            )

    def _check_parameters(self) -> None:
        check_options(self.get_params(deep=False))


def inner_scores(trials: TrialSet, fit_and_score: Callable[[TrialSet, TrialSet], Floats]) -> Floats:
    """Cross-validate inside training trials. The result has a row for each, in their order."""
    splits = list(trials.split(stratified_folds(trials.targets, _INNER_FOLDS)))
    scores = np.concatenate([fit_and_score(train, test) for train, test in splits])
    return scores[np.argsort(np.concatenate([test.rows for _, test in splits]))]


def _rate(given: Given, stated: float | None) -> float:
    own = given.sfreq or stated
    if not isinstance(own, Real) or not 0 < float(own) < np.inf:
        raise InputError(f"sfreq must be the sampling rate in Hz, not {own!r}.")
    if stated is not None and not np.isclose(float(own), stated):
        raise InputError(f"The epochs are at {own:g} Hz, and the decoder at {stated:g} Hz.")
    return float(own)
