"""The `p300` command."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import InputError, warn
from ssvep_fast.cli._console import DEFAULT_OUT, Out, stdout
from ssvep_fast.cli._recordings import (
    Channels,
    Events,
    Recordings,
    Sfreq,
    find_sources,
    given,
    open_source,
)
from ssvep_fast.cli._report_flags import Figures, NoReport, results, write_report
from ssvep_fast.cli._runs import keeping_warnings

if TYPE_CHECKING:
    from ssvep_fast.io.eeg._recording import Recording
    from ssvep_fast.p300 import P300Result
    from ssvep_fast.study._sources import Source


class Classifier(StrEnum):
    auto = "auto"
    riemann = "riemann"
    lda = "lda"


def p300(
    recordings: Recordings,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="RECORDING", help="Test on these, and train on the others; repeats."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score with this saved model.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="MARKER", help="An oddball task's rare stimulus.")
    ] = None,
    nontarget: Annotated[str | None, typer.Option(metavar="MARKER", help="Its other one.")] = None,
    classifier: Annotated[
        Classifier, typer.Option(help="auto: riemann with the p300 extra, else lda.")
    ] = Classifier.auto,
    channels: Channels = None,
    band: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Pass band in Hz. Default: 1,30.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(help="Seconds in an epoch. Default: 0.8.")
    ] = None,
    reject_uv: Annotated[
        float | None, typer.Option(metavar="UV", help="Largest peak-to-peak amplitude, in µV.")
    ] = None,
    no_features: Annotated[
        bool, typer.Option("--no-features", help="Skip the AR and phase-locking features.")
    ] = False,
    sfreq: Sfreq = None,
    events: Events = None,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Train and test a P300 classifier on one person's speller or oddball recordings.

    Example: ssvep-fast p300 "run*.csv" --target 2 --nontarget 1 --out p300
    """
    from ssvep_fast.io.files._output import write_csv
    from ssvep_fast.p300 import P300Model, P300Settings, cut_epochs, evaluate_p300

    saved = None if model is None else P300Model.load(model)
    cutting = given(channels=channels, band=band, duration=duration)
    if saved and cutting:
        raise InputError(f"{model} has its own {min(cutting)}. Leave out --{min(cutting)}.")
    marks = given(target=target, nontarget=nontarget, reject_uv=reject_uv)
    settings = (saved.settings if saved else P300Settings.parse(cutting)).replace(**marks)
    with keeping_warnings() as notes:
        runs, held_out = _open_runs(recordings, test or [], sfreq=sfreq, events=events)
        epochs = cut_epochs(runs, settings)
        result = evaluate_p300(
            epochs,
            test=held_out,
            classifier=classifier.value,
            features=not no_features,
            model=saved,
        )
    _summarize(result)
    with results(out, [file for run in runs.values() for file in run.files]) as stage:
        for name, table in result.tables().items():
            write_csv(table, stage / f"{name}.csv")
        if not saved:
            result.model.save(stage / "model.json")
        if not no_report:
            from ssvep_fast.report._p300 import p300_page

            write_report(p300_page(result), stage, figures, notes)


def _open_runs(
    recordings: list[str], test: list[str], **options: object
) -> tuple[dict[str, "Recording"], list[str]]:
    """Each run by name, and the names of those to hold out."""
    tested = {source.path for source in find_sources(test, **options)} if test else set()
    sources = find_sources(recordings, **options)
    if tested - {source.path for source in sources}:
        # Listed together, so that no two get the same name.
        extra = sorted(map(str, tested - {source.path for source in sources}))
        sources = find_sources([*recordings, *extra], **options)
    if sources[0].clean:
        warn("p300 does not apply a study's [clean] table. Give it cleaned recordings instead.")
    if sum(map(_is_mat, sources)) > 1 or len({s.fields.get("subject") for s in sources}) > 1:
        warn("One model is fitted on all recordings. If they are several people's, run each apart.")
    runs: dict[str, Recording] = {}
    held_out = []
    for source in sources:
        for part, recording in _parts(source).items():
            name = f"{source.name}:{part}" if part else source.name
            runs[name] = recording
            if part == "test" or source.path in tested:
                held_out.append(name)
    return runs, held_out


def _is_mat(source: "Source") -> bool:
    """A MAT file that comes with a file of markers is a plain matrix, not the speller's."""
    return source.path.suffix.lower() == ".mat" and not (source.entry.events or source.entry.labels)


def _parts(source: "Source") -> dict[str, "Recording"]:
    from ssvep_fast.p300 import read_speller_mat

    return read_speller_mat(source.path) if _is_mat(source) else {"": open_source(source)}


def _summarize(result: "P300Result") -> None:
    flashes = result.flashes
    unusable = (flashes["status"] != "ok").sum()
    stdout.print(
        f"{flashes.height} flashes: {flashes['target'].sum()} targets, {unusable} unusable."
    )
    if result.auc["auc"].count():
        stdout.print(f"AUC, {result.validation}:")
    for method, auc in result.auc.drop_nulls("auc").select("method", "auc").iter_rows():
        stdout.print(f"  {method:17} {auc:.3f}")
    for name, asked, spelled in result.texts.iter_rows():
        stdout.print(
            f"{name} spells {spelled}" + (f" (asked: {asked})" if asked.strip("?") else "")
        )
