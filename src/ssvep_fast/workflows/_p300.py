"""A P300 classifier, trained and tested."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Unpack

from ssvep_fast._errors import InputError, warn
from ssvep_fast._keywords import P300Command
from ssvep_fast._settings import ONE_OR_MORE, Settings, setting, takes
from ssvep_fast.p300._settings import Classifier, P300Settings
from ssvep_fast.pipeline._run import run_job
from ssvep_fast.study._describe import Describable, describe
from ssvep_fast.study._recording_set import FileSettings
from ssvep_fast.study._schema import Amendments, Study
from ssvep_fast.study._sources import list_sources
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work

if TYPE_CHECKING:
    from ssvep_fast.p300 import P300Model, P300Result


class P300Evaluation(Settings, title="Classifier"):
    """What is trained, and what is tested."""

    test: Annotated[tuple[str, ...], ONE_OR_MORE] = setting(
        (), "Test on these recordings, and train on the others.", "--test RECORDING..."
    )
    model: Path | None = setting(None, "Score with this saved model; fit nothing.", "--model FILE")
    classifier: Classifier = setting(
        "auto",
        "riemann, lda, or auto: riemann if the p300 extra is installed.",
        "--classifier NAME",
    )
    features: bool = setting(True, "Also score AR and phase-locking features.", "--no-features")


@takes(P300Evaluation, P300Settings, Amendments, FileSettings, *ON_THE_RUNNER, without=["clean"])
def p300(recordings: Describable, **settings: Unpack[P300Command]) -> Results:
    """Train and test a P300 classifier on one person's speller or oddball recordings.

    Parameters
    ----------
    recordings
        Files, patterns with {name}, a BIDS root or a study file.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables of a `P300Result`, beside model.json.
    """
    from ssvep_fast.p300 import P300Model, evaluate_p300
    from ssvep_fast.pipeline._p300 import P300Job, is_speller_mat

    with Work(p300, settings) as work:
        asked, own = work.take(P300Evaluation), work.pop(P300Settings)
        saved = P300Model.load(asked.model) if asked.model else None
        job = P300Job(_cutting(own, asked, saved))
        shared = work.settings | {key: own.get(key) for key in ("channels", "reject_uv")}
        study, tested = _with_tests(recordings, asked.test, shared)
        run = run_job(job, study, shared, work.execution)
        work.note_run(run, settings=job.settings.model_dump(mode="json") | own)
        work.inputs += [asked.model] if asked.model else []
        people = {source.fields.get("subject") for source in run.sources}
        if sum(map(is_speller_mat, run.sources)) > 1 or len(people) > 1:
            warn("One model is fitted on all recordings. If of several people, run each apart.")

        epochs, paths = job.epochs(run), {s.name: s.path for s in run.sources}
        held_out = [
            name
            for name in epochs.flashes["recording"].unique(maintain_order=True)
            if name.endswith(":test") or paths.get(name.removesuffix(":train")) in tested
        ]
        result = evaluate_p300(
            epochs, test=held_out, classifier=asked.classifier, features=asked.features, model=saved
        )
        work.save(result.tables())
        if not saved:
            result.model.save(work.path("model.json"))
        if work.reporting.report:
            from ssvep_fast.report._p300 import p300_page

            work.save_report(p300_page(result))
        _summarize(work, result)
    return work.results


def _cutting(
    own: Mapping[str, Any], asked: P300Evaluation, saved: "P300Model | None"
) -> P300Settings:
    if not saved:
        return P300Settings.parse(own).replace(channels=None)
    fixed = [name for name in ("band", "channels", "duration") if name in own]
    fixed += ["classifier"] * (asked.classifier not in ("auto", saved.classifier))
    if fixed:
        raise InputError(f"{asked.model} has its own {fixed[0]}. Leave out `{fixed[0]}`.")
    return saved.settings.replace(**own)


def _with_tests(
    recordings: Describable, test: tuple[str, ...], settings: Mapping[str, Any]
) -> tuple[Describable | Study, set[Path]]:
    """The study with those test recordings that it lacks, and the paths of them all."""
    if not test:
        return recordings, set()
    tested = {source.path for source in list_sources(describe(test, **settings))}
    study = describe(recordings)
    if lacking := sorted(tested - {source.path for source in list_sources(study)}):
        entries = [*study.recordings, *({"path": str(path)} for path in lacking)]
        return study.replace(recordings=entries), tested
    return recordings, tested


def _summarize(work: Work, result: "P300Result") -> None:
    flashes = result.flashes
    unusable = (flashes["status"] != "ok").sum()
    work.say(f"{flashes.height} flashes: {flashes['target'].sum()} targets, {unusable} unusable.")
    if result.auc["auc"].count():
        work.say(f"AUC, {result.validation}:")
    for method, auc in result.auc.drop_nulls("auc").select("method", "auc").iter_rows():
        work.say(f"  {method:17} {auc:.3f}")
    for name, asked, spelled in result.texts.iter_rows():
        work.say(f"{name} spells {spelled}" + (f" (asked: {asked})" if asked.strip("?") else ""))
