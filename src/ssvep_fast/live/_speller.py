"""The speller's engine: samples in, selections out. It knows no screen and no stream."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast._keywords import SpellerKeywords
from ssvep_fast._settings import takes
from ssvep_fast.cleaning._filter import WienerFilter
from ssvep_fast.decoding._references import check_frequencies
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.live._classifier import Scores, WindowedMec, calibrated_threshold
from ssvep_fast.live._filters import StreamFilter, design
from ssvep_fast.live._log import Selection, selection_table, summarize
from ssvep_fast.live._settings import SpellerSettings
from ssvep_fast.live._tree import LetterTree, box_toward, spellable

MAX_CHANNELS = 512
MAX_SFREQ = 100_000

Phase = Literal["calibration", "flicker", "pause"]


class View(NamedTuple):
    """All that a display of the speller needs.

    Attributes
    ----------
    time
        Seconds of EEG so far.
    phase
        "calibration", "flicker" or "pause". The boxes flicker in the first two.
    word, text
        What is to be written, if that is known, and what has been.
    boxes, frequencies
        Each box's label, and its frequency in Hz.
    progress
        Each box's z-score over the threshold, from 0 to 1.
    n_selections
        Selections so far.
    selected
        The last box selected, from 1.
    phases
        On a keyboard, each key's phase in radians at the onset. A keyboard has no `progress`.
    cued
        The box that the user is told to look at, from 1.
    """

    time: float
    phase: Phase
    word: str
    text: str
    boxes: Sequence[str]
    frequencies: Sequence[float]
    progress: Sequence[float]
    n_selections: int
    selected: int | None
    phases: Sequence[float] = ()
    cued: int | None = None

    @classmethod
    def of_cue(
        cls, boxes: Sequence[str], frequencies: Sequence[float], phases: Sequence[float], cued: int
    ) -> "View":
        """The view of a trial in which nothing is spelled.

        Parameters
        ----------
        boxes, frequencies, phases, cued
            As the attributes.

        Returns
        -------
        A view in which the boxes flicker.
        """
        return cls(0.0, "flicker", "", "", boxes, frequencies, (), 0, None, phases, cued)

    def marker_since(self, before: "View | None") -> str | None:
        """Name what has changed, for the record beside the EEG.

        Parameters
        ----------
        before
            The view that was shown last; None at the start.

        Returns
        -------
        A marker such as "speller/select/2" or "speller/flicker", or None if there is no news.
        """
        if before and self.n_selections > before.n_selections:
            return f"speller/select/{self.selected}" if self.selected else "speller/void"
        return None if before and self.phase == before.phase else f"speller/{self.phase}"


class Speller:
    """The engine of the three-step SSVEP speller of Benda and Volosyak (2019).

    Three boxes share 27 characters, so a letter takes three selections, and a fourth box undoes.
    Minimum energy combination (Friman et al. 2007) scores each box and decoy in windows of several
    lengths. The leading box is selected once its z-score, against nearby frequencies at which
    nothing flickers, reaches `threshold`. The engine knows no screen and no stream: `push` samples
    in, and draw its `view`.

    Parameters
    ----------
    sfreq
        The sampling rate, in Hz.
    ch_names
        The channels that `push` gets, in order.
    word
        What the user is asked to write. Each selection is then marked right or wrong.
    wiener
        A filter that removes artefacts first, fitted at this rate.
    **settings
        Those of `SpellerSettings`.

    Attributes
    ----------
    threshold
        The z-score that a selection needs. A calibration changes it.
    block_size
        Samples between two decisions.

    Examples
    --------
    >>> import numpy as np
    >>> from ssvep_fast.live import Speller
    >>> speller = Speller(256, ["O1", "Oz", "O2"], frequencies=[8, 10, 12, 15])
    >>> noise = np.random.default_rng(0).normal(size=(3, 5 * 256))
    >>> response = np.sin(2 * np.pi * 12 * np.arange(5 * 256) / 256)
    >>> [selection.box for selection in speller.push(noise + response)]
    [3]
    """

    @takes(SpellerSettings)
    def __init__(
        self,
        sfreq: float,
        ch_names: Sequence[str],
        *,
        word: str = "",
        wiener: WienerFilter | None = None,
        **settings: Unpack[SpellerKeywords],
    ) -> None:
        self.settings = SpellerSettings.parse(settings)
        self.sfreq, self.ch_names, self.word = sfreq, tuple(ch_names), spellable(word)
        self.threshold = self.settings.threshold
        self.selections: list[Selection] = []
        _check_signal(sfreq, len(ch_names), self.settings, wiener)

        self._inputs = pick_channels(ch_names, wiener.ch_names) if wiener else slice(None)
        names = wiener.ch_names if wiener else self.ch_names
        self._picks = pick_channels(names, self.settings.channels or names)
        self._filter = StreamFilter(design(sfreq, self.settings.band, self.settings.mains), wiener)
        # Past the band-pass, four samples to its fastest cycle are plenty.
        self._stride = max(1, int(sfreq / (4 * self.settings.band[1])))
        self._classifier = WindowedMec(sfreq / self._stride, len(self._picks), self.settings)
        self.block_size = self._stride * max(4, round(self.settings.block_s * sfreq / self._stride))

        self._tree = LetterTree()
        self._pending = np.empty((len(ch_names), 0))
        self._n_times = 0
        self._scores: Scores | None = None
        self._rest_z: list[NDArray[np.float64]] | None = [] if self.settings.calibration_s else None
        self._paused_until = 0.0
        self._last_selection = 0.0

    @property
    def time(self) -> float:
        """Seconds of EEG in the blocks processed so far."""
        return self._n_times / self.sfreq

    @property
    def text(self) -> str:
        """What has been written."""
        return self._tree.text

    @property
    def done(self) -> bool:
        """Whether there is a word, and it has been written."""
        return bool(self.word) and self.text == self.word

    @property
    def view(self) -> View:
        """What the screen should show now."""
        frequencies = self.settings.frequencies
        z = self._scores.z if self._scores else np.zeros(len(frequencies))
        return View(
            time=self.time,
            phase=self._phase,
            word=self.word,
            text=self.text,
            boxes=self._tree.boxes[: len(frequencies)],
            frequencies=frequencies,
            progress=np.clip(z / self.threshold, 0, 1).tolist(),
            n_selections=len(self.selections),
            selected=self.selections[-1].box if self.selections else None,
        )

    def push(self, samples: ArrayLike) -> list[Selection]:
        """Take the next samples, and decide at the end of each block.

        Parameters
        ----------
        samples
            Shape (n_channels, n_times), any number at a time, in any one unit. A block with NaN or
            only flat channels empties the buffers.

        Returns
        -------
        The selections that they led to, each with the fields of a row of `log`.
        """
        new = np.asarray(samples, dtype=np.float64)
        if new.ndim != 2 or len(new) != len(self.ch_names):
            raise InputError(
                f"The speller takes samples of shape ({len(self.ch_names)} channels, times), "
                f"not {new.shape}."
            )
        n_before = len(self.selections)
        self._pending = np.concatenate([self._pending, new], axis=1)
        while self._pending.shape[1] >= self.block_size:
            block, self._pending = np.split(self._pending, [self.block_size], axis=1)
            self._process(block)
        return self.selections[n_before:]

    def restart(self) -> None:
        """End any pause and empty the buffers, as at the start of a cued trial."""
        self._paused_until = self.time
        self._forget()

    def log(self) -> pl.DataFrame:
        """List the selections so far.

        Returns
        -------
        A row for each `selection`: `time` and `duration` (seconds of EEG), `box` (from 1),
        `frequency`, `label`, `percent`, `z` and the `text` after it. `expected_box` and `correct`
        need a `word`.
        """
        return selection_table(self.selections)

    def summary(self) -> dict[str, Any]:
        """Sum up the session so far. Undoing a mistake counts as a right selection.

        Returns
        -------
        `word`, `text`, `selections`, `seconds` (with the pauses) and `threshold`. `correct`,
        `accuracy` and `itr` (bit/min) are None without a `word`.
        """
        figures = summarize(self.selections, len(self.settings.frequencies))
        return {"word": self.word, "text": self.text, **figures, "threshold": self.threshold}

    @property
    def _phase(self) -> Phase:
        if self._rest_z is not None:
            return "calibration"
        return "pause" if self.time < self._paused_until - 1e-9 else "flicker"

    def _process(self, block: NDArray[np.float64]) -> None:
        phase = self._phase
        self._n_times += self.block_size
        filtered = self._filtered(block)
        if filtered is None or phase == "pause":
            return
        self._scores = self._classifier.update(filtered)
        if self._scores and self._rest_z is not None:
            self._calibrate(self._rest_z, self._scores)
        elif self._scores:
            self._decide(self._scores)

    def _filtered(self, block: NDArray[np.float64]) -> NDArray[np.float64] | None:
        inputs = block[self._inputs]
        # Flat input leaves rounding error, in which MEC, being free of scale, would find patterns.
        if np.isfinite(inputs).all() and np.ptp(inputs[self._picks], axis=1).any():
            return self._filter.process(inputs)[self._picks, :: self._stride]
        warn(
            "Samples are missing (a gap, NaN or flat channels), so the buffers were emptied. "
            "If a channel is dead, leave it out with `channels`."
        )
        self._filter.reset()
        self._forget()
        return None

    def _calibrate(self, rest_z: list[NDArray[np.float64]], scores: Scores) -> None:
        rest_z.append(scores.z)
        wanted_s = self.settings.calibration_s - min(self.settings.windows_s)
        if (len(rest_z) - 1) * self.block_size / self.sfreq >= wanted_s:
            self.threshold = calibrated_threshold(np.array(rest_z), self.settings.threshold)
            self._rest_z = None
            self._pause()

    def _decide(self, scores: Scores) -> None:
        box = int(scores.percent.argmax())
        if box >= len(self.settings.frequencies):  # a decoy leads
            return
        if scores.z[box] < self.threshold or scores.percent[box] < self.settings.min_percent:
            return
        before, self._tree = self._tree, self._tree.select(box)
        expected = box_toward(self.word, before.text, before.boxes) if self.word else None
        self.selections.append(
            Selection(
                time=self.time,
                duration=self.time - self._last_selection,
                box=box + 1,
                frequency=self.settings.frequencies[box],
                label=before.boxes[box],
                percent=float(scores.percent[box]),
                z=float(scores.z[box]),
                text=self.text,
                expected_box=None if expected is None else expected + 1,
                correct=box == expected if self.word else None,
            )
        )
        self._pause()

    def _pause(self) -> None:
        self._last_selection = self.time
        self._paused_until = self.time + self.settings.pause_s
        self._forget()

    def _forget(self) -> None:
        self._classifier.empty()
        self._scores = None


def _check_signal(
    sfreq: float, n_channels: int, settings: SpellerSettings, wiener: WienerFilter | None
) -> None:
    if not (0 < sfreq <= MAX_SFREQ and 0 < n_channels <= MAX_CHANNELS):
        raise InputError(
            f"The speller takes 1 to {MAX_CHANNELS} channels at up to {MAX_SFREQ} Hz, "
            f"not {n_channels} at {sfreq:g} Hz."
        )
    check_frequencies(settings.frequencies + settings.all_decoys, sfreq)
    if wiener and not np.isclose(wiener.sfreq, sfreq, rtol=1e-3):
        raise InputError(
            f"The Wiener filter was fitted at {wiener.sfreq:g} Hz, but the EEG comes at "
            f'{sfreq:g} Hz. Fit one on a recording at that rate, with "ssvep-fast clean".'
        )
