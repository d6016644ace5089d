"""The SSVEP speller's screen, and the calibration tasks that are done in front of it."""

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.cleaning._protocol import END_MARKER
from ssvep_fast.live._session import Ending, run_speller
from ssvep_fast.live._sources import EegSupply
from ssvep_fast.live._speller import Speller, View
from ssvep_fast.live._stage import FINISHED, Stage
from ssvep_fast.live._window import BLACK, BLUE, GREEN, GREY, ORANGE, WHITE, Window
from ssvep_fast.stimuli._luminance import frame_luminance

# Shares of the screen's width and height.
_CENTRES = (0.18, 0.22), (0.82, 0.22), (0.18, 0.76), (0.82, 0.76)
_SIDE = 0.3
_RESTING_LEVEL = 40
_SHOWN_CHARACTERS = 18


def show_speller(
    stage: Stage,
    speller: Speller,
    source: EegSupply,
    *,
    duration: float | None = None,
    show: Callable[[View], None] = lambda view: None,
) -> Ending:
    """`run_speller` on a thread of its own, so that no block holds up a frame."""
    stop = threading.Event()
    latest = speller.view

    def note(view: View) -> None:
        nonlocal latest
        latest = view
        if stage.outlets:
            stage.outlets.send(view, time.perf_counter())
        show(view)

    def spell() -> Ending:
        usual = sys.getswitchinterval()
        # By default a thread keeps the interpreter for 5 ms, most of a frame at 144 Hz.
        sys.setswitchinterval(5e-4)
        with ThreadPoolExecutor(1) as pool:
            try:
                engine = pool.submit(
                    run_speller, speller, source, duration=duration, show=note, stop=stop.is_set
                )
                return _follow(stage, engine, lambda: latest)
            finally:
                stop.set()
                sys.setswitchinterval(usual)

    frame_luminance(0, 1)  # compile now, not in the first frame
    return stage.run(spell, frequencies=speller.settings.frequencies)


def _follow(stage: Stage, engine: Future[Ending], latest: Callable[[], View]) -> Ending:
    before = None
    while not engine.done():
        view = latest()
        draw_speller(stage.window, view, stage.window.frame)
        marker, flickers = view.marker_since(before), view.phase != "pause"
        code = 1 if marker and flickers else None
        stage.flip(marker, counted=before is not None, code=code, lit=flickers)
        stage.attend()
        before = view
    ending, last = engine.result(), latest()._replace(phase="pause")
    stage.play(1.0, lambda _: draw_speller(stage.window, last, 0), last.marker_since(before))
    return ending


def draw_speller(window: Window, view: View, frame: int) -> None:
    """The boxes with their letters and progress, and the text between them."""
    resting = view.phase == "pause"
    boxes = _draw_boxes(window, view.frequencies, None if resting else frame)
    for index, (box, label) in enumerate(zip(boxes, view.boxes, strict=True)):
        if view.phase == "calibration":
            continue
        lines = [" ".join(label[at : at + 3]) for at in range(0, len(label), 3)]
        text = label if label.islower() else "\n".join(lines)
        window.write(text, *_CENTRES[index], 0.1 if len(label) > 1 else 0.2, BLUE)
        thickness = max(2, window.height // 70)
        bar = box.left, box.bottom + 2 * thickness, box.width * view.progress[index], thickness
        window.surface.fill(ORANGE, bar)
        if resting and view.selected == index + 1:
            window.pygame.draw.rect(window.surface, GREEN, box, thickness)
    if view.phase == "calibration":
        _draw_instruction(window, "Rest, and look at the cross")
    else:
        start = max(0, len(view.text) - _SHOWN_CHARACTERS + 1)
        window.write(view.word[start : start + _SHOWN_CHARACTERS], 0.5, 0.44, 0.08, GREY)
        window.write(view.text[start:], 0.5, 0.53, 0.1)


def show_calibration(stage: Stage, tasks: pl.DataFrame, frequencies: Sequence[float]) -> Ending:
    """The tasks of `calibration_protocol`, with the speller's boxes flickering throughout."""
    window = stage.window

    def play(seconds: float, text: str, marker: str | None, code: int | None = None) -> None:
        def draw(_: int) -> None:
            _draw_boxes(window, frequencies, window.frame)
            _draw_instruction(window, text, WHITE if code else GREY)

        stage.play(seconds, draw, marker, code=code)

    def show() -> Ending:
        end, closing = 0.0, None
        for number, task in enumerate(tasks.iter_rows(named=True), 1):
            play(task["onset"] - end, f"Next: {task['instruction']}", closing)
            play(task["duration"], task["instruction"], task["marker"], number)
            end, closing = task["onset"] + task["duration"], END_MARKER
        play(1.0, "Done", closing)
        return FINISHED

    frame_luminance(0, 1)
    return stage.run(show, frequencies=frequencies)


def _draw_boxes(window: Window, frequencies: Sequence[float], frame: int | None) -> list[Any]:
    levels = [_RESTING_LEVEL] * len(frequencies)
    if frame is not None:
        phases = math.tau * np.array(frequencies) * frame / window.rate
        levels = frame_luminance(frequencies, 1, window.rate, phase=phases)[:, 0].tolist()
    window.surface.fill(BLACK)
    boxes = []
    for (x, y), level in zip(_CENTRES, levels, strict=False):
        box = window.pygame.Rect(0, 0, _SIDE * window.height, _SIDE * window.height)
        box.center = x * window.width, y * window.height
        boxes.append(window.surface.fill((level,) * 3, box))
    return boxes


def _draw_instruction(window: Window, text: str, colour: Sequence[int] = WHITE) -> None:
    window.write(text, 0.5, 0.44, 0.06, colour)
    window.write("+", 0.5, 0.52, 0.12, colour)
