"""The individual alpha frequency of recordings, and of their subjects."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ssvep_fast._errors import InputError, listing
from ssvep_fast._keywords import AlphaCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.alpha._settings import AlphaSettings
from ssvep_fast.pipeline._run import run_job
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._recording_set import FileSettings
from ssvep_fast.study._schema import Amendments
from ssvep_fast.study._sources import Source
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work

if TYPE_CHECKING:
    from ssvep_fast.alpha import AlphaTables

_TABLES = ("alpha", "alpha_channels", "alpha_regions", "alpha_subjects")


class AlphaChoice(Settings, title="Alpha frequency"):
    """Where the settings start from, and whose recordings these are."""

    preset: str = setting(
        "corcoran",
        "A published band, width and order: corcoran, benda or benda-flicker.",
        "--setting/--preset NAME",
    )
    subject: str | None = setting(
        None, "One person's name, or the pattern's field that names people.", "--subject NAME"
    )
    filter: Path | None = setting(None, "First apply this saved Wiener filter.", "--filter FILE")


@takes(AlphaChoice, AlphaSettings, Amendments, FileSettings, *ON_THE_RUNNER)
def alpha(recordings: Describable, **settings: Unpack[AlphaCommand]) -> Results:
    """Find the individual alpha frequency: its peak and its centre of gravity.

    Parameters
    ----------
    recordings
        Files, patterns with {name}, a BIDS root or a study file.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "alpha" (a row a recording), "alpha_channels", "alpha_regions" and "alpha_subjects".
    """
    from ssvep_fast.alpha import alpha_tables
    from ssvep_fast.pipeline._alpha import AlphaJob

    with Work(alpha, settings) as work:
        choice, own = work.take(AlphaChoice), work.pop(AlphaSettings)
        job = AlphaJob(AlphaSettings.published(choice.preset, **own))
        study = work.settings | {"channels": job.settings.channels}
        study |= {"clean": {"filter": choice.filter}} if choice.filter else {}
        run = run_job(job, recordings, study, work.execution)
        work.note_run(run, settings=job.settings.model_dump(mode="json"))
        estimates = job.estimates(run)
        subject = choice.subject or run.statistics.subject
        tables = alpha_tables(estimates, _columns(run.sources, subject))
        work.save(dict(zip(_TABLES, tables, strict=True)))
        if work.reporting.report:
            from ssvep_fast.report._alpha import alpha_page

            work.save_report(alpha_page(tables, estimates, cleaned=bool(run.sources[0].clean)))
        _summarize(work, tables, job.settings.replace(channels=run.analysis.named_channels))
    return work.results


def _columns(sources: Sequence[Source], subject: str | None) -> dict[str, dict[str, object]]:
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
            f'"{subject}". Leave out `subject`, or name only that person\'s recordings.'
        )
    return {name: own | {"subject": subject} for name, own in columns.items()}


def _summarize(work: Work, tables: "AlphaTables", settings: AlphaSettings) -> None:
    def line(name: str, paf: float | None, cog: float | None, status: str) -> str:
        peak, centre = ("none" if hz is None else f"{hz:.2f} Hz" for hz in (paf, cog))
        return f"{name}: PAF {peak}, CoG {centre}" + ("" if status == "ok" else f" ({status})")

    levels = ("", "recording", tables.recordings), ("Subject ", "subject", tables.subjects)
    for prefix, key, table in levels:
        rows = table.select(key, "paf", "cog", "status").rows()
        work.say(*(prefix + line(*row) for row in rows), most=20)
    if (tables.recordings["n_channels"] < settings.n_needed).any():
        work.say(f"With fewer than {settings.n_needed} channels, an estimate needs a lower `cmin`.")
    if tables.subjects.is_empty() and tables.recordings.height > 1:
        work.say("For each person's mean, put {subject} in the pattern, or give `subject`.")
