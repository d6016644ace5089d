"""The P300 speller: flash the grid, and with a model, spell."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._itr import itr
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.live._session import Ending
from ssvep_fast.live._sources import EegSupply
from ssvep_fast.live._stage import FINISHED, Stage
from ssvep_fast.live._tape import Tape
from ssvep_fast.live._window import BLACK, BLUE, GREY, WHITE, Window
from ssvep_fast.p300._letters import UNDECIDED, choose_letter
from ssvep_fast.p300._schedule import GRID, N_CODES, FlashTiming, codes_of

if TYPE_CHECKING:
    from ssvep_fast.p300._model import P300Model

_DIM, _BRIGHT_BLUE = (70, 70, 70), (150, 205, 255)
_SHOWN_CHARACTERS = 30


class P300Show:
    """A `flash_schedule`. If `cued`, each letter is shown in blue; else the user chooses freely."""

    def __init__(
        self, schedule: pl.DataFrame, timing: FlashTiming, *, cued: bool, model: "P300Model | None"
    ) -> None:
        self._characters = schedule.partition_by("character", maintain_order=True)
        self._timing, self._model = timing, model
        self.word = "".join(own["letter"][0] for own in self._characters) if cued else ""
        self.text = ""
        self._waited_s = 0.0
        self._rows: list[tuple[object, ...]] = []

    def run(self, stage: Stage, save: Callable[[], None]) -> Ending:
        """Present it, calling `save` after every character."""

        def show() -> Ending:
            for index, flashes in enumerate(self._characters):
                self._character(stage, flashes, self.word[index : index + 1])
                save()
            stage.play(self._timing.character_pause, lambda _: self._draw(stage.window, ""))
            return FINISHED

        return stage.run(show)

    def log(self) -> pl.DataFrame:
        """A row for each flash of the characters that were completed."""
        schema = {"character": int, "repetition": int, "code": int, "letter": str}
        counts = {"displayed_frame_count": int, "dropped_frame_count": int}
        table = pl.DataFrame(
            self._rows, {**schema, "shown_at": float, **counts, "score": float}, orient="row"
        )
        return table.with_columns(pl.col("shown_at") - pl.col("shown_at").first())

    def summary(self) -> dict[str, Any]:
        """`word` and `text`; where there are both, `accuracy` and `itr` in bit/min."""
        accuracy = rate = None
        if self.word and self.text:
            accuracy = sum(map(str.__eq__, self.text, self.word)) / len(self.text)
            rate = itr(len(GRID) ** 2, accuracy, self._timing.character_duration)
        return {"word": self.word, "text": self.text, "accuracy": accuracy, "itr": rate}

    def _character(self, stage: Stage, flashes: pl.DataFrame, letter: str) -> None:
        timing, window = self._timing, stage.window
        bookmark = stage.tape.n_chunks - 1 if stage.tape else 0

        def idle(_: int) -> None:
            self._draw(window, letter)

        # The wait for the last character's EEG was the start of this pause.
        pause = timing.character_pause - self._waited_s
        stage.play(pause, idle, f"p300/letter/{letter or UNDECIDED}")
        played = []
        for count, (code, marker) in enumerate(flashes.select("code", "marker").iter_rows(), 1):
            self._draw(window, letter, code)
            played.append(stage.play(timing.flash, lambda _: None, marker, code=code))
            stage.play(timing.pause + timing.repetition_pause * (count % N_CODES == 0), idle)

        scores: list[float | None] = [None] * len(played)
        if self._model and stage.tape:
            onsets = [flash.onset for flash in played]
            frame = window.frame
            while stage.tape.latest < onsets[-1] + self._model.n_after / self._model.sfreq:
                stage.play(0.05, idle)
            self._waited_s = (window.frame - frame) / window.rate
            values = _score(self._model, stage.tape, onsets, bookmark)
            self.text += choose_letter(flashes["code"], values)
            scores = [None if np.isnan(value) else value for value in values]
        places = flashes.select("character", "repetition", "code").iter_rows()
        for place, flash, score in zip(places, played, scores, strict=True):
            row = (*place, letter or None, flash.onset, flash.displayed, flash.dropped, score)
            self._rows.append(row)

    def _draw(self, window: Window, target: str, code: int = 0) -> None:
        window.surface.fill(BLACK)
        start = max(0, len(self.text) - _SHOWN_CHARACTERS + 1)
        window.write(self.word[start : start + _SHOWN_CHARACTERS], 0.5, 0.05, 0.06, GREY)
        window.write(self.text[start:], 0.5, 0.11, 0.07)
        for row, letters in enumerate(GRID):
            for column, letter in enumerate(letters):
                shades = (BLUE, _BRIGHT_BLUE) if letter == target else (_DIM, WHITE)
                x = 0.5 + (column - 2.5) * 0.16 * window.height / window.width
                window.write(letter, x, 0.24 + row * 0.135, 0.13, shades[code in codes_of(letter)])


def check_model(model: "P300Model", source: EegSupply | None) -> None:
    """Raise unless there is a source, and it has the model's rate and channels."""
    if source is None:
        raise InputError("A model needs EEG to score. Give `stream`, or `simulate`.")
    pick_channels(source.ch_names, model.ch_names, source.name)
    if not np.isclose(model.sfreq, source.sfreq, rtol=5e-3):
        raise InputError(
            f"The model was fitted at {model.sfreq:g} Hz, but {source.name} comes at "
            f"{source.sfreq:g} Hz. Record the training run again, at that rate."
        )


def _score(model: "P300Model", tape: Tape, onsets: list[float], bookmark: int) -> list[float]:
    samples, places = tape.cut(onsets, bookmark)
    picks = pick_channels(tape.source.ch_names, model.ch_names)
    return model.score(samples[picks], places).tolist()
