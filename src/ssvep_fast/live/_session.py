"""Run the speller on a source until something ends it."""

import time
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Literal, NamedTuple

from ssvep_fast.io.eeg._names import is_named
from ssvep_fast.live._simulated import SimulatedUser
from ssvep_fast.live._sources import EegSupply, StreamLostError
from ssvep_fast.live._speller import Speller, View

if TYPE_CHECKING:
    from ssvep_fast.live._keyboard_speller import KeyboardSpeller

POLL_S = 0.005
_BLOCK_S = 0.04
_NO_ONSETS = ("cue", "offset")


class Ending(NamedTuple):
    """Why a session ended, and the same in a sentence."""

    reason: Literal["finished", "time", "end", "stopped", "lost"]
    message: str


STOPPED = Ending("stopped", "Stopped by the user.")
_RECORDING_ENDED = Ending("end", "The recording has ended.")


def ending_of(speller: "Speller | KeyboardSpeller", duration: float | None) -> Ending | None:
    """Why the speller has nothing more to do, if it has not."""
    if speller.done:
        return Ending("finished", "The word is written.")
    if duration is not None and speller.time >= duration:
        return Ending("time", f"Stopped after {speller.time:g} s of EEG.")
    return None


def run_speller(
    speller: Speller,
    source: EegSupply,
    *,
    duration: float | None = None,
    show: Callable[[View], None] = lambda view: None,
    stop: Callable[[], bool] = lambda: False,
) -> Ending:
    """Feed a speller with EEG until its word is written, or something else ends the session.

    The end of a recording, a lost stream and Ctrl-C raise nothing, and the speller keeps its log.

    Parameters
    ----------
    speller
        Made with the `sfreq` and `ch_names` of `source`.
    source
        An `LslStream`, a `Replay` or a `SimulatedUser`.
    duration
        The most seconds of EEG to take.
    show
        Called with the `View` at the start and after every block.
    stop
        Asked between blocks; True ends the session.

    Returns
    -------
    Why it ended: a `reason` ("finished", "time", "end", "stopped" or "lost") and a `message`.

    Examples
    --------
    >>> from ssvep_fast.live import SimulatedUser, Speller, run_speller
    >>> user = SimulatedUser("HI")
    >>> speller = Speller(user.sfreq, user.ch_names, word="HI")
    >>> run_speller(speller, user, duration=120).reason, speller.text
    ('finished', 'HI')
    """
    shown_at = None
    try:
        source.discard()
        while not stop():
            if speller.time != shown_at:
                shown_at, view = speller.time, speller.view
                source.react(view, time.perf_counter())
                show(view)
            if ending := ending_of(speller, duration):
                return ending
            chunk = source.read(speller.block_size)
            if chunk is None:
                return _RECORDING_ENDED
            speller.push(chunk.samples)
            if len(chunk.times) < speller.block_size:
                time.sleep(POLL_S)
    except StreamLostError as error:
        return Ending("lost", str(error))
    except KeyboardInterrupt:
        pass
    return STOPPED


def run_keyboard(
    speller: "KeyboardSpeller",
    source: EegSupply,
    *,
    onsets: Collection[str | int] = (),
    shift_s: float = 1.0,
    duration: float | None = None,
    show: Callable[[View], None] = lambda view: None,
    stop: Callable[[], bool] = lambda: False,
) -> Ending:
    """Feed a keyboard speller with EEG, and start a trial at each of the source's onset markers.

    It ends as `run_speller` does. A trial that then still waits for samples is void.

    Parameters
    ----------
    speller
        Made with the `sfreq` and `ch_names` of `source`.
    source
        An `LslStream` with a `marker_stream`, a `Replay` of a recording with markers, or a
        `SimulatedUser`.
    onsets
        The markers at which the flicker starts. By default, all but "cue" and "offset".
    shift_s
        For a simulated user, who has no markers: the seconds from a selection to the next onset.
    duration, show, stop
        As for `run_speller`.

    Returns
    -------
    Why it ended, as from `run_speller`.
    """
    size, named = max(round(_BLOCK_S * source.sfreq), 1), [str(name) for name in onsets]

    def starts_a_trial(marker: str) -> bool:
        return is_named(marker, named) if named else marker not in _NO_ONSETS

    def spell() -> Ending:
        show(speller.view)
        while not stop():
            if ending := ending_of(speller, duration):
                return ending
            if isinstance(source, SimulatedUser):
                _cue_simulated(speller, source, shift_s)
            if (chunk := source.read(size)) is None:
                return _RECORDING_ENDED
            for when, marker in source.markers():
                if starts_a_trial(marker):
                    speller.start(when)
            if speller.push(*chunk) or len(chunk.times):
                show(speller.view)
            if len(chunk.times) < size:
                time.sleep(POLL_S)
        return STOPPED

    try:
        ending = spell()
    except StreamLostError as error:
        ending = Ending("lost", str(error))
    except KeyboardInterrupt:
        ending = STOPPED
    if speller.deciding:
        speller.give_up()
        show(speller.view)
    return ending


def _cue_simulated(speller: "KeyboardSpeller", user: SimulatedUser, shift_s: float) -> None:
    """Stand in for the screen, on the clock of the user's own samples."""
    selected_at = speller.selections[-1].time if speller.selections else 0.0
    if not speller.deciding and speller.time >= selected_at + shift_s:
        speller.start(speller.time)
    user.react(speller.view, speller.time)
