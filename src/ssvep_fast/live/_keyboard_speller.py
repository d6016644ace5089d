"""The keyboard speller's engine: samples and onsets in, keys out. It knows no screen or stream."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ssvep_fast._errors import InputError, warn
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.live._keyboard import DELETE, Keyboard, key_toward
from ssvep_fast.live._log import summarize
from ssvep_fast.live._online_decoder import Answer, OnlineDecoder
from ssvep_fast.live._sources import Chunk
from ssvep_fast.live._speller import View
from ssvep_fast.live._tape import find_losses, nearest_samples

_KEPT_S = 30.0
"""Besides the window itself. A marker may come this long after its samples."""
_BEFORE_ONSET_S = 4.0
"""The stamps of this stretch show how far they jitter, and a filter may read its samples."""


class Keystroke(NamedTuple):
    """One trial's outcome. Times are seconds of EEG."""

    time: float
    duration: float
    """Since the selection before, so with the pause."""
    window: float | None
    key: str | None
    target: str | None
    """The decoder's label."""
    frequency: float | None
    score: float | None
    text: str
    expected: str | None
    correct: bool | None
    status: str
    """"ok", or why there is no key."""

    @property
    def label(self) -> str:
        return self.key or f"void: {self.status}"


@dataclass
class _OpenTrial:
    onset: float
    start: int | None = None
    """Its window's first sample, counted from the first that was pushed."""
    step: int = 0


