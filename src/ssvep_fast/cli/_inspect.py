"""`ssvep-fast inspect`: what is in a recording, and a study file to start from."""

from pathlib import Path
from typing import Annotated

import typer

from ssvep_fast.cli._console import split_list


def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording, a pattern, or a BIDS root.")
    ],
    events: Annotated[
        str | None, typer.Option(metavar="FILE", help="Events in a file of their own.")
    ] = None,
    labels: Annotated[
        str | None, typer.Option(metavar="FILE", help="A file with a label for each sample.")
    ] = None,
    sfreq: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate, for files that state none.")
    ] = None,
    ch_names: Annotated[
        str | None, typer.Option(metavar="A,B,…", help="Channel names, for files that have none.")
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The EEG stream of an XDF file.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The matrix of a MAT or NPZ file.")
    ] = None,
    stim_channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel that holds the triggers.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the draft to DIR/study.toml.")
    ] = None,
) -> None:
    """Show a recording's channels, rate, length and markers, and draft a study file.

    Example: ssvep-fast inspect pp1/single.vhdr --out .
    """
    from ssvep_fast.cli._overview import show_recordings

    options = {
        "sfreq": sfreq,
        "ch_names": split_list(ch_names) if ch_names else None,
        "stream": stream,
        "variable": variable,
        "stim_channel": stim_channel,
    }
    if not show_recordings(file, {"events": events, "labels": labels}, options, out):
        raise typer.Exit(1)
