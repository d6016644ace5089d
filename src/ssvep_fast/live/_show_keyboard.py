"""The keyboard on screen: its cued calibration, and spelling with a decoder."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.live._keyboard import DELETE, Keyboard
from ssvep_fast.live._keyboard_speller import KeyboardSpeller
from ssvep_fast.live._session import Ending, ending_of
from ssvep_fast.live._speller import View
from ssvep_fast.live._stage import FINISHED, STIMULUS_MARKER, Played, Stage, with_timing
from ssvep_fast.live._study_file import AnalysisOfDesign
from ssvep_fast.live._window import BLACK, BLUE, GREEN, GREY, ORANGE, WHITE, Window
from ssvep_fast.stimuli._luminance import frame_luminance

FLICKER_S = 1.2
_LATENCY_S = 0.14
"""From the screen to a steady response in the cortex (Chen et al. 2015)."""
_SHORTEST_FLICKER_S = 0.5
_LATE_SAMPLES_S = 2.0
"""How long a selection waits for its samples once the flicker is over."""

# Shares of the screen's width and height. The margins leave the corners to a photodiode.
_LEFT, _TOP, _WIDTH, _HEIGHT = 0.08, 0.17, 0.84, 0.81
_KEY_SHARE = 0.72
_RESTING_LEVEL = 50
_SHOWN_CHARACTERS = 24

_CALIBRATION = (
    "Look at the key that turns orange, and keep looking at it while all the keys flicker.\n\n"
    "Try to blink only in the pauses."
)
_SPELLING = (
    "In each pause, move your eyes to the next key, and keep them there while the keys flicker."
    "\n\nThe key del takes back the last character."
)


class KeyboardScreen:
    """Draws the keys at rest, or in a frame of the flicker, which starts anew at each onset."""

    def __init__(self, window: Window, keyboard: Keyboard, flicker_s: float) -> None:
        self._window, self._keys = window, keyboard.keys
        n_rows, n_columns = np.max(keyboard.cells, axis=0) + 1
        width, height = _WIDTH * window.width / n_columns, _HEIGHT * window.height / n_rows
        side = round(_KEY_SHARE * min(width, height))
        self._boxes = [window.pygame.Rect(0, 0, side, side) for _ in keyboard.keys]
        for box, (row, column) in zip(self._boxes, keyboard.cells, strict=True):
            box.centerx = _LEFT * window.width + (column + 0.5) * width
            box.centery = _TOP * window.height + (row + 0.5) * height
        n_frames = math.ceil(flicker_s * window.rate) + 1
        levels = frame_luminance(keyboard.frequencies, n_frames, window.rate, phase=keyboard.phases)
        self._levels = levels.T.tolist()

    def draw(self, view: View, frame: int | None = None) -> None:
        """Without a `frame` the keys rest, and the cued or the selected one stands out."""
        window = self._window
        window.surface.fill(BLACK)
        for index, (key, box) in enumerate(zip(self._keys, self._boxes, strict=True)):
            level = _RESTING_LEVEL if frame is None else self._levels[frame][index]
            colour, ink = (level,) * 3, BLUE
            if frame is None and index + 1 in (view.cued, view.selected):
                colour, ink = ORANGE if view.cued else GREEN, BLACK
            window.surface.fill(colour, box)
            place = box.centerx / window.width, box.centery / window.height
            label, share = ("del", 0.45) if key == DELETE else (key, 0.6)
            window.write(label, *place, share * box.height / window.height, ink)
        start = max(0, len(view.text) - _SHOWN_CHARACTERS + 1)
        window.write(view.word[start : start + _SHOWN_CHARACTERS], 0.5, 0.045, 0.06, GREY)
        window.write(view.text[start:], 0.5, 0.115, 0.08, WHITE)


class KeyboardCalibration:
    """Blocks in which every key is cued once, in a random order."""

    def __init__(
        self, keyboard: Keyboard, n_blocks: int, flicker_s: float, shift_s: float, seed: int | None
    ) -> None:
        if not _SHORTEST_FLICKER_S <= flicker_s <= 60:
            raise InputError(
                f"The keys cannot flicker for {flicker_s:g} s. Set `duration` to between "
                f"{_SHORTEST_FLICKER_S:g} and 60 s."
            )
        self._keyboard, self._flicker_s, self._shift_s = keyboard, flicker_s, shift_s
        rng, n_keys = np.random.default_rng(seed), len(keyboard.keys)
        order = np.concatenate([rng.permutation(n_keys) for _ in range(n_blocks)])
        self.schedule = pl.DataFrame(
            {
                "presentation": np.arange(len(order)) + 1,
                "block": np.arange(len(order)) // n_keys + 1,
                "key": np.take(keyboard.names, order),
                "frequency": np.take(keyboard.frequencies, order),
                "phase": np.take(keyboard.phases, order),
                "trigger": order + 1,
            }
        )
        self.scoring = AnalysisOfDesign(_LATENCY_S, flicker_s)
        self._played: list[Played] = []
        frame_luminance(0, 1)  # compile now, not with the participant waiting

    def run(self, stage: Stage, save: Callable[[], None]) -> Ending:
        """Present it, calling `save` after every trial."""
        return stage.run(lambda: self._show(stage, save), frequencies=self._keyboard.frequencies)

    def log(self) -> pl.DataFrame:
        """The trials whose marker was sent, with what was really shown."""
        return with_timing(self.schedule, self._played)

    def _show(self, stage: Stage, save: Callable[[], None]) -> Ending:
        keyboard, n_trials = self._keyboard, self.schedule.height
        screen = KeyboardScreen(stage.window, keyboard, self._flicker_s)
        stage.hold("Calibration", _CALIBRATION)
        for index, number in enumerate(self.schedule["trigger"]):
            if index and not index % len(keyboard.keys):
                stage.hold("Break", f"{index} of {n_trials} trials are done.")
            view = View.of_cue(keyboard.keys, keyboard.frequencies, keyboard.phases, number)
            self._trial(stage, screen, view)
            save()
        return FINISHED

    def _trial(self, stage: Stage, screen: KeyboardScreen, view: View) -> None:
        stage.play(self._shift_s, lambda _: screen.draw(view), "cue")
        self._played.append(played := Played())
        stage.play(
            self._flicker_s,
            lambda frame: screen.draw(view, frame),
            STIMULUS_MARKER,
            played,
            code=view.cued,
            view=view,
        )
        screen.draw(view._replace(cued=None))
        played.dropped += stage.flip("offset")[1]


class KeyboardSpelling:
    """The keys flicker until the speller has decided, and then rest while the gaze shifts."""

    def __init__(self, speller: KeyboardSpeller, shift_s: float, duration: float | None) -> None:
        if np.isnan(speller.keyboard.phases).any():
            raise InputError(
                "The decoder does not record its targets' phases, so the window cannot show the "
                'flicker that it was trained on. Calibrate with "ssvep-fast present keyboard", or '
                "train it on a trial log with a column phase."
            )
        self._speller, self._shift_s, self._duration = speller, shift_s, duration
        self._bookmark = 0
        frame_luminance(0, 1)

    def run(self, stage: Stage, show: Callable[[View], None]) -> Ending:
        """Spell from the stage's tape, calling `show` at the start and after every selection."""
        speller = self._speller

        def spell() -> Ending:
            screen = KeyboardScreen(stage.window, speller.keyboard, speller.tmax)
            stage.hold("Spelling", _SPELLING)
            self._bookmark = stage.tape.n_chunks if stage.tape else 0
            while True:
                show(speller.view)
                stage.play(self._shift_s, lambda _: screen.draw(speller.view), view=speller.view)
                if ending := ending_of(speller, self._duration):
                    return ending
                self._select(stage, screen)

        return stage.run(spell, frequencies=speller.keyboard.frequencies)

    def _select(self, stage: Stage, screen: KeyboardScreen) -> None:
        speller, played = self._speller, Played()
        view = speller.view._replace(phase="flicker", selected=None)

        def has_decided() -> bool:
            if stage.tape:
                speller.push(*stage.tape.since(self._bookmark))
                self._bookmark = stage.tape.n_chunks
            return not speller.deciding

        def after_frame() -> bool:
            if played.displayed == 1:
                speller.start(played.onset)
            return has_decided()

        has_decided()  # the pause's samples, so that they cost no frame of the flicker
        stage.play(
            speller.tmax,
            lambda frame: screen.draw(view, frame),
            STIMULUS_MARKER,
            played,
            code=1,
            view=view,
            until=after_frame,
        )
        screen.draw(view)
        stage.flip("offset")
        if speller.deciding:
            stage.play(_LATE_SAMPLES_S, lambda _: screen.draw(view), until=has_decided)
            speller.give_up()
