"""A simulated user, who watches the screen and whose EEG follows from what they look at."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ssvep_fast._errors import InputError
from ssvep_fast.live._keyboard import as_typed, key_toward
from ssvep_fast.live._sources import Chunk, EegSupply
from ssvep_fast.live._speller import MAX_CHANNELS, MAX_SFREQ, View
from ssvep_fast.live._tree import UNDO, box_toward
from ssvep_fast.p300._schedule import codes_of

# Benda and Volosyak's fourteen, from the back of the head to the front.
CHANNELS = (
    *("O1", "O2", "O9", "O10", "POz", "PO3", "PO4"),
    *("Pz", "P3", "P4", "Cz", "Fz", "F1", "F2"),
)
_MICROVOLT = 1e-6
_LATENCY_S = 0.12


@dataclass
class _Look:
    """A flicker that was looked at, from its onset to its offset."""

    frequency: float
    phase: float
    onset: float
    offset: float = np.inf


class SimulatedUser(EegSupply):
    """Simulated EEG of someone who spells a word, by looking at boxes or attending to letters.

    The EEG is 1/f noise that neighbouring channels share, alpha, mains and an offset. A calibration
    task adds its artefact. On a keyboard, the response is locked to the onset, 120 ms after it.
    It tests the software, and says nothing of how well people do.

    Parameters
    ----------
    word
        What to spell. Without one, the user rests.
    sfreq
        The sampling rate, in Hz.
    ch_names
        From the back of the head to the front.
    ssvep_uv
        The amplitude in µV at the frequency of the box looked at. Its second harmonic has half.
    p300_uv
        The height in µV of the wave that follows a flash of the wanted letter.
    mistakes
        The selections, from 1, at which the user looks at a wrong box, and then mends it.
    seed
        For the noise; with None, it is new each time.
    """

    name = "a simulated user"

    def __init__(
        self,
        word: str = "",
        *,
        sfreq: float = 256.0,
        ch_names: Sequence[str] = CHANNELS,
        ssvep_uv: float = 3.0,
        p300_uv: float = 20.0,
        mistakes: Collection[int] = (),
        seed: int | None = 0,
    ) -> None:
        if not (sfreq >= 64 and 0 < len(ch_names) <= MAX_CHANNELS and sfreq <= MAX_SFREQ):
            raise InputError(
                f"A simulated user has 1 to {MAX_CHANNELS} channels at 64 to {MAX_SFREQ} Hz, "
                f"not {len(ch_names)} at {sfreq:g} Hz."
            )
        self.sfreq, self.ch_names = sfreq, tuple(ch_names)
        self._word, self._mistakes = as_typed(word), mistakes
        self._ssvep_uv, self._p300_uv = ssvep_uv, p300_uv
        self._rng = np.random.default_rng(seed)
        self._places = np.linspace(0, 1, len(ch_names))
        self._background = _Background(sfreq, self._places, self._rng)
        self._n_times = 0
        self._gaze_hz = 0.0
        self._looks: list[_Look] = []
        self._task = ""
        self._n_letters = 0
        self._wanted_codes: tuple[str, ...] = ()
        self._noticed: list[float] = []

    def read(self, most: int) -> Chunk:
        times = (self._n_times + np.arange(most)) / self.sfreq
        self._n_times += most
        microvolts = self._background.next(times) + self._responses(times) + self._artefact(times)
        return Chunk(microvolts * _MICROVOLT, times)

    def react(self, shown: View | str, when: float) -> None:
        if isinstance(shown, View) and not shown.phases:
            self._gaze_hz = self._choose(shown)
        elif isinstance(shown, View):
            self._follow_keyboard(shown, when)
        elif shown == "offset":
            self._look_away(when)
        elif shown.startswith("calibration/"):
            self._task = shown.removeprefix("calibration/")
        elif shown.startswith("p300/letter/"):
            self._attend(self._word[self._n_letters : self._n_letters + 1])
        elif shown in self._wanted_codes:
            self._noticed = [*self._noticed[-20:], when]

    def _choose(self, view: View) -> float:
        box = box_toward(self._word, view.text, view.boxes) if self._word else None
        if box is None or view.phase != "flicker" or box >= len(view.frequencies):
            return 0.0
        if view.n_selections + 1 in self._mistakes:
            box = (box + 1) % UNDO
        return view.frequencies[box]

    def _follow_keyboard(self, view: View, when: float) -> None:
        if view.phase != "flicker":
            self._look_away(when)
            return
        if self._looks and self._looks[-1].offset == np.inf:
            return
        if view.cued:
            box = view.cued - 1
        elif (key := key_toward(view.word or self._word, view.text)) in view.boxes:
            errs = view.n_selections + 1 in self._mistakes
            box = (view.boxes.index(key) + errs) % len(view.boxes)
        else:
            return
        self._looks = [*self._looks[-3:], _Look(view.frequencies[box], view.phases[box], when)]

    def _look_away(self, when: float) -> None:
        for look in self._looks:
            look.offset = min(look.offset, when)

    def _attend(self, letter: str) -> None:
        self._n_letters += 1
        self._wanted_codes = tuple(f"p300/{code}" for code in codes_of(letter)) if letter else ()

    def _responses(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        steady = self._steady(2 * np.pi * self._gaze_hz * times) * (self._gaze_hz > 0)
        for look in self._looks:
            seen = times - _LATENCY_S
            angles = 2 * np.pi * look.frequency * (seen - look.onset) + look.phase
            steady += self._steady(angles) * ((seen >= look.onset) & (seen < look.offset))
        wave = self._p300_uv * _bump(times[:, None] - self._noticed, 0.33, 0.06).sum(axis=1)
        back, middle = _bump(self._places, 0, 0.3), _bump(self._places, 0.55, 0.1)
        return back[:, None] * steady + np.outer(middle, wave)

    def _steady(self, angles: NDArray[np.float64]) -> NDArray[np.float64]:
        # The phase differs between channels, as it does on a scalp.
        phase = angles + np.arange(len(self._places))[:, None]
        return self._ssvep_uv * (np.sin(phase) + np.sin(2 * phase) / 2)

    def _artefact(self, times: NDArray[np.float64]) -> NDArray[np.float64] | float:
        if self._task == "blink":
            return np.outer(_bump(self._places, 1, 0.25), 150 * _bump(times % 1, 0.5, 0.06))
        if self._task == "head":
            return np.outer(np.cos(9 * self._places), 80 * np.sin(2 * np.pi * 1.3 * times))
        if self._task == "face":
            return np.outer(_bump(self._places, 0.8, 0.4), self._rng.normal(0, 40, len(times)))
        return 0.0


class _Background:
    """Resting EEG in µV, the same however it is cut into chunks."""

    def __init__(self, sfreq: float, places: NDArray[np.float64], rng: np.random.Generator) -> None:
        self._rng = rng.spawn(1)[0]
        self._offsets = rng.normal(0, 2000, (len(places), 1))
        self._hum = rng.uniform(2, 8, (len(places), 1)) * (sfreq > 100)
        shared = _bump(places[:, None], places, 0.15)
        shared /= np.linalg.norm(shared, axis=1, keepdims=True)
        # White noise of 1 µV²/Hz, so that the spectrum does not depend on the rate.
        self._deviation = np.sqrt(sfreq / 2)
        self._mixing = np.hstack([shared, 0.4 * np.eye(len(places))])
        self._alpha_weights = 4 * _bump(places, 0.1, 0.4)[:, None]
        # Poles and zeros that alternate at equal ratios make the power fall as 1/f.
        corners = np.exp(-2 * np.pi / sfreq * np.geomspace(0.3, 160, 8))
        self._pink = signal.zpk2sos(corners[1::2], corners[::2], 1.0)
        self._pink[0, :3] *= 1.5 / np.abs(signal.sosfreqz(self._pink, [10.0], fs=sfreq)[1][0])
        self._alpha = signal.tf2sos(*signal.iirpeak(10.0, 8, fs=sfreq))
        self._pink_state = np.zeros((len(self._pink), len(places), 2))
        self._alpha_state = np.zeros((1, 2))

    def next(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        white = self._rng.normal(0, self._deviation, (len(times), self._mixing.shape[1] + 1)).T
        mixed = self._mixing @ white[1:]
        pink, self._pink_state = signal.sosfilt(self._pink, mixed, zi=self._pink_state)
        alpha, self._alpha_state = signal.sosfilt(self._alpha, white[0], zi=self._alpha_state)
        hum = self._hum * np.sin(2 * np.pi * 50 * times)
        return pink + self._alpha_weights * alpha + hum + self._offsets


def _bump(
    x: NDArray[np.float64], centre: NDArray[np.float64] | float, width: float
) -> NDArray[np.float64]:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)
