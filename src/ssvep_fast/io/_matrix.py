"""Plain matrices."""

from typing import NamedTuple


class Hints(NamedTuple):
    """What the user says about a file that does not say it itself."""

    sfreq: float | None = None
    unit: str | None = None
    stim_channel: str | None = None
