"""What all decoders share: scikit-learn's protocol, labels, checks, and rest."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ssvep_fast._errors import InputError, listing
from ssvep_fast.decoding._labels import Frequencies, map_labels, read_label
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._references import check_frequencies
from ssvep_fast.decoding._splits import rest_threshold, stratified_folds

FEWEST_SAMPLES = 16
_INNER_FOLDS = 5
_BATCH_VALUES = 2**22
_COUNTS = {
    "harmonics": range(1, 51),
    "n_bands": range(1, 51),
    "n_neighbors": range(1, 10_001),
    "n_skip": range(10_001),
    "max_k": range(1, 101),
}


class Decoder(ClassifierMixin, BaseEstimator):
    """A classifier of (n_trials, n_channels, n_times) arrays, or of MNE epochs.

    Parameters
    ----------
    sfreq
        Samples a second. Epochs bring their own.
    frequencies
        What the labels mean. A mapping gives each label's frequency in Hz, or None for rest.
        A list gives the targets, and None takes them from `y`; in both cases a label must read
        as a frequency (13.0, "13", "13 Hz") or be "rest".

    Attributes
    ----------
    classes_, class_frequencies_
        The sorted labels, and their frequencies; NaN for rest.
    frequencies_
        The targets, ascending.
    threshold_
        `predict` answers rest where no target scores this much. None without rest trials.
    """

    fewest_trials: ClassVar[int] = 0
    """Labelled trials needed of each target; 0 for a training-free decoder."""
    _learned: ClassVar[tuple[str, ...]] = ()
    """The attributes that `_learn` sets."""

    def __init__(self, sfreq: float | None = None, frequencies: Frequencies = None) -> None:
        self.sfreq = sfreq
        self.frequencies = frequencies

    def _learn(self, data: Floats, hertz: Floats) -> None:
        """Fit to trials whose frequencies are `hertz`, with NaN for rest or unknown."""

    def _score(self, data: Floats) -> Floats:
        """(n_trials, n_targets) for checked data."""
        raise NotImplementedError

    def fit(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Learn the labels' meaning, whatever the decoder trains, and the threshold for rest."""
        self._check_parameters()
        data, labels = as_trials(X), None if y is None else np.asarray(y)
        if labels is not None and labels.shape != (len(data),):
            raise InputError(f"X has {len(data)} trials, but y has the shape {labels.shape}.")
        self.sfreq_ = _rate(X, self.sfreq)
        self.ch_names_ = getattr(X, "ch_names", None) or getattr(self, "ch_names", None)
        if self.ch_names_ is not None and len(self.ch_names_) != data.shape[1]:
            raise InputError(f"X has {data.shape[1]} channels, but {len(self.ch_names_)} ch_names.")
        self.n_channels_, self.n_times_ = data.shape[1:]
        meanings = _from_events(X, labels) if self.frequencies is None else self.frequencies
        self.classes_, self.class_frequencies_ = map_labels(labels, meanings)
        self.frequencies_ = np.sort(self.class_frequencies_[~np.isnan(self.class_frequencies_)])
        check_frequencies(self.frequencies_, self.sfreq_)

        hertz = np.full(len(data), np.nan)
        if labels is not None:
            hertz = self.class_frequencies_[np.searchsorted(self.classes_, labels)]
        is_rest = np.isnan(hertz)
        calibrate = bool(is_rest.any() and not is_rest.all())
        self._check_trials(hertz)
        self._learn(data, hertz)
        self.threshold_ = None
        if calibrate:
            self.threshold_ = rest_threshold(self._unseen_scores(data, hertz).max(axis=1), is_rest)
        return self

    def target_scores(self, X: Any) -> Floats:
        """(n_trials, n_targets), in the order of `frequencies_`. The largest wins."""
        return self._score_in_batches(self._check(X))

    def decision_function(self, X: Any) -> Floats:
        """A score for each of `classes_`; for two classes, the second's less the first's."""
        scores = self._class_scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """The label of the target that was looked at, or that of rest."""
        best = self._class_scores(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy. Unlike scikit-learn's own, it takes labels such as 8.57."""
        weights = None if sample_weight is None else np.asarray(sample_weight)
        return float(np.average(self.predict(X) == np.asarray(y), weights=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = self.fewest_trials > 0
        return tags

    def _class_scores(self, X: Any) -> Floats:
        scores = self.target_scores(X)
        # Rest scores just under the threshold, so that a tie goes to the target.
        cut = scores.min() - 1 if self.threshold_ is None else self.threshold_
        with_rest = np.c_[scores, np.full(len(scores), np.nextafter(cut, -np.inf))]
        return with_rest[:, np.searchsorted(self.frequencies_, self.class_frequencies_)]

    def _score_in_batches(self, data: Floats) -> Floats:
        n_channels, n_times = data.shape[1:]
        size = max(_BATCH_VALUES // (n_channels * max(n_times, n_channels * len(self.classes_))), 1)
        return np.concatenate([self._score(data[i : i + size]) for i in range(0, len(data), size)])

    def _unseen_scores(self, data: Floats, hertz: Floats) -> Floats:
        """Scores of the training trials, each from a fit that did not see it."""
        if not self.fewest_trials:
            return self._score_in_batches(data)
        scores = np.empty((len(data), len(self.frequencies_)))
        folds = stratified_folds(hertz, _INNER_FOLDS)
        self._check_trials(hertz, spare=1)
        inner = clone(self).set_params(sfreq=self.sfreq_, frequencies=self.frequencies_)
        if "ch_names" in inner.get_params():
            inner.set_params(ch_names=self.ch_names_)
        for fold in np.unique(folds):
            train = (folds != fold) & ~np.isnan(hertz)
            inner.fit(data[train], hertz[train])
            scores[folds == fold] = inner.target_scores(data[folds == fold])
        return scores

    def _check(self, X: Any) -> Floats:
        check_is_fitted(self, "threshold_")
        data, name = as_trials(X), type(self).__name__
        _rate(X, self.sfreq_)
        names = getattr(X, "ch_names", None)
        if names and self.ch_names_ and list(names) != list(self.ch_names_):
            raise InputError(
                f"{name} was fitted on {listing(self.ch_names_)}, not on {listing(names)}. "
                "Pick the same channels in the same order."
            )
        if data.shape[1] != self.n_channels_:
            raise InputError(
                f"{name} was fitted on {self.n_channels_} channels, not {data.shape[1]}."
            )
        if self.fewest_trials and data.shape[2] != self.n_times_:
            raise InputError(f"{name} was fitted on {self.n_times_} samples, not {data.shape[2]}.")
        return data

    def _check_trials(self, hertz: Floats, spare: int = 0) -> None:
        for frequency in self.frequencies_:
            if (count := np.count_nonzero(hertz == frequency)) < self.fewest_trials + spare:
                why = " to set a threshold for rest" if spare else ""
                raise InputError(
                    f"{type(self).__name__} needs {self.fewest_trials + spare} or more training "
                    f"trials of each target{why}, and {frequency:g} Hz has {count}. "
                    "Add trials, or use a training-free decoder such as auto."
                )

    def _check_parameters(self) -> None:
        for name, allowed in _COUNTS.items():
            value = getattr(self, name, 1)
            if not isinstance(value, Integral) or int(value) not in allowed:
                raise InputError(
                    f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}, "
                    f"not {value!r}."
                )
        for name in ("adapt", "ensemble"):
            if not isinstance(value := getattr(self, name, True), bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {value!r}.")
        if (
            not isinstance(share := getattr(self, "noise_share", 0), Real)
            or not 0 <= float(share) <= 1
        ):
            raise InputError(f"noise_share must be a number from 0 to 1, not {share!r}.")
        if (band := getattr(self, "band", None)) is not None and not _is_band(band):
            raise InputError(f"band must be (low, high) in Hz, not {band!r}.")


def _is_band(band: Any) -> bool:
    numbers = np.shape(band) == (2,) and all(isinstance(edge, Real) for edge in band)
    return bool(numbers and 0 <= band[0] < band[1])


def as_trials(X: Any) -> Floats:
    """Finite float64 samples of shape (n_trials, n_channels, n_times)."""
    data = np.asarray(X.get_data() if hasattr(X, "get_data") else X, dtype=np.float64)
    if data.ndim != 3 or not data.size or data.shape[2] < FEWEST_SAMPLES:
        raise InputError(
            f"X must be (trials, channels, samples) with at least {FEWEST_SAMPLES} samples, "
            f"not {data.shape}."
        )
    if not np.isfinite(data).all():
        faulty = np.flatnonzero(~np.isfinite(data).all(axis=(1, 2)))
        raise InputError(f"X has NaN or inf in the trials {listing(faulty, 10)}. Leave them out.")
    return data


def _rate(X: Any, stated: float | None) -> float:
    own = X.info["sfreq"] if hasattr(X, "get_data") else stated
    if not isinstance(own, Real) or not 0 < float(own) < np.inf:
        raise InputError(f"sfreq must be the sampling rate in Hz, not {own!r}.")
    if stated is not None and not np.isclose(float(own), stated):
        raise InputError(f"The epochs are at {own:g} Hz, and the decoder at {stated:g} Hz.")
    return float(own)


def _from_events(X: Any, labels: NDArray[Any] | None) -> Frequencies:
    """Pair each epoch's label with its event's name, where the names read as "13Hz" does."""
    if labels is None or not hasattr(X, "event_id"):
        return None
    names = {code: name for name, code in X.event_id.items()}
    pairs = set(zip(labels.tolist(), X.events[:, 2].tolist(), strict=True))
    try:
        meanings = {label: read_label(names[code]) for label, code in pairs}
    except InputError:
        return None
    # Without an event_id, MNE names each event after its own code.
    unnamed = all(names[code] == str(code) for _, code in pairs)
    return None if unnamed or len(meanings) < len(pairs) else meanings
