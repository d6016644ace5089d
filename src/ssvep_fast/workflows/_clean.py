"""Recordings with their artefacts removed."""

from typing import TYPE_CHECKING, Unpack

from ssvep_fast._keywords import CleanCommand
from ssvep_fast._settings import takes
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.pipeline._run import run_job
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._recording_set import FileSettings
from ssvep_fast.study._schema import Amendments
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work, file_stems

if TYPE_CHECKING:
    from ssvep_fast.cleaning import CleaningResult


@takes(CleanSettings, Amendments, FileSettings, *ON_THE_RUNNER, without=["clean"])
def clean(recording: Describable, **settings: Unpack[CleanCommand]) -> Results:
    """Remove blinks and movement with a multichannel Wiener filter, and say how well it worked.

    Parameters
    ----------
    recording
        Files, patterns with {name}, a BIDS root or a study file. Several get a subfolder each.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "scores", "channels" and "artefacts", beside cleaned_raw.fif and filter.json; and
    "recordings", whose `status` says which the study excludes.
    """
    from ssvep_fast.pipeline._clean import CleanJob

    with Work(clean, settings) as work:
        own, job = work.pop(CleanSettings), CleanJob()
        if own.get("channels") in ("all", ["all"]):
            own["channels"] = None  # which takes the EOG too
        run = run_job(job, recording, work.settings | {"clean": own}, work.execution)
        used = (run.study and run.study.clean) or CleanSettings()
        work.note_run(run, settings=used.model_dump(mode="json"))
        names = [source.name for source in run.sources]
        folders = dict(zip(names, file_stems(names), strict=True)) if len(names) > 1 else {}
        for name, result in job.results(run):
            _save(work, name, result, f"{folders[name]}/" if folders else "")
        work.save({"recordings": run.trials.drop("frequency")})
    return work.results


def _save(work: Work, name: str, result: "CleaningResult", folder: str) -> None:
    from ssvep_fast.io.eeg._fif_writer import write_fif
    from ssvep_fast.report._words import counted

    write_fif(result.cleaned, work.path(f"{folder}cleaned_raw.fif"))
    if not result.settings.filter:
        result.wiener.save(work.path(f"{folder}filter.json"))
    work.save({folder + n: getattr(result, n) for n in ("scores", "channels", "artefacts")})
    if work.reporting.report:
        from ssvep_fast.report._cleaning import cleaning_page

        work.save_report(cleaning_page(result), folder)
    marks = f" Artefacts: {result.marks.source}." if result.marks else ""
    work.say(f"Cleaned {counted(len(result.wiener.ch_names), 'channel')} of {name}.{marks}")
    for samples, ser_db, arr_db in result.scores.iter_rows():
        work.say(f"  {samples + ':':13} SER {ser_db:.1f} dB, ARR {arr_db:.1f} dB")
