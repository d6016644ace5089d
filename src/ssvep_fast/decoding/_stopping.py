"""End each trial as soon as the decoder is sure enough."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._auto import Auto
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._given import FEWEST_SAMPLES
from ssvep_fast.decoding._itr import itr
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._splits import fit_sharpness
from ssvep_fast.decoding._trial_set import REST, Indices, TrialSet

_SHARES_OF_THE_WINDOW = (0.25, 0.4, 0.55, 0.7, 0.85)
_CONFIDENCES = (1.0, 0.999, 0.99, 0.98, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)
"""Tried in this order, so that of equals the most cautious is kept."""


class DynamicStopping(Decoder):
    """A decoder that answers at the first window length at which it is confident.

    `fit` trains a copy of `decoder` for each length, and cross-validates it on the training
    trials. Those scores turn its own into probabilities, and set the confidence that gives the
    highest information transfer rate. No length sees a later sample. Scores are the probabilities
    at the moment of stopping.

    Parameters
    ----------
    decoder
        The one to train, whose own `sfreq`, `frequencies` and `mains` count where they are not
        given here. By default `Auto`.
    sfreq, frequencies, mains
        As in `Decoder`.
    windows
        The lengths at which it may stop, in s, besides the whole trial. By default 25, 40, 55, 70
        and 85 % of that.
    pause
        All the time that a selection takes besides its window, in s. The longer it is, the less
        is gained by a hasty answer.

    Attributes
    ----------
    decoders_, sharpness_
        For each length, the fitted decoder and the factor in softmax(factor · scores).
    confidence_
        It stops once the best target's probability exceeds this.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import TDCA, DynamicStopping
    >>> X, y = sf.simulate_trials([9, 11, 13], repeats=8, seconds=1, amplitude=1)
    >>> decoder = DynamicStopping(TDCA(sfreq=250), windows=[0.4, 0.6]).fit(X[:21], y[:21])
    >>> labels, seconds = decoder.decide(X[21:])
    >>> bool((labels == y[21:]).all()), seconds.tolist()
    (True, [0.4, 0.4, 0.4])
    """

    fewest_trials = 1
    _learned = ("decoders_", "sharpness_", "confidence_")

    def __init__(
        self,
        decoder: Decoder | None = None,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        windows: Sequence[float] | None = None,
        pause: float = 0.5,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.decoder = decoder
        self.windows = windows
        self.pause = pause

    def decide(self, X: Any) -> tuple[NDArray[Any], Floats]:
        """Answer, and say when. A live program calls this as a trial's samples arrive.

        Parameters
        ----------
        X
            Trials as in `fit`, or as much of their start as has been recorded.

        Returns
        -------
        Each trial's label, and the length of the window at which it stopped, in s. That is NaN
        where more samples are needed, and the label is then only the best guess so far.
        """
        scores, seconds = self._stop(TrialSet.of(self._check(X, any_length=True), self.sfreq_))
        return self.classes_[self._class_scores(scores).argmax(axis=1)], seconds

    def _stated(self, name: str) -> Any:
        own = super()._stated(name)
        given = own is not None if name != "mains" else own != "auto"
        return own if given else getattr(self.decoder, name, own)

    def _learn_from(self, trials: TrialSet) -> None:
        flicker, decoder = trials.targets != REST, self.decoder or Auto()
        self.decoders_, self.sharpness_, beliefs = [], [], []
        for n_times in self._lengths():
            start, member = trials.first(n_times), self._member(decoder)
            member._check_trials(trials.targets, spare=bool(member.fewest_trials))
            scores = member._train(start, rest=False)._unseen_scores(start)
            self.decoders_.append(member)
            self.sharpness_.append(fit_sharpness(scores[flicker], trials.targets[flicker])[0])
            beliefs.append(softmax(self.sharpness_[-1] * scores, axis=1))

        def rate(confidence: float) -> float:
            scores, steps = _first_sure(np.array(beliefs)[:, flicker], confidence)
            accuracy = np.mean(scores.argmax(axis=1) == trials.targets[flicker])
            return itr(scores.shape[1], accuracy, self._seconds()[steps].mean() + self.pause)

        self.confidence_ = max(_CONFIDENCES, key=rate)
        unseen = _first_sure(np.array(beliefs), self.confidence_)[0]
        trials.remember(("unseen", self._key), lambda: unseen)

    def _scores_of(self, trials: TrialSet) -> Floats:
        return self._stop(trials)[0]

    def _stop(self, trials: TrialSet) -> tuple[Floats, Floats]:
        beliefs = [
            self._beliefs(step, trials)
            for step, member in enumerate(self.decoders_)
            if member.n_times_ <= trials.n_times
        ]
        if not beliefs:
            n_targets = len(self.frequencies_)
            return np.full((len(trials), n_targets), 1 / n_targets), np.full(len(trials), np.nan)
        scores, steps = _first_sure(np.array(beliefs), self.confidence_)
        done = (scores.max(axis=1) > self.confidence_) | (len(beliefs) == len(self.decoders_))
        return scores, np.where(done, self._seconds()[steps], np.nan)

    def _beliefs(self, step: int, trials: TrialSet) -> Floats:
        """The targets' probabilities at one of the lengths."""
        member = self.decoders_[step]
        scores = member._scores_of(trials.first(member.n_times_))
        return softmax(self.sharpness_[step] * scores, axis=1)

    def _advise(self, trials: TrialSet) -> None:
        self._member(self.decoder or Auto())._advise(trials)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not isinstance(self.decoder, Decoder | None) or isinstance(self.decoder, type(self)):
            raise InputError(f"decoder must be one such as TDCA(), not {self.decoder!r}.")
        if self.decoder:
            self.decoder._check_parameters()

    def _lengths(self) -> list[int]:
        whole = self.n_times_
        if self.windows is None:
            shorter = [round(share * whole) for share in _SHARES_OF_THE_WINDOW]
            return sorted({whole, *(n for n in shorter if n >= FEWEST_SAMPLES)})
        asked = {round(seconds * self.sfreq_) for seconds in self.windows}
        if not all(FEWEST_SAMPLES <= n <= whole for n in asked):
            raise InputError(
                f"windows must lie between {FEWEST_SAMPLES / self.sfreq_:g} s and the trials' "
                f"{whole / self.sfreq_:g} s, not {list(self.windows)}."
            )
        return sorted({whole, *asked})

    def _seconds(self) -> Floats:
        return np.array([member.n_times_ for member in self.decoders_]) / self.sfreq_


def _first_sure(beliefs: Floats, confidence: float) -> tuple[Floats, Indices]:
    """Of (n_lengths, n_trials, n_targets), each trial's first that is sure, or else its last."""
    sure = beliefs.max(axis=-1) > confidence
    sure[-1] = True
    steps = sure.argmax(axis=0)
    return beliefs[steps, np.arange(len(steps))], steps
