"""The default decoder."""

import re
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._evidence import History
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._tones import plan_tones, read_tones
from ssvep_fast.io.eeg._names import bare_channel

_POSTERIOR = re.compile(r"(o|po|poo|oi|i)(z|\d+h?)")


class Auto(Decoder):
    """The target whose harmonics are least likely to be noise. It never learns from labels.

    Each harmonic is whitened by the channels' noise around it, and scores are log Bayes factors
    against noise alone; see docs/decoding.md. With `adapt`, it also learns from unlabelled trials
    where on the scalp this person responds, and how high each tone is when not looked at: from
    those given to `fit`, and in `follow` from each trial for the next.

    With `ch_names`, a large cap's occipital channels are also weighed on their own. See `Decoder`
    for the other parameters.
    """

    _learned = ("history_",)

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 4,
        adapt: bool = True,
        ch_names: Sequence[str] | None = None,
    ) -> None:
        super().__init__(sfreq, frequencies)
        self.harmonics = harmonics
        self.adapt = adapt
        self.ch_names = ch_names

    def follow(self, X: Any, *, afresh: bool = False) -> Floats:
        """`target_scores` for one person's trials in order, each decoded before it is learned from.

        It starts from what `fit` learned or, `afresh`, from nothing, and leaves the decoder as it
        was.
        """
        data = self._check(X)
        history = self._no_history() if afresh else deepcopy(self.history_)
        return self._decode(data, history, learn=self.adapt)

    def _learn(self, data: Floats, hertz: Floats) -> None:
        self.history_ = self._no_history()
        if self.adapt:
            self._decode(data, self.history_, learn=True)

    def _score(self, data: Floats) -> Floats:
        return self._decode(data, self.history_, learn=False)

    def _unseen_scores(self, data: Floats, hertz: Floats) -> Floats:
        return self._decode(data, self._no_history(), learn=self.adapt)

    def _no_history(self) -> History:
        return History.empty(self.n_channels_, len(self.frequencies_), self.harmonics)

    def _decode(self, data: Floats, history: History, *, learn: bool) -> Floats:
        tones = plan_tones(tuple(self.frequencies_), self.sfreq_, data.shape[-1], self.harmonics)
        posterior = self._posterior_channels()
        scores = np.zeros((len(data), len(self.frequencies_)))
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
        return scores

    def _posterior_channels(self) -> list[int]:
        """Those over the visual cortex, if they are a minority: each other channel adds noise."""
        names = [bare_channel(name) for name in self.ch_names_ or ()]
        posterior = [i for i, name in enumerate(names) if _POSTERIOR.fullmatch(name)]
        return posterior if 2 * len(posterior) <= len(names) else []
