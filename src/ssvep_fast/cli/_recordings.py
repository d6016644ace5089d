"""What the commands share that take whole recordings, not trials: clean, alpha and p300."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import split_list

if TYPE_CHECKING:
    from ssvep_fast.io.eeg._recording import Recording
    from ssvep_fast.study._sources import Source

Recordings = Annotated[
    list[str],
    typer.Argument(metavar="RECORDING...", help="Files, patterns, a BIDS root or a study file."),
]
Sfreq = Annotated[
    float | None, typer.Option(metavar="HZ", help="Sampling rate, for files that state none.")
]
Events = Annotated[
    str | None, typer.Option(metavar="PATTERN", help="A file of markers, in place of its own.")
]
Channels = Annotated[
    str | None, typer.Option(metavar="A,B", help="Channels to use. Default: all good ones.")
]


def find_sources(recordings: list[str], **options: Any) -> list["Source"]:
    """Expand the arguments as for a study. `options` are keys of `[[recordings]]`."""
    from ssvep_fast.study._describe import describe
    from ssvep_fast.study._sources import list_sources

    return list_sources(describe(recordings, **options))


def open_source(source: "Source") -> "Recording":
    """The recording, with the channels marked bad that a study file calls so."""
    from ssvep_fast.io.eeg._names import pick_channels

    recording = source.open()
    dead = pick_channels(recording, source.bads) if source.bads else []
    return replace(recording, bads=(*recording.bads, *(recording.ch_names[i] for i in dead)))


def given(*, channels: str | None = None, band: str | None = None, **flags: Any) -> dict[str, Any]:
    """The flags that were set, as settings."""
    flags["channels"] = None if channels in (None, "all") else split_list(channels or "")
    flags["band"] = None if band is None else _band(band)
    return {name: value for name, value in flags.items() if value is not None}


def _band(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.replace("-", ",").replace(":", ",").split(","))
    except ValueError:
        raise InputError(f'--band takes two frequencies, as in 7,13, not "{text}".') from None
    return low, high
