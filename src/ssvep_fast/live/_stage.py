"""What every presentation shares: the warning, timed frames, markers, and the way it ends."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.live._lsl import Outlets
from ssvep_fast.live._session import STOPPED, Ending
from ssvep_fast.live._sources import StreamLostError
from ssvep_fast.live._speller import View
from ssvep_fast.live._tape import Tape
from ssvep_fast.live._triggers import TriggerBox, TriggerLostError
from ssvep_fast.live._window import BLACK, ORANGE, WHITE, Colour, EscapeError, Window

SEIZURE_WARNING = (
    "Flashing light follows. It can cause seizures, even in people who have never had one.\n\n"
    "Do not go on if you or a relative has epilepsy. Look away and stop at once if you feel "
    "dizzy, sick or confused, if your muscles twitch, or if your sight changes."
)
FINISHED = Ending("finished", "Finished.")
STIMULUS_MARKER = "stimulus"

# Half the step from 60 to 59.94 Hz.
_SAME_RATE = 5e-4
_UNATTENDED_S = 3.0
_PATCH_SIDE = 0.08
"""Of the photodiode's patch, as a share of the screen's height."""


@dataclass
class Played:
    """The record of a run of frames. It is filled as they go by, so it survives Escape."""

    onset: float = 0.0
    displayed: int = 0
    dropped: int = 0
    completed: bool = False


def with_timing(schedule: pl.DataFrame, played: Sequence[Played]) -> pl.DataFrame:
    """The schedule's rows whose marker was sent, with what was really shown."""
    shown = [each for each in played if each.displayed]
    rows = [(p.onset - shown[0].onset, p.displayed, p.dropped, int(p.completed)) for p in shown]
    counts = dict.fromkeys(("displayed_frame_count", "dropped_frame_count", "completed"), int)
    timing = pl.DataFrame(rows, {"shown_at": float} | counts, orient="row")
    return schedule.head(len(shown)).with_columns(timing)


