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
from ssvep_fast.study._checks import Seen, check_amplitudes, check_exclusions, check_study
from ssvep_fast.study._describe import Describable, describe, study_file
from ssvep_fast.study._load import load_study
from ssvep_fast.study._schema import Factors, Study
from ssvep_fast.study._sources import Source, list_sources, shared_analysis
from ssvep_fast.study._tensor import split_tensor
from ssvep_kernels import active

Progress = Callable[[int, int], object]

_MOST_OPEN_FILES = 64
_USUAL_TRIALS = 50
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


class OpenStudy:
    """A study's files, listed, or its tensor, split. Jobs can then run on it."""

    def __init__(
        self, study: Describable | pl.DataFrame, settings: Mapping[str, Any], kind: str
    ) -> None:
        refuse_lost_pool()
        if unused := [key for key in UNUSED[kind] if settings.get(key) is not None]:
            warn(f"{kind} has no use for {listing(sorted(unused))}.")
        study = study.collect() if isinstance(study, pl.LazyFrame) else study
        self.file = tensor_file(study)
        study = load_study(self.file) if self.file else study
        self.study: Study | None = None
        if isinstance(study, pl.DataFrame):
            factors = {k: v for k, v in settings.items() if k in Factors.model_fields}
            self._batches = split_tensor(
                study, {k: settings[k] for k in settings if k not in factors}
            )
            self.analysis, self.statistics = self._batches[0].analysis, Factors.parse(factors)
            self.n_trials = study.height
        else:
            self.study, self.file = describe(study, **settings), study_file(study)
            self._sources = list_sources(self.study)
            self.analysis = shared_analysis(self.study, self._sources)
            self.statistics = self.study.statistics
            self.n_trials = _USUAL_TRIALS * len(self._sources)
            """For files, a guess until a job has run."""

    def run(self, job: Job, execution: Execution) -> Run:
        """Apply `job` to every recording, then issue the recordings' warnings."""
        run = (
            self._on_files(job, self.study, execution)
            if self.study
            else self._on_tensor(job, execution)
        )
        run.file, self.n_trials = self.file, sum(each.n_trials for each in run.recordings)
        return run

    def _on_tensor(self, job: Job, execution: Execution) -> Run:
        if isinstance(job, RecordingJob):
            raise InputError(f"{job.kind} takes whole recordings, and a loaded study holds trials.")
        if execution.scheduler is not None:
            raise InputError("A cluster reads the recordings itself. Give it the study file.")
        batches = self._batches
        if job.alone:
            batches = [batch.only(i) for batch in batches for i in range(len(batch.members))]
        members: list[Any] = [trials for batch in batches for trials in batch.members]

        def outcomes() -> Iterator[Part]:
            for batch in batches:
                own: Sequence[Any] = batch.members
                receipts = [
                    Receipt(int(trials.rows[0]), trials.name, len(trials)) for trials in own
                ]
                yield from apply_job(job, batch, receipts, execution.n_jobs)

        parts, _ = _gather(outcomes(), len(members), execution.progress, skip_broken=False)
        rows = {trials.rows[0]: trials.rows for trials in members}
        places = np.concatenate([rows[r.index] for part in parts for r in part.receipts])
        return Run(self.analysis, self.statistics, parts, [], rows=places)

    def _on_files(self, job: Job, study: Study, execution: Execution) -> Run:
        sources = self._sources
        if job.is_light(self.analysis) and sum(s.n_bytes for s in sources) <= _SMALL_STUDY_BYTES:
            active.expect_small_job()
        outcomes = _finish(job, sources, execution)
        parts, failures = _gather(outcomes, len(sources), execution.progress, execution.skip_broken)
        for receipt in failures:
            receipt.facts["files"] = list(map(str, sources[receipt.index].named_files))
        run = Run(self.analysis, self.statistics, parts, failures, study, sources)
        read = [sources[receipt.index] for receipt in run.recordings]
        seen = [Seen(*receipt.facts["markers"]) for receipt in run.recordings]
        if isinstance(job, RecordingJob):
            check_amplitudes(read, seen)
            check_exclusions(study, run.trials)
            return run
        try:
            check_study(study, read, seen, run.trials)
        except InputError as error:
            if not failures:
                raise
            warn(f"{error} (Unless it is in a recording that could not be analysed.)")
        return run


def run_job(
    job: Job, study: Describable | pl.DataFrame, settings: Mapping[str, Any], execution: Execution
) -> Run:
    """Open a study for one job, and run that."""
    return OpenStudy(study, settings, job.kind).run(job, execution)


def warn_of_failures(run: Run) -> None:
    """Name each recording that is missing from the result."""
    for sentence in run.describe_failures():
        warn(sentence)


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
