"""What every presentation shares: the warning, timed frames, markers, and the way it ends."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ssvep_fast._errors import InputError, warn
from ssvep_fast.live._lsl import Outlets
from ssvep_fast.live._session import STOPPED, Ending
from ssvep_fast.live._sources import StreamLostError
from ssvep_fast.live._tape import Tape
from ssvep_fast.live._window import BLACK, GREY, ORANGE, EscapeError, Window

SEIZURE_WARNING = (
    "Flashing light follows. It can cause seizures, even in people who have never had one.\n\n"
    "Do not go on if you or a relative has epilepsy. Look away and stop at once if you feel "
    "dizzy, sick or confused, if your muscles twitch, or if your sight changes."
)
FINISHED = Ending("finished", "Finished.")

# Half the step from 60 to 59.94 Hz.
_SAME_RATE = 5e-4
_UNATTENDED_S = 3.0


@dataclass
class Played:
    """The record of a run of frames. It is filled as they go by, so it survives Escape."""

    onset: float = 0.0
    displayed: int = 0
    dropped: int = 0
    completed: bool = False


class Stage:
    """A window, with the markers that it sends and any EEG that is recorded meanwhile.

    Unless `wait`, messages stay for a few seconds in place of waiting for the space bar.
    """

    def __init__(
        self, window: Window, *, outlets: Outlets | None, tape: Tape | None, wait: bool
    ) -> None:
        self.window, self.outlets, self.tape = window, outlets, tape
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

        Escape, Ctrl-C and a lost stream end it without an exception.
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
        except StreamLostError as error:
            return Ending("lost", str(error))

    def play(
        self,
        seconds: float,
        draw: Callable[[int], None],
        marker: str | None = None,
        record: Played | None = None,
    ) -> Played:
        """Show `draw(frame)` for so long. Missed frames are skipped, which keeps the phase."""
        played = record or Played()
        n_frames = max(round(seconds * self.window.rate), 1 if marker else 0)
        while (frame := played.displayed + played.dropped) < n_frames:
            draw(frame)
            when, missed = self.flip(marker if frame == 0 else None, counted=frame > 0)
            played.onset = played.onset if frame else when
            played.displayed += 1
            played.dropped += missed
            self.attend()
        played.completed = True
        return played

    def flip(self, marker: str | None = None, *, counted: bool = True) -> tuple[float, int]:
        """Show one frame and send its marker. Return its time and the refreshes missed before it.

        Before a first frame nothing was due, so those are not `counted`.
        """
        before = self.window.frame
        when = self.window.flip()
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
            self.window.flip()
            self.attend()
            if self.window.space_pressed() or (not self._wait and self.window.frame >= last):
                return

    def _await_eeg(self, moment: float) -> None:
        """A marker with no samples around it would be missing from the recording."""
        while self.tape and self.tape.latest <= moment:
            self.window.surface.fill(BLACK)
            self.window.flip()
            self.attend()

    def _message(self, title: str, text: str, prompt: str = "") -> None:
        window = self.window
        window.surface.fill(BLACK)
        window.write(title, 0.5, 0.16, 0.11, ORANGE)
        window.write(text, 0.5, 0.42, 0.055)
        window.write(prompt, 0.5, 0.68, 0.055, ORANGE)
        if not self._begun:
            window.write("\n".join(self.notices), 0.5, 0.86, 0.036, GREY)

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
