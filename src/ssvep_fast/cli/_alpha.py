"""The `alpha` command."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import InputError, listing
from ssvep_fast.cli._console import DEFAULT_OUT, Out, progress_bar, split_list, stderr, stdout
from ssvep_fast.cli._recordings import (
    Channels,
    Recordings,
    Sfreq,
    find_sources,
    given,
    open_source,
)
from ssvep_fast.cli._report_flags import Figures, NoReport, results, write_report
from ssvep_fast.cli._runs import keeping_warnings

if TYPE_CHECKING:
    from ssvep_fast.alpha import AlphaEstimate, AlphaSettings, AlphaTables
    from ssvep_fast.cleaning import CleanSettings
    from ssvep_fast.study._sources import Source

_MOST_LISTED = 20
_FILES = ("alpha.csv", "alpha_channels.csv", "alpha_regions.csv", "alpha_subjects.csv")


class Published(StrEnum):
    corcoran = "corcoran"
    benda = "benda"
    benda_flicker = "benda-flicker"


def alpha(
    recordings: Recordings,
    setting: Annotated[
        Published, typer.Option(help="A published choice of band, width and order.")
    ] = Published.corcoran,
    band: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Where to look for the peak, in Hz.")
    ] = None,
    width: Annotated[int | None, typer.Option(help="Bins in the smoothing window.")] = None,
    order: Annotated[int | None, typer.Option(help="Degree of the smoothing polynomial.")] = None,
    cmin: Annotated[
        int | None, typer.Option(help="Channels that an estimate needs. Default: 3.")
    ] = None,
    channels: Channels = None,
    region: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B[:CMIN]", help="In place of the published regions; repeats."),
    ] = None,
    subject: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="One person's name, or the pattern's field that names people."
        ),
    ] = None,
    fmax: Annotated[
        float | None, typer.Option(metavar="HZ", help="End of the spectrum. Default: 40.")
    ] = None,
    tmin: Annotated[float, typer.Option(help="Start of the part to use, in s.")] = 0,
    tmax: Annotated[float | None, typer.Option(help="Its end, in s.")] = None,
    clean: Annotated[
        bool, typer.Option("--clean", help="First fit and apply a Wiener filter on each.")
    ] = False,
    saved: Annotated[
        Path | None, typer.Option("--filter", metavar="FILE", help="First apply this saved filter.")
    ] = None,
    sfreq: Sfreq = None,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Find the individual alpha frequency: its peak and its centre of gravity.

    Example: ssvep-fast alpha "rest_{subject}_{session}.set" --out alpha
    """
    from ssvep_fast.alpha import AlphaSettings, alpha_tables
    from ssvep_fast.cleaning import CleanSettings
    from ssvep_fast.io.files._output import write_csv

    flags = given(band=band, width=width, order=order, cmin=cmin, fmax=fmax, tmin=tmin, tmax=tmax)
    flags |= given(channels=channels, regions=region and dict(_region(r, cmin) for r in region))
    settings = AlphaSettings.published(setting.value, **flags)
    cleaning = CleanSettings(filter=saved) if clean or saved else None
    sources = find_sources(recordings, sfreq=sfreq)
    columns = _columns(sources, subject)
    estimates = {}
    with keeping_warnings() as notes, progress_bar("Estimating") as progress:
        for done, source in enumerate(sources):
            progress(done, len(sources))
            estimates[source.name] = _estimate(source, settings, cleaning or source.clean)
    tables = alpha_tables(estimates, columns)
    _summarize(tables, settings.n_needed)
    with results(out, [source.path for source in sources]) as stage:
        for name, table in zip(_FILES, tables, strict=True):
            write_csv(table, stage / name)
        if not no_report:
            from ssvep_fast.report._alpha import alpha_page

            cleaned = bool(cleaning or sources[0].clean)
            write_report(alpha_page(tables, estimates, cleaned=cleaned), stage, figures, notes)
    errors = [each for each in estimates.values() if isinstance(each, InputError)]
    for error in errors:
        stderr.print(f"Error: {error}", style="red")
    if errors:
        raise typer.Exit(2)


def _columns(sources: list["Source"], subject: str | None) -> dict[str, dict[str, object]]:
    """Each recording's own columns. `subject` must never average different people as one."""
    columns: dict[str, dict[str, object]] = {
        source.name: {**source.fields, **source.entry.columns} for source in sources
    }
    if subject is None:
        return columns
    if all(subject in own for own in columns.values()):
        return {name: own | {"subject": own[subject]} for name, own in columns.items()}
    if len(people := {str(own["subject"]) for own in columns.values() if "subject" in own}) > 1:
        raise InputError(
            f"The recordings are of the subjects {listing(sorted(people))}, so they cannot all be "
            f'"{subject}". Leave out --subject, or name only that person\'s recordings.'
        )
    return {name: own | {"subject": subject} for name, own in columns.items()}


def _region(text: str, cmin: int | None) -> tuple[str, dict[str, object]]:
    found = re.fullmatch(r"([^=]+)=(.+?)(?::(\d{1,6}))?", text)
    if found is None:
        raise InputError(
            f'--region takes a name and channels, as in back=O1,Oz,O2:2, not "{text}".'
        )
    channels = split_list(found[2])
    return found[1], {"channels": channels, "cmin": int(found[3] or min(cmin or 3, len(channels)))}


def _estimate(
    source: "Source", settings: "AlphaSettings", cleaning: "CleanSettings | None"
) -> "AlphaEstimate | InputError":
    """One broken recording must not cost the others."""
    from ssvep_fast.alpha import estimate_alpha
    from ssvep_fast.cleaning import clean_recording

    try:
        recording = open_source(source)
        return estimate_alpha(
            clean_recording(recording, cleaning) if cleaning else recording, settings
        )
    except InputError as error:
        return error


def _summarize(tables: "AlphaTables", cmin: int) -> None:
    def hertz(value: float | None) -> str:
        return "none" if value is None else f"{value:.2f} Hz"

    levels = ("", "recording", tables.recordings), ("Subject ", "subject", tables.subjects)
    for prefix, key, table in levels:
        rows = table.head(_MOST_LISTED).select(key, "paf", "cog", "status").iter_rows()
        for name, paf, cog, status in rows:
            reason = "" if status == "ok" else f" ({status})"
            stdout.print(f"{prefix}{name}: PAF {hertz(paf)}, CoG {hertz(cog)}{reason}")
        if table.height > _MOST_LISTED:
            stdout.print(f"… and {table.height - _MOST_LISTED} more.")
    if (tables.recordings["n_channels"] < cmin).any():
        stdout.print(f"With fewer than {cmin} channels, an estimate needs a lower --cmin.")
    if tables.subjects.is_empty() and tables.recordings.height > 1:
        stdout.print("For each person's mean, put {subject} in the pattern, or give --subject.")
