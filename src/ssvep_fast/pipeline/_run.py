"""The runner: apply a job to every recording of a study, and gather the parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._fork import refuse_lost_pool
from ssvep_fast.io.files._tensor_file import tensor_file
from ssvep_fast.pipeline._job import Job, Part, Receipt, RecordingJob
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._schedulers import count_workers, on_cluster, on_threads
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.pipeline._work import Share, apply_job, share_out, with_same_code, work_on
from ssvep_fast.study._checks import Seen, check_exclusions, check_study
from ssvep_fast.study._describe import Describable, describe, study_file
from ssvep_fast.study._load import load_study
from ssvep_fast.study._schema import Factors, Study
from ssvep_fast.study._sources import Source, list_sources
from ssvep_fast.study._tensor import split_tensor
from ssvep_kernels import active

Progress = Callable[[int, int], object]

_MOST_OPEN_FILES = 64
_SMALL_STUDY_BYTES = 2**26
"""Up to here, NumPy has done a light job before Numba would have loaded."""


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of this changes a result."""

    n_jobs: int | None = None
    scheduler: Any = None
    cache: str | Path | None = None
    skip_broken: bool = False
    progress: Progress | None = None
    recorded: bool = False
    """Whether the inputs are stamped, for `run.json`."""


def run_job(
    job: Job, study: Describable | pl.DataFrame, settings: Mapping[str, Any], execution: Execution
) -> Run:
    """Run `job` on a study's files or on its tensor, then issue the recordings' warnings."""
    refuse_lost_pool()
    if isinstance(study, pl.LazyFrame):
        study = study.collect()
    if unused := [key for key in UNUSED[job.kind] if settings.get(key) is not None]:
        warn(f"{job.kind} has no use for {listing(sorted(unused))}.")
    if isinstance(job, RecordingJob) and (isinstance(study, pl.DataFrame) or tensor_file(study)):
        raise InputError(
            f"{job.kind} takes whole recordings, and a loaded study holds only trials."
        )
    if saved := tensor_file(study):
        run = _run_on_tensor(job, load_study(saved), settings, execution)
        run.file = saved
    elif isinstance(study, pl.DataFrame):
        run = _run_on_tensor(job, study, settings, execution)
    else:
        run = _run_on_files(job, describe(study, **settings), execution)
        run.file = study_file(study)
    return run


def warn_of_failures(run: Run) -> None:
    """Name each recording that is missing from the result."""
    for sentence in run.describe_failures():
        warn(sentence)


def _run_on_tensor(
    job: Job, study: pl.DataFrame, settings: Mapping[str, Any], execution: Execution
) -> Run:
    if execution.scheduler is not None:
        raise InputError("A cluster reads the recordings itself. Give it the study file.")
    factors = {k: v for k, v in settings.items() if k in Factors.model_fields}
    batches = split_tensor(study, {k: v for k, v in settings.items() if k not in factors})
    if job.alone:
        batches = [batch.only(i) for batch in batches for i in range(len(batch.members))]
    members: list[Any] = [trials for batch in batches for trials in batch.members]

    def outcomes() -> Iterator[Part]:
        for batch in batches:
            own: Sequence[Any] = batch.members
            receipts = [Receipt(int(trials.rows[0]), trials.name, len(trials)) for trials in own]
            yield from apply_job(job, batch, receipts, execution.n_jobs)

    parts, _ = _gather(outcomes(), len(members), execution.progress, skip_broken=False)
    rows = {trials.rows[0]: trials.rows for trials in members}
    places = np.concatenate([rows[receipt.index] for part in parts for receipt in part.receipts])
    return Run(batches[0].analysis, Factors.parse(factors), parts, [], rows=places)


def _run_on_files(job: Job, study: Study, execution: Execution) -> Run:
    sources = list_sources(study)
    if job.is_light(study.analysis) and sum(s.n_bytes for s in sources) <= _SMALL_STUDY_BYTES:
        active.expect_small_job()
    outcomes = _finish(job, sources, execution)
    parts, failures = _gather(outcomes, len(sources), execution.progress, execution.skip_broken)
    for receipt in failures:
        receipt.facts["files"] = list(map(str, sources[receipt.index].named_files))
    run = Run(study.analysis, study.statistics, parts, failures, study, sources)
    if isinstance(job, RecordingJob):
        check_exclusions(study, run.trials)
        return run
    read = [sources[receipt.index] for receipt in run.recordings]
    seen = [Seen(*receipt.facts["markers"]) for receipt in run.recordings]
    try:
        check_study(study, read, seen, run.trials)
    except InputError as error:
        if not failures:
            raise
        warn(f"{error} (Unless it is in a recording that could not be analysed.)")
    return run


def _gather(
    outcomes: Iterator[Part], total: int, progress: Progress | None, skip_broken: bool
) -> tuple[list[Part], list[Receipt]]:
    """The parts that succeeded, and the failures. Warnings come first: they may explain one."""
    parts: list[Part] = []
    receipts: list[Receipt] = []
    for part in outcomes:
        if part.receipts[0].error and not skip_broken:
            receipts = part.receipts
            parts.clear()
            break
        parts += [] if part.receipts[0].error else [part]
        for receipt in part.receipts:
            receipts.append(receipt)
            if progress:
                progress(len(receipts), total)
    receipts.sort(key=lambda receipt: receipt.index)
    for message in dict.fromkeys(message for receipt in receipts for message in receipt.warnings):
        warn(message)
    failures = [receipt for receipt in receipts if receipt.error]
    if not parts:
        others = f" (All {total} recordings failed.)" if len(failures) > 1 else ""
        raise InputError(f"{failures[0].error}{others}")
    return sorted(parts, key=lambda part: min(r.index for r in part.receipts)), failures


def _finish(job: Job, sources: Sequence[Source], execution: Execution) -> Iterator[Part]:
    """First the parts in the cache, then the rest as they finish."""
    pending, cache = dict(enumerate(sources)), None
    if execution.cache is not None:
        from ssvep_fast.pipeline._cache import Cache

        cache = Cache(Path(execution.cache).absolute(), job, sources)
        for part in cache.look_up():
            for receipt in part.receipts:
                del pending[receipt.index]
            yield part
    for part in _compute(job, list(pending.items()), execution):
        if cache and not part.receipts[0].error:
            cache.store(part)
        yield part


def _compute(job: Job, pending: Share, execution: Execution) -> Iterator[Part]:
    work = partial(work_on, job, execution.recorded or execution.cache is not None)
    if execution.scheduler is None:
        n_workers = count_workers(execution.n_jobs)
        n_shares = 1 if all(source.is_mapped for _, source in pending) else n_workers
        if execution.cache is not None:  # smaller batches lose less of a run that is stopped
            n_shares = 4 * n_workers
        most = 1 if job.alone else min(-(-len(pending) // n_shares), _MOST_OPEN_FILES // n_workers)
        for parts in on_threads(work, list(share_out(pending, most)), execution.n_jobs):
            yield from parts
        return
    from ssvep_fast.pipeline._cache import code_digest

    work = partial(with_same_code, code_digest(), work)
    shares = list(share_out(pending, 1 if job.alone else min(len(pending) // 64 + 1, 16)))
    while shares:
        lost: list[Share] = []
        for share, done in on_cluster(work, shares, execution.n_jobs, execution.scheduler):
            if done is not None:
                yield from done
            elif len(share) > 1:
                lost += [[item] for item in share]
            else:
                ((index, source),) = share
                error = f"{source.path} ended several workers in turn. Give them more memory."
                yield Part([Receipt(index, source.name, error=error)])
        shares = lost
