"""The speed of the installed package, on the user's study or on a simulated one."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from ssvep_fast._errors import InputError, collect_warnings, listing, warn
from ssvep_fast._keywords import BenchCommand
from ssvep_fast._settings import takes
from ssvep_fast.io.files._output import refuse_to_overwrite, write_json, write_text
from ssvep_fast.io.files._tensor_file import tensor_file
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS, Factors
from ssvep_fast.timing._baseline import Baseline, Record, Timing, time_stage
from ssvep_fast.timing._race import OURS, REFERENCE, Unavailable
from ssvep_fast.timing._records import FORMAT, duration, rounded, times
from ssvep_fast.workflows._settings import Output
from ssvep_fast.workflows._work import Results, Work
from ssvep_kernels import active

if TYPE_CHECKING:
    from ssvep_fast.timing._stages import Workload

_HEADER = ("stage", "contender", "time", "ratio", "baseline", "peak heap", "outcome")
_LINE = "{:13}{:16}{:>9}{:>8}{:>10}{:>11}  {}"


@takes(Timing, *STUDY_SETTINGS, Output, without=Factors.model_fields)
def bench(study: Describable | None = None, **settings: Unpack[BenchCommand]) -> Results:
    """Time each stage of an analysis beside its NumPy reference and an MNE script.

    It checks that all three agree, and measures peak memory. A ratio is a rival's time over ours.
    The figures are written as JSON, Markdown and JUnit XML.

    Parameters
    ----------
    study
        A study file, a BIDS root or recordings. By default, a small simulated study.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The table "bench", with a row for each stage and contender. The exit code is 1 if results
    differ, or if a ratio has fallen against `baseline`.
    """
    from ssvep_fast.timing._stages import Workload, simulated_study

    if isinstance(study, pl.DataFrame) or (study is not None and tensor_file(study)):
        raise InputError("bench also times the reading. Give the study file or the recordings.")
    scratch = TemporaryDirectory(prefix="ssvep-bench-", ignore_cleanup_errors=True)
    with scratch as folder, Work(bench, settings) as work, active.many_jobs():
        timing = Timing.parse(work.pop(Timing))
        refuse_to_overwrite([work.out / "bench.json"], filter(None, [timing.baseline]))
        given = simulated_study(Path(folder)) if study is None else {"study": study}
        workload = Workload(n_jobs=None if timing.wall_clock else 1, **given | work.settings)
        content = _run(work, workload, timing, is_simulated=study is None)
        _save(work, content)
    return work.results


def _run(work: Work, workload: "Workload", timing: Timing, *, is_simulated: bool) -> Record:
    from ssvep_fast.timing._machine import describe_machine, peak_resident_mb
    from ssvep_fast.timing._stages import STAGES

    with collect_warnings() if is_simulated else nullcontext():
        trials = workload.whole_job()
    if not trials["snr"].count():
        raise InputError(
            f"No trial has a score, so there is nothing to time: {trials['status'][0]}"
        )
    size = {
        "study": "simulated" if is_simulated else "own",
        "recordings": trials["recording"].n_unique(),
        "trials": trials.height,
        "clock": "wall" if timing.wall_clock else "cpu",
    }
    header = {
        "workload": size | workload.study.analysis.model_dump(mode="json"),
        "machine": describe_machine(),
    }
    path = timing.baseline
    baseline = Baseline(path.expanduser(), header, timing.slowdown) if path else None
    work.say(_introduce(header), _LINE.format(*_HEADER))
    names, stages, skipped = STAGES[: -1 if workload.is_plain else None], {}, {}
    for done, name in enumerate(names):
        work.progress(done, len(names))
        try:
            with collect_warnings():  # the first run has issued those of the study
                stages[name] = time_stage(getattr(workload, name), timing, baseline)
        except Unavailable as reason:
            skipped[name] = str(reason)
            work.say(f"{name:13}skipped: {reason}")
        else:
            work.say(*(_LINE.format(*row).rstrip() for row in _rows(name, stages[name])))
    work.progress(len(names), len(names))
    if baseline and (lacking := baseline.unmeasured(stages)):
        warn(f"The baseline has ratios that were not measured now: {listing(lacking)}.")
    return {
        "format": FORMAT,
        **header,
        "peak_resident_mb": round(peak_resident_mb(workload.whole_job), 1),
        "baseline": baseline and {"slowdown": baseline.slowdown, "updates": baseline.updates},
        "stages": stages,
        "skipped": skipped,
    }


def _introduce(content: Record) -> str:
    size, machine = content["workload"], content["machine"]
    clock = "CPU time on one core" if size["clock"] == "cpu" else f"{machine['cores']} core(s)"
    return (
        f"{size['trials']:,} trials in {size['recordings']:,} "
        f"{'simulated ' * (size['study'] == 'simulated')}recording(s), channels "
        f"{','.join(size['channels'])}. {clock} of {machine['cpu']}, {machine['system']}."
    )


def _rows(stage: str, record: Record) -> Iterator[tuple[str, ...]]:
    def heap(each: Record) -> str:
        return f"{rounded(each['peak_heap_mb'])} MB"

    yield stage, OURS, duration(record["seconds"]), "", "", heap(record), ""
    for rival in record["rivals"]:
        earlier = times(rival["baseline"]) if "baseline" in rival else ""
        outcome = ("DIFFERS" if rival["difference"] else "agrees") + ", SLOWER" * _is_slower(rival)
        figures = duration(rival["seconds"]), times(rival["ratio"]), earlier, heap(rival)
        yield "", _name(rival["name"]), *figures, outcome
    for name, reason in record["absent"].items():
        yield "", _name(name), "", "", "", "", f"skipped: {reason}"


def _name(rival: str) -> str:
    return f"NumPy {rival}" if rival == REFERENCE else rival


def _is_slower(rival: Record) -> bool:
    return bool(rival.get("slower"))


def _faults(stage: str, record: Record) -> Iterator[str]:
    for rival in record["rivals"]:
        if rival["difference"]:
            yield f"In {stage}, the {_name(rival['name'])} differs: {rival['difference']}"
        if _is_slower(rival):
            yield (
                f"{stage} has become slower: {times(rival['ratio'])} the speed of the "
                f"{_name(rival['name'])}, where the baseline has {times(rival['baseline'])}."
            )


def _save(work: Work, content: Record) -> None:
    from ssvep_fast.report._checks import Checked, junit_xml, markdown_table, markdown_text

    stages, baseline = content["stages"], content["baseline"]
    faults = {stage: list(_faults(stage, record)) for stage, record in stages.items()}
    rows = {stage: list(_rows(stage, record)) for stage, record in stages.items()}
    closing = [f"A process that analyses this study peaks at {content['peak_resident_mb']:.0f} MB."]
    if baseline and baseline["updates"]:
        closing.append(f"Changed since the baseline: {listing(baseline['updates'])}.")
    kept = f", and no ratio has fallen by {times(baseline['slowdown'])}" if baseline else ""
    closing += [text for own in faults.values() for text in own] or [f"All results agree{kept}."]
    work.say(*closing)
    work.results.exit_code = int(any(faults.values()))

    write_json(content, work.path("bench.json"))
    skipped = [(name, *[""] * 5, f"skipped: {why}") for name, why in content["skipped"].items()]
    table = markdown_table(_HEADER, [*(row for own in rows.values() for row in own), *skipped])
    parts = "## ssvep-fast bench", markdown_text(_introduce(content)), table
    write_text("\n\n".join([*parts, *map(markdown_text, closing)]) + "\n", work.path("bench.md"))
    checks = [
        Checked(name, " ".join(faults[name]), _as_text(rows[name]), record["seconds"])
        for name, record in stages.items()
    ]
    write_text(junit_xml("ssvep-fast bench", checks), work.path("bench.xml"))
    work.results.tables["bench"] = _as_table(stages)


def _as_text(rows: list[tuple[str, ...]]) -> str:
    return "\n".join(_LINE.format(*row).rstrip() for row in (_HEADER, *rows))


def _as_table(stages: dict[str, Record]) -> pl.DataFrame:
    numbers: dict[str, Any] = dict.fromkeys(("seconds", "ratio", "baseline"), pl.Float64)
    schema = {"stage": pl.String, "contender": pl.String, **numbers, "peak_heap_mb": pl.Float64}
    rows = [
        each | {"stage": stage, "contender": each.get("name", OURS)}
        for stage, record in stages.items()
        for each in (record, *record["rivals"])
    ]
    schema |= {"difference": pl.String, "slower": pl.Boolean}
    return pl.DataFrame([[row.get(name) for name in schema] for row in rows], schema, orient="row")