class Stage:
    """A window, with the markers that it sends and any EEG that is recorded meanwhile.

    Unless `wait`, messages stay for a few seconds in place of waiting for the space bar.
    `photodiode` is the corner of a patch that is white during a stimulus, such as "top-left".
    """

    def __init__(
        self,
        window: Window,
        *,
        outlets: Outlets | None,
        tape: Tape | None,
        wait: bool,
        triggers: TriggerBox | None = None,
        photodiode: str | None = None,
    ) -> None:
        self.window, self.outlets, self.tape = window, outlets, tape
        self.background: Colour = BLACK
        """Of the messages, so that the eyes stay adapted through a break."""
        self._triggers, self._photodiode = triggers, photodiode
        self._flipped_at = 0.0
        self.markers: list[tuple[float, str]] = []
        self.notices: list[str] = []
        self.displayed = self.dropped = 0
        self._wait = wait
        self._begun = False

    def run(
        self,
        show: Callable[[], Ending],
        *,
        design_rate: float | None = None,
        frequencies: Sequence[float] = (),
    ) -> Ending:
        """Warn, check the display against the design, and call `show`.

        Escape, Ctrl-C, a lost stream and a lost trigger port end it without an exception.
        """
        try:
            self.window.measure_rate(lambda: self._message("Warning", SEIZURE_WARNING), design_rate)
            self._check_display(design_rate, max(frequencies, default=0))
            self.hold("Warning", SEIZURE_WARNING)
            self._begun = True
            if self.tape:
                self.tape.source.discard()
            self._await_eeg(-math.inf)
            ending = show()
            self._await_eeg(self.markers[-1][0] if self.markers else -math.inf)
            return ending
        except (EscapeError, KeyboardInterrupt):
            return STOPPED
        except (StreamLostError, TriggerLostError) as error:
            return Ending("lost", str(error))

    def play(
        self,
        seconds: float,
        draw: Callable[[int], None],
        marker: str | None = None,
        record: Played | None = None,
        *,
        code: int | None = None,
        view: View | None = None,
        until: Callable[[], bool] = lambda: False,
    ) -> Played:
        """Show `draw(frame)` for so long. Missed frames are skipped, which keeps the phase.

        A trigger `code` makes it a stimulus, which lights the photodiode's patch. The code, the
        marker and the `view` go out with the first frame. `until` is asked after each.
        """
        played = record or Played()
        n_frames = max(round(seconds * self.window.rate), 1 if marker else 0)
        while (frame := played.displayed + played.dropped) < n_frames:
            draw(frame)
            if frame:
                missed = self.flip(lit=bool(code))[1]
            else:
                played.onset, missed = self.flip(marker, counted=False, code=code, lit=bool(code))
                if view:
                    self.tell(view)
            played.displayed += 1
            played.dropped += missed
            self.attend()
            if until():
                break
        played.completed = True
        return played

    def flip(
        self,
        marker: str | None = None,
        *,
        counted: bool = True,
        code: int | None = None,
        lit: bool = False,
    ) -> tuple[float, int]:
        """Show one frame and send its marker. Return its time and the refreshes missed before it.

        Before a first frame nothing was due, so those are not `counted`.
        """
        before = self.window.frame
        when = self._show(code, lit)
        missed = self.window.frame - before - 1 if counted else 0
        self.displayed += 1
        self.dropped += missed
        if marker:
            self.markers.append((when, marker))
            if self.outlets:
                self.outlets.send(marker, when)
            if self.tape:
                self.tape.source.react(marker, when)
        return when, missed

    def tell(self, view: View) -> None:
        """Say what the last frame showed, to other programs and to a simulated user."""
        if self.outlets:
            self.outlets.send(view, self._flipped_at)
        if self.tape:
            self.tape.source.react(view, self._flipped_at)

    def _show(self, code: int | None = None, lit: bool = False) -> float:
        """Nothing comes between the flip and the trigger."""
        self._draw_patch(lit=lit)
        self._flipped_at = self.window.flip()
        if self._triggers:
            self._triggers.at_flip(self._flipped_at, code)
        return self._flipped_at

    def _draw_patch(self, *, lit: bool) -> None:
        window = self.window
        if self._photodiode:
            side = round(_PATCH_SIDE * window.height)
            left = window.width - side if self._photodiode.endswith("right") else 0
            top = window.height - side if self._photodiode.startswith("bottom") else 0
            window.surface.fill(WHITE if lit else BLACK, (left, top, side, side))

    def attend(self) -> None:
        """See to the keyboard and the EEG, as must be done between frames."""
        self.window.check_keys()
        if self.tape and self._begun:
            self.tape.pull()

    def hold(self, title: str, text: str) -> None:
        """Show a message until the space bar is pressed."""
        self.window.space_pressed()  # a press from before the message is no answer to it
        prompt = ("Press the space bar to go on. " if self._wait else "") + "Escape stops."
        n_frames = round(_UNATTENDED_S * self.window.rate)
        last = self.window.frame + n_frames
        while True:
            self._message(title, text, prompt)
            self._show()
            self.attend()
            if self.window.space_pressed() or (not self._wait and self.window.frame >= last):
                return

    def _await_eeg(self, moment: float) -> None:
        """A marker with no samples around it would be missing from the recording."""
        while self.tape and self.tape.latest <= moment:
            self.window.surface.fill(self.background)
            self._show()
            self.attend()

    def _message(self, title: str, text: str, prompt: str = "") -> None:
        window = self.window
        window.surface.fill(self.background)
        red, green, blue = self.background
        is_dark = 0.3 * red + 0.6 * green + 0.1 * blue < 100
        ink, accent = (WHITE, ORANGE) if is_dark else (BLACK, BLACK)
        window.write(title, 0.5, 0.12, 0.11, accent)
        window.write(text, 0.5, 0.44, 0.055, ink, most=0.5)
        window.write(prompt, 0.5, 0.74, 0.055, accent)
        self._draw_patch(lit=False)
        if not self._begun:
            window.write("\n".join(self.notices), 0.5, 0.88, 0.036, ink)

    def _check_display(self, design_rate: float | None, fastest: float) -> None:
        window = self.window
        if fastest >= window.rate / 2:
            raise InputError(
                f"A display at {window.rate:.5g} Hz cannot flicker at {fastest:g} Hz. "
                f"Use one faster than {2 * fastest:g} Hz, or lower the frequency."
            )
        if not window.synced:
            self.notices.append(
                f"Frames are not locked to the display's refresh, so a timer paces them at "
                f"{window.rate:g} Hz. Turn vsync on before you collect data."
            )
        if design_rate and abs(window.rate / design_rate - 1) > _SAME_RATE:
            self.notices.append(
                f"The display runs at {window.rate:.5g} Hz, but the design is for "
                f"{design_rate:.5g} Hz. The frames are computed for the display, so frequencies "
                "hold, but they are not those of the design's videos."
            )
        elif design_rate:
            window.rate = design_rate
        for notice in self.notices:
            warn(notice)
