"""The `clean` command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import DEFAULT_OUT, Out, stdout
from ssvep_fast.cli._recordings import (
    Channels,
    Events,
    Sfreq,
    find_sources,
    given,
    open_source,
)
from ssvep_fast.cli._report_flags import Figures, NoReport, results, write_report
from ssvep_fast.cli._runs import keeping_warnings


class Artefacts(StrEnum):
    auto = "auto"
    blinks = "blinks"
    protocol = "protocol"
    marked = "marked"


def clean(
    recording: Annotated[str, typer.Argument(metavar="RECORDING", help="One recording.")],
    saved: Annotated[
        Path | None, typer.Option("--filter", metavar="FILE", help="Apply this saved filter.")
    ] = None,
    artefacts: Annotated[
        Artefacts, typer.Option(help="What to fit on. auto: marks, else protocol, else blinks.")
    ] = Artefacts.auto,
    spans: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Artefacts: onset and duration, in s.")
    ] = None,
    marker: Annotated[
        str | None, typer.Option(metavar="NAME", help="The marker or annotation of artefacts.")
    ] = None,
    margin: Annotated[float, typer.Option(help="Seconds either side of a blink or marker.")] = 0.4,
    blink_channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the one nearest the eyes.")
    ] = None,
    blink_threshold: Annotated[float, typer.Option(metavar="UV", help="In µV, at 1–10 Hz.")] = 100,
    channels: Channels = None,
    lags: Annotated[int, typer.Option(help="Samples that the filter sees on either side.")] = 4,
    rank: Annotated[
        str | None, typer.Option(metavar="N|auto", help="Remove only the strongest components.")
    ] = None,
    highpass: Annotated[
        float | None, typer.Option(metavar="HZ", help="Ignore slower drift in fit and scores.")
    ] = None,
    sfreq: Sfreq = None,
    events: Events = None,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Remove blinks and movement with a multichannel Wiener filter, and say how well it worked.

    Example: ssvep-fast clean rest.vhdr --out cleaned
    """
    from ssvep_fast.cleaning import CleanSettings, evaluate_cleaning
    from ssvep_fast.io.eeg._fif_writer import write_fif
    from ssvep_fast.io.files._output import write_csv
    from ssvep_fast.report._words import counted

    flags = given(
        filter=saved, artefacts=artefacts.value, spans=spans, marker=marker, margin=margin
    )
    flags |= given(blink_channel=blink_channel, blink_threshold_uv=blink_threshold)
    flags |= given(channels=channels, n_lags=lags, rank=rank, highpass=highpass)
    settings = CleanSettings.parse(flags)
    sources = find_sources([recording], sfreq=sfreq, events=events)
    if len(sources) > 1:
        raise InputError(
            f'"{recording}" names {len(sources)} recordings, and clean takes one. '
            "To clean a whole study, add a [clean] table to its file."
        )
    with keeping_warnings() as notes:
        result = evaluate_cleaning(open_source(sources[0]), settings)
    count = counted(len(result.wiener.ch_names), "channel")
    marks = f" Artefacts: {result.marks.source}." if result.marks else ""
    stdout.print(f"Cleaned {count} of {sources[0].name}.{marks}")
    for samples, ser_db, arr_db in result.scores.iter_rows():
        stdout.print(f"  {samples + ':':13} SER {ser_db:.1f} dB, ARR {arr_db:.1f} dB")
    with results(out, result.cleaned.files) as stage:
        write_fif(result.cleaned, stage / "cleaned_raw.fif")
        if not saved:
            result.wiener.save(stage / "filter.json")
        for name in ("scores", "channels", "artefacts"):
            write_csv(getattr(result, name), stage / f"{name}.csv")
        if not no_report:
            from ssvep_fast.report._cleaning import cleaning_page

            write_report(cleaning_page(result), stage, figures, notes)