class KeyboardSpeller:
    """Spell with a trained decoder, on a keyboard of up to 40 keys that flicker together.

    Tell it when each flicker began with `start`, and `push` the samples. It cuts and preprocesses
    the decoder's own window, so that it answers as `decode` does. A `DynamicStopping` answers as
    soon as it is sure. Missing samples void the trial that they fall in, and no other.

    Parameters
    ----------
    decoder
        A fitted one, as from `load_decoder`. It is refused unless its rate and channels fit.
    sfreq, ch_names
        The sampling rate in Hz, and the channels that `push` gets, in order.
    word
        What the user is asked to write. Each selection is then marked right or wrong.
    keys
        The characters in reading order, before a last key that deletes. By default, those that the
        decoder's labels name, or else A to Z, 0 to 9, space, period and comma, as far as they go.
    tmin
        The window's start after the onset, in s, for a decoder that does not record it.

    Attributes
    ----------
    selections
        Each trial's outcome so far, with the fields of a row of `log`.
    text
        What has been written.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import TDCA
    >>> from ssvep_fast.live import KeyboardSpeller
    >>> X, y = sf.simulate_trials([9, 11, 13], n_channels=3, amplitude=1)
    >>> decoder = TDCA(sfreq=250).fit(X[:15], y[:15])
    >>> speller = KeyboardSpeller(decoder, 250, ["O1", "Oz", "O2"], keys="AB", tmin=0)
    >>> speller.start(0.0)
    >>> [made.key for made in speller.push(X[15:][y[15:] == 9][0])]
    ['A']
    """

    def __init__(
        self,
        decoder: Decoder,
        sfreq: float,
        ch_names: Sequence[str],
        *,
        word: str = "",
        keys: str | None = None,
        tmin: float | None = None,
    ) -> None:
        self.sfreq, self.ch_names = sfreq, tuple(ch_names)
        self._decoder = OnlineDecoder(decoder, sfreq, self.ch_names, tmin)
        self._labels = [str(label) for label in decoder.target_labels_]
        self.keyboard = Keyboard.of_decoder(decoder, keys)
        self.word, self.text = self.keyboard.spellable(word), ""
        self.selections: list[Keystroke] = []
        self._open: deque[_OpenTrial] = deque()
        self._chunks: deque[Chunk] = deque()
        self._n_times = 0

    @property
    def time(self) -> float:
        """Seconds of EEG so far."""
        return self._n_times / self.sfreq

    @property
    def tmax(self) -> float:
        """Seconds from an onset to the end of the longest window."""
        return self._decoder.tmin + self._decoder.lengths[-1] / self.sfreq

    @property
    def deciding(self) -> bool:
        """Whether a trial has started that has no outcome yet."""
        return bool(self._open)

    @property
    def done(self) -> bool:
        """Whether there is a word, and it has been written."""
        return bool(self.word) and self.text == self.word

    @property
    def view(self) -> View:
        """What the screen should show now. Its boxes are the keys, by frequency."""
        keys, last = self.keyboard.keys, self.selections[-1].key if self.selections else None
        return View(
            time=self.time,
            phase="flicker" if self.deciding else "pause",
            word=self.word,
            text=self.text,
            boxes=keys,
            frequencies=self.keyboard.frequencies,
            progress=(),
            n_selections=len(self.selections),
            selected=keys.index(last) + 1 if last else None,
            phases=np.nan_to_num(self.keyboard.phases).tolist(),
        )

    def start(self, onset: float) -> None:
        """Begin a trial, before or after its samples have come. The next `push` goes on with it.

        Parameters
        ----------
        onset
            When the flicker began, on the clock of the `times` in `push`.
        """
        self._open.append(_OpenTrial(onset))

    def push(self, samples: ArrayLike, times: ArrayLike | None = None) -> list[Keystroke]:
        """Take the next samples, and decide where they complete a window.

        Parameters
        ----------
        samples
            Shape (n_channels, n_times), any number at a time, and NaN where missing. The unit is
            that of the training trials: volts, if `decode` read them.
        times
            Each sample's stamp in s, which may jitter. By default, the seconds since the first.

        Returns
        -------
        The selections that they led to, void ones included.
        """
        new = np.array(samples, dtype=np.float64)
        if new.ndim != 2 or len(new) != len(self.ch_names):
            raise InputError(
                f"The speller takes samples of shape ({len(self.ch_names)} channels, times), "
                f"not {new.shape}."
            )
        counted = (self._n_times + np.arange(new.shape[1])) / self.sfreq
        stamps = counted if times is None else np.array(times, dtype=np.float64)
        if stamps.shape != counted.shape:
            raise InputError(f"{len(counted)} samples need as many times, not {stamps.shape}.")
        if len(stamps):
            self._chunks.append(Chunk(new, stamps))
            self._n_times += len(stamps)
        n_before = len(self.selections)
        while self._open and self._is_due(self._open[0]):
            self._step(self._open[0])
        while len(stamps) and self._chunks[0].times[-1] < stamps[-1] - self.tmax - _KEPT_S:
            self._chunks.popleft()
        return self.selections[n_before:]

    def give_up(self) -> None:
        """Void the trials that still wait for samples, as when the stream has gone silent."""
        while self._open:
            self._void("its samples did not arrive")

    def log(self) -> pl.DataFrame:
        """List the selections so far.

        Returns
        -------
        A row for each `selection`: `time`, `duration` and `window` (seconds of EEG), `key`, the
        decoder's `target`, `frequency` and `score`, the `text` after it, and `status`, which says
        why a void one has no key. `expected` and `correct` need a `word`.
        """
        table = pl.DataFrame(self.selections, Keystroke.__annotations__, orient="row")
        return table.with_row_index("selection", 1)

    def summary(self) -> dict[str, Any]:
        """Sum up the session so far. Deleting a mistake counts as a right selection.

        Returns
        -------
        `word`, `text`, `selections`, `void`, and `seconds` with the pauses and the void trials.
        `correct`, `accuracy` and `itr` (bit/min) are None without a `word`.
        """
        made = [selection for selection in self.selections if selection.key]
        void = [selection.duration for selection in self.selections if not selection.key]
        figures = summarize(made, len(self.keyboard.keys), sum(void))
        return {"word": self.word, "text": self.text, **figures, "void": len(void)}

    def _is_due(self, trial: _OpenTrial) -> bool:
        """Whether the samples of its next step are there. The first time, it finds its start."""
        length, tmin = self._decoder.lengths[trial.step], self._decoder.tmin
        if trial.start is None:
            soonest = trial.onset + max(tmin + (length - 2) / self.sfreq, 0)
            if not self._chunks or self._chunks[-1].times[-1] < soonest:
                return False
            times = np.concatenate([chunk.times for chunk in self._since(trial.onset)])
            (onset,) = nearest_samples(times, [trial.onset], self.sfreq)
            trial.start = self._n_times - len(times) + int(onset) + round(tmin * self.sfreq)
        return trial.start + length <= self._n_times

    def _since(self, onset: float) -> list[Chunk]:
        earliest, chunks = onset + min(self._decoder.tmin, 0) - _BEFORE_ONSET_S, []
        for chunk in reversed(self._chunks):
            chunks.append(chunk)
            if chunk.times[0] < earliest:
                break
        return chunks[::-1]

    def _step(self, trial: _OpenTrial) -> None:
        samples, times = (np.hstack(parts) for parts in zip(*self._since(trial.onset), strict=True))
        length = self._decoder.lengths[trial.step]
        first = (trial.start or 0) - (self._n_times - len(times))
        window, losses = samples[:, first : first + length], find_losses(times, self.sfreq)
        # An onset inside a loss is placed by the samples after it, so the window may lie before it.
        end = max(first + length, np.count_nonzero(times < trial.onset) + 1)
        unbroken = samples[:, losses[losses <= first].max(initial=0) : first + length]
        if first < 0:
            self._void("its samples were not received, or its marker came too late")
        elif ((losses > first) & (losses < end)).any():
            self._void("samples are missing")
        elif fault := self._decoder.fault(window):
            self._void(fault)
        elif (answer := self._decoder.answer(trial.step, unbroken)).is_final:
            self._select(answer, length / self.sfreq)
        else:
            trial.step += 1

    def _select(self, answer: Answer, window: float) -> None:
        score, target = float(answer.scores.max()), answer.target
        if target is None:
            self._close("no target", window=window, score=score)
            return
        key, expected = self.keyboard.keys[target], self._expected
        self.text = self.text[:-1] if key == DELETE else self.text + key
        self._close(
            "ok",
            window=window,
            key=key,
            target=self._labels[target],
            frequency=self.keyboard.frequencies[target],
            score=score,
            expected=expected,
            correct=key == expected if self.word else None,
        )

    def _void(self, reason: str) -> None:
        warn(f"A selection is void: {reason}. The session goes on.")
        self._close(reason)

    @property
    def _expected(self) -> str | None:
        return key_toward(self.word, self.text) if self.word else None

    def _close(self, status: str, **outcome: Any) -> None:
        self._open.popleft()
        since = self.selections[-1].time if self.selections else 0.0
        fields: dict[str, Any] = dict.fromkeys(Keystroke._fields) | {"expected": self._expected}
        fields |= {"time": self.time, "duration": self.time - since, "text": self.text}
        self.selections.append(Keystroke(**fields | outcome)._replace(status=status))
