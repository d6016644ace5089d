"""The default decoder."""

import hashlib
import re
from collections.abc import Hashable, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np

from ssvep_fast._errors import warn
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._blend import Blend
from ssvep_fast.decoding._evidence import History
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._locking import phase_locking, warn_unless_locked
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._splits import fit_sharpness
from ssvep_fast.decoding._tones import plan_tones, read_tones
from ssvep_fast.decoding._trial_set import REST, TrialSet
from ssvep_fast.io.eeg._names import bare_channel

_POSTERIOR = re.compile(r"(o|po|poo|oi|i)(z|\d+h?)")
_LOCKED_Z = 3.1  # one-sided p = 0.001


class Auto(Decoder):
    """A trained decoder where the trials are phase-locked, and a training-free one elsewhere.

    If the labelled trials of `fit` show phase locking, it picks among the trained decoders as
    `Blend` does. It keeps them if, cross-validated on those trials, they predict the labels better
    than its own training-free rule.

    That rule names the target whose harmonics are least likely to be noise. Each is whitened by
    the channels' noise around it, and scores are log Bayes factors against noise alone; see
    docs/decoding.md.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`. The training-free rule is blind to 50 and 60 Hz whatever `mains` is.
    harmonics
        How many harmonics the training-free rule reads.
    adapt
        Let that rule learn, without labels, where on the scalp this person responds and how high
        each tone is when not looked at: from the trials of `fit`, and in `follow` from each trial
        for the next.
    ch_names
        The names of an array's channels. With them, that rule also weighs a large cap's occipital
        channels on their own.
    train
        False keeps to the training-free rule, which learns nothing from labels.

    Attributes
    ----------
    chosen_
        The fitted `Blend` that answers, or None if the training-free rule does.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import Auto
    >>> X, y = sf.simulate_trials([9, 11, 13], seconds=2, amplitude=1, phase_locked=False)
    >>> decoder = Auto(sfreq=250).fit(X[:12], y[:12])
    >>> decoder.chosen_ is None, decoder.score(X[12:], y[12:])
    (True, 1.0)
    """

    _learned = ("history_", "chosen_", "offset_")
    passes_: dict[Hashable, tuple[Floats, History]] | None = None
    """Lent by an evaluation, which passes over the same trials to choose and then to answer."""

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 4,
        adapt: bool = True,
        ch_names: Sequence[str] | None = None,
        train: bool = True,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.adapt = adapt
        self.ch_names = ch_names
        self.train = train

    def follow(self, X: Any, *, afresh: bool = False) -> Floats:
        """Decode one person's trials in order, learning from each for the next.

        The decoder is left as it was. If it was trained, it answers as `target_scores` does.

        Parameters
        ----------
        X
            Trials as in `fit`.
        afresh
            Start from nothing, with the training-free rule, and not from what `fit` learned.

        Returns
        -------
        Scores as from `target_scores`.
        """
        trials = TrialSet.of(self._check(X), self.sfreq_)
        if afresh:
            return self._followed(trials)[0] + self.offset_
        return self._scores_of(trials, learn=self.adapt)

    def _train(self, trials: TrialSet, *, rest: bool = True) -> Self:
        self.chosen_: Blend | None = None
        self.offset_ = 0.0
        super()._train(trials, rest=rest)
        self.chosen_ = self._choose(trials, rest=rest)
        if self.chosen_ and self.threshold_ is not None and self.chosen_.threshold_ is not None:
            # One threshold then serves the training-free scores too, which shorter trials get.
            self.offset_ = self.chosen_.threshold_ - self.threshold_
            self.threshold_ = self.chosen_.threshold_
        return self

    def _choose(self, trials: TrialSet, *, rest: bool) -> Blend | None:
        """The trained decoders, fitted on `trials`; None where the training-free rule is better."""
        fewest, flicker = self._fewest_of_a_target(trials.targets)[1], trials.targets != REST
        # Without training, nothing tells apart targets of one frequency.
        must_train = self._shares_rates
        cross_validates = not must_train or (rest and not flicker.all())
        if not self.train or fewest < Blend.fewest_trials + cross_validates:
            return None
        if not must_train and phase_locking(trials, self.frequencies_, self.mains_) < _LOCKED_Z:
            return None
        blend = self._member(Blend())._train(trials, rest=rest)
        if must_train:
            return blend
        # The training-free rule takes no label, so one pass over the pool serves every fold.
        (untrained,) = trials.prepared(
            ("untrained", self._key), (), lambda pool: self._pass_over(pool, trials)[:1]
        )
        trained, free = (
            fit_sharpness(scores[flicker], trials.targets[flicker])[1]
            for scores in (blend._unseen_scores(trials), untrained)
        )
        # Each further weight was fitted to these very scores, and is charged as in the AIC.
        return blend if trained + (len(blend.weights_) - 1) / flicker.sum() < free else None

    def _learn_from(self, trials: TrialSet) -> None:
        plan_tones(tuple(self._rates), self.sfreq_, trials.n_times, self.harmonics)
        self.history_ = self._followed(trials)[1] if self.adapt else self._no_history()

    def _scores_of(self, trials: TrialSet, *, learn: bool = False) -> Floats:
        if self.chosen_ and trials.n_times == self.n_times_:
            return self.chosen_._scores_of(trials)
        if self.chosen_ and trials.n_times > self.n_times_:
            return self.chosen_._scores_of(trials.first(self.n_times_))
        if self.chosen_:
            warn(
                f"Auto was trained on {self.n_times_} samples, so trials of {trials.n_times} are "
                "decoded without that training. Fit it on trials of their length."
            )
        return self._decode(trials.samples(), deepcopy(self.history_), learn=learn) + self.offset_

    def _unseen_scores(self, trials: TrialSet) -> Floats:
        return self.chosen_._unseen_scores(trials) if self.chosen_ else self._followed(trials)[0]

    def _choice(self) -> str | None:
        return self.chosen_._choice() if self.chosen_ else None

    def _advise(self, trials: TrialSet) -> None:
        if not self.train or not self._fewest_of_a_target(trials.targets)[1]:
            super()._advise(trials)
        elif self._shares_rates:
            warn_unless_locked("Auto", trials, self.frequencies_, self.mains_)

    def _followed(self, trials: TrialSet) -> tuple[Floats, History]:
        """The training-free scores of the trials in order, and what was learned from them."""
        return trials.remember(
            ("followed", self._key), lambda: self._pass_over(trials.samples(), trials)
        )

    def _pass_over(self, data: Floats, trials: TrialSet) -> tuple[Floats, History]:
        passes = trials.share("passes", dict) if self.passes_ is None else self.passes_
        key = self._key, data.shape, hashlib.sha256(np.ascontiguousarray(data).data).digest()
        if key not in passes:
            history = self._no_history()
            passes[key] = self._decode(data, history, learn=self.adapt), history
        return passes[key]

    def _no_history(self) -> History:
        return History.empty(self.n_channels_, len(self._rates), self.harmonics)

    def _decode(self, data: Floats, history: History, *, learn: bool) -> Floats:
        tones = plan_tones(tuple(self._rates), self.sfreq_, data.shape[-1], self.harmonics)
        posterior = self._posterior_channels()
        scores = np.zeros((len(data), len(self._rates)))
        for trial, score in zip(data, scores, strict=True):
            if (reading := read_tones(trial, tones)) is None:
                continue
            score[:] = history.evidence(reading, tones, focused=False)
            if posterior and (subset := read_tones(trial[posterior], tones)):
                evidence = history.evidence(subset, tones, focused=False)
                score[:] = np.logaddexp(score, evidence) - np.log(2)
            if history.n_seen:
                score += history.focus * (history.evidence(reading, tones, focused=True) - score)
            if learn:
                history.add(reading, tones, score)
        return self._for_each_target(scores)

    def _posterior_channels(self) -> list[int]:
        """Those over the visual cortex, if they are a minority: each other channel adds noise."""
        names = [bare_channel(name) for name in self.ch_names_ or ()]
        posterior = [i for i, name in enumerate(names) if _POSTERIOR.fullmatch(name)]
        return posterior if 2 * len(posterior) <= len(names) else []
