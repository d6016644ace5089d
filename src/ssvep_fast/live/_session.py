"""Run the speller on a source until something ends it."""

import math
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

from ssvep_fast.live._sources import EegSupply, StreamLostError
from ssvep_fast.live._speller import Speller, View

POLL_S = 0.005


class Ending(NamedTuple):
    """Why a session ended, and the same in a sentence."""

    reason: Literal["finished", "time", "end", "stopped", "lost"]
    message: str


STOPPED = Ending("stopped", "Stopped by the user.")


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
            if speller.done:
                return Ending("finished", "The word is written.")
            if speller.time >= (math.inf if duration is None else duration):
                return Ending("time", f"Stopped after {speller.time:g} s of EEG.")
            chunk = source.read(speller.block_size)
            if chunk is None:
                return Ending("end", "The recording has ended.")
            speller.push(chunk.samples)
            if len(chunk.times) < speller.block_size:
                time.sleep(POLL_S)
    except StreamLostError as error:
        return Ending("lost", str(error))
    except KeyboardInterrupt:
        pass
    return STOPPED
