"""A fitted decoder on a stream: it checks that they fit, and decodes a window as `decode` does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.decoding._bands import resample
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._preparation import Preparation
from ssvep_fast.decoding._stopping import DynamicStopping
from ssvep_fast.decoding._trial_set import TrialSet
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.preprocessing._step import apply_steps
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis

Floats = NDArray[np.float64]

_FROZEN_S = 0.04
"""Some drivers fill lost packets with zeros or the last value, in all channels at once."""


class Answer(NamedTuple):
    """What the decoder makes of a window."""

    target: int | None
    """None if it takes the trial for rest."""
    scores: Floats
    is_final: bool


class OnlineDecoder:
    """It reads windows of the stream's own channels and rate, in volts."""

    def __init__(
        self, decoder: Decoder, sfreq: float, ch_names: tuple[str, ...], tmin: float | None
    ) -> None:
        _check_targets(decoder)
        self._decoder, self._sfreq = decoder, sfreq
        trained = _preparation(decoder, tmin)
        _check_rate(decoder, trained, sfreq)
        self.tmin = trained.tmin
        self._ch_names = ch_names
        self._picks, self._against = _find_channels(decoder, trained, ch_names)
        reference = [ch_names[pick] for pick in self._against]
        self._steps = Analysis.parse(trained.settings() | {"reference": reference}).steps()
        members = decoder.decoders_ if isinstance(decoder, DynamicStopping) else [decoder]
        self._kept = [member.n_times_ for member in members]
        self.lengths = [round(n_times * sfreq / decoder.sfreq_) for n_times in self._kept]
        """The stream's samples at each step at which it may answer."""
        # Now, and not in the first trial, kernels are compiled and references are built.
        noise = 1e-6 * np.random.default_rng(0).normal(size=(len(ch_names), self.lengths[-1]))
        for step, length in enumerate(self.lengths):
            self.answer(step, noise[:, :length])

    def fault(self, samples: Floats) -> str | None:
        """Why a window cannot be decoded, if it cannot."""
        if not np.isfinite(samples[self._picks + self._against]).all():
            return "samples are missing"
        changes = np.diff(samples[self._picks]) != 0
        moving = np.flatnonzero(np.r_[True, changes.any(axis=0), True])
        if np.diff(moving).max() > max(_FROZEN_S * self._sfreq, 8):
            return "the signal froze"
        flat = np.take(self._ch_names, self._picks)[~changes.any(axis=1)]
        return f"flat channel {listing(flat, 4)}" if len(flat) else None

    def answer(self, step: int, samples: Floats) -> Answer:
        """Decode the last `lengths[step]` samples. A filter may read the unbroken ones before."""
        decoder, data = self._decoder, self._preprocess(samples, self.lengths[step])
        if data.shape[-1] != self._kept[step]:
            data = resample(data, self._kept[step])
        trial = TrialSet.of(data, decoder.sfreq_)
        if isinstance(decoder, DynamicStopping):
            (scores,) = decoder._beliefs(step, trial)
            is_final = scores.max() > decoder.confidence_ or step == len(self.lengths) - 1
        else:
            (scores,), is_final = decoder._scores_of(trial), True
        is_rest = decoder.threshold_ is not None and scores.max() < decoder.threshold_
        return Answer(None if is_rest else int(scores.argmax()), scores, bool(is_final))

    def _preprocess(self, samples: Floats, n_times: int) -> Floats:
        """The last samples of the decoder's channels as one trial, after the steps of training."""
        held = Windows.of_array(np.ascontiguousarray(samples[None]), self._sfreq, self._ch_names)
        signals = apply_steps(self._steps, TrialSignals.of_windows(held))
        first = samples.shape[1] - n_times
        (ready,) = signals.cut(Request(np.arange(1), self._picks, first, n_times, 1))
        return ready.to_array()


def _check_targets(decoder: Decoder) -> None:
    if not hasattr(decoder, "threshold_"):
        raise InputError("The decoder is not fitted. Fit it, or load one that `decode` saved.")
    member = decoder.decoders_[-1] if isinstance(decoder, DynamicStopping) else decoder
    if decoder._shares_rates and not member._is_trained:
        raise InputError(
            "Some of the decoder's targets share a frequency, and it was not trained to tell them "
            "apart. Train auto, bayes, tdca or trca."
        )


def _preparation(decoder: Decoder, tmin: float | None) -> Preparation:
    trained = decoder.preparation_
    if trained and trained.other_steps:
        warn(
            f"The decoder was trained after these steps, which the stream does not get: "
            f"{listing(trained.other_steps)}. Train it without them."
        )
    if trained and tmin in (None, trained.tmin):
        return trained
    if tmin is None:
        raise InputError(
            "The decoder does not record when its window starts. Give the `tmin` that it was "
            'trained with, or train it again with "ssvep-fast decode --save".'
        )
    window = {"tmin": tmin, "tmax": tmin + decoder.n_times_ / decoder.sfreq_}
    if trained:
        warn(
            f"The decoder was trained on a window from {trained.tmin:g} s, and `tmin` is {tmin:g}. "
            "Unless that makes up for another delay of the markers, it can leave it at chance."
        )
    return trained.replace(**window) if trained else Preparation(**window)


def _check_rate(decoder: Decoder, trained: Preparation, sfreq: float) -> None:
    rates = trained.rates or (decoder.sfreq_,)
    if not np.isclose(rates, sfreq, rtol=1e-3).any():
        raise InputError(
            f"The decoder was trained at {listing(f'{rate:g}' for rate in rates)} Hz, but the EEG "
            f"comes at {sfreq:g} Hz. Set the amplifier to that rate, or calibrate again."
        )


def _find_channels(
    decoder: Decoder, trained: Preparation, present: tuple[str, ...]
) -> tuple[list[int], list[int]]:
    """The decoder's channels among those of the stream, and those of its reference."""
    numbers = [str(number + 1) for number in range(len(present))]
    wanted = decoder.ch_names_
    if wanted is None and decoder.n_channels_ != len(present):
        raise InputError(
            f"The decoder was trained on {decoder.n_channels_} unnamed channels, but the EEG has "
            f"{len(present)}. Choose them, in its order, with `channels`."
        )
    if wanted is not None and list(wanted) == numbers and set(present) != set(numbers):
        warn(f"The decoder's channels have no names, so they are taken as {listing(present)}.")
        present = tuple(numbers)

    def find(names: list[str] | tuple[str, ...]) -> list[int]:
        picks = [match_channel(name, present) for name in names]
        if lacking := [name for name, pick in zip(names, picks, strict=True) if pick is None]:
            raise InputError(
                f"The decoder needs the channels {listing(lacking)}, but the EEG has "
                f"{listing(present)}. Use the cap and the stream of the calibration, or calibrate "
                "again."
            )
        return [pick for pick in picks if pick is not None]

    reference = trained.reference
    if reference == ("csd",):
        raise InputError(
            "The decoder was trained on the surface Laplacian, which is not computed on a stream. "
            "Train it without `reference`: it learns its own spatial filters."
        )
    if reference == ("average",):
        reference = trained.averaged or present
    return find(wanted or present), find(reference)
