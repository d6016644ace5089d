"""A user's measure: a function `score(signal, noise)`, or an object with such a method."""

from functools import cached_property
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError
from ssvep_fast._user_code import UserCode
from ssvep_fast.measures._measure import BandBins, Measure, describe_neighbors
from ssvep_fast.spectral._bands import Complexes, Floats
from ssvep_fast.spectral._settings import SpectrumSettings


class CustomMeasure(Measure):
    """It sees one neighbourhood at a time, and only the bins that count."""

    def __init__(self, code: UserCode) -> None:
        self._code, self.name = code, code.name

    @cached_property
    def _target(self) -> Any:
        target = self._code.target
        with self._code.blamed(f"The measure {self.name} cannot be made"):
            target = target() if isinstance(target, type) else target
        if not callable(getattr(target, "score", target)):
            raise InputError(
                f"{self.name} is no measure. Give `method` a name, a function "
                "score(signal, noise), or an object with such a method."
            )
        return target

    @property
    def on_grid(self) -> bool:  # type: ignore[override]
        return bool(getattr(self._target, "on_grid", False))

    def score(self, bins: BandBins) -> tuple[Floats, Floats]:
        sizes = bins.sizes
        n_trials, n_places = len(bins.values), bins.values.shape[-1] - 2 * sizes.reach
        scores = np.empty((len(sizes.n_skip), n_trials, n_places))
        for cell, (skip, reach) in enumerate(zip(sizes.n_skip, sizes.reaches, strict=True)):
            beside = np.r_[-reach:-skip, skip + 1 : reach + 1]
            for place in range(n_places):
                centre = sizes.reach + place
                signal, noise = bins.values[..., centre].copy(), bins.values[..., centre + beside]
                if bins.settings.drop_extremes:
                    noise = np.take_along_axis(noise, np.abs(noise).argsort()[..., 1:-1], axis=-1)
                scores[cell, :, place] = self._score(signal, noise)
        return scores, np.full_like(scores, bins.band.first_hz)

    def _score(self, signal: Complexes, noise: Complexes) -> Floats:
        function = getattr(self._target, "score", self._target)
        with self._code.blamed(f"The measure {self.name} failed"):
            scores = np.asarray(function(signal, noise))
        if scores.shape[:1] != signal.shape[:1] or scores.dtype.kind not in "fiub":
            raise InputError(
                f"The measure {self.name} gave {scores.dtype} of shape {scores.shape} for a signal "
                f"of shape {signal.shape}. Return real numbers, with the trials on the first axis."
            )
        return scores.mean(axis=tuple(range(1, scores.ndim)))

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        where = "the bin nearest " * self.on_grid + "the stimulus frequency"
        sentence = (
            f"Trials were scored by a measure of our own, {self.name}, from the Fourier "
            f"coefficients at {where} and at {describe_neighbors(settings)}."
        )
        return f"{sentence} {getattr(self._target, 'sentence', '')}".strip()

    def describe_unit(self) -> str:
        return "That score is called SNR here"
