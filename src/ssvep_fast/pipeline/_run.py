"""The runner: apply a job to every recording of a study, and gather the parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ssvep_fast import _digest
from ssvep_fast._blas import ONE_BLAS_THREAD
from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._fork import refuse_lost_pool
from ssvep_fast.io.files._tensor_file import tensor_file
from ssvep_fast.pipeline._job import Job, Part, Receipt, RecordingJob
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._schedulers import count_workers, on_cluster, on_threads
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.pipeline._shelf import Shelf
from ssvep_fast.pipeline._work import AnySource, Share, share_out, with_same_code, work_on
from ssvep_fast.study._checks import Seen, check_amplitudes, check_exclusions, check_study
from ssvep_fast.study._describe import Describable, describe, given_recordings, study_file
from ssvep_fast.study._held import HeldSource, held_sources
from ssvep_fast.study._load import load_study
from ssvep_fast.study._schema import Factors, Study
from ssvep_fast.study._sources import Source, list_sources, shared_analysis
from ssvep_kernels import active

if TYPE_CHECKING:
    from ssvep_fast.pipeline._cache import Cache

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
    step_cache: Path | None = None
    """Where steps keep their output, if not in `cache`."""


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
        self._sources: Sequence[Source] | Sequence[HeldSource]
        if isinstance(study, pl.DataFrame):
            factors = {k: v for k, v in settings.items() if k in Factors.model_fields}
            held = held_sources(study, {k: v for k, v in settings.items() if k not in factors})
            self._sources, self.analysis = held, held[0].held.analysis
            self.statistics, self.n_trials = Factors.parse(factors), study.height
        else:
            self.study, self.file = describe(study, **settings), study_file(study)
            self._sources = list_sources(self.study, given_recordings(study))
            self.analysis = shared_analysis(self.study, self._sources)
            self.statistics = self.study.statistics
            self.n_trials = _USUAL_TRIALS * len(self._sources)
            """For files, a guess until a job has run."""
        for code in self.analysis.user_code:
            code.fingerprint  # noqa: B018 - a fault in the code is told once, and before any work

    def run(self, job: Job, execution: Execution) -> Run:
        """Apply `job` to every recording, then issue the recordings' warnings."""
        sources: Sequence[Any] = self._sources
        if not self.study and isinstance(job, RecordingJob):
            raise InputError(f"{job.kind} takes whole recordings, and a loaded study holds trials.")
        if self.study:
            is_small = sum(source.n_bytes for source in sources) <= _SMALL_STUDY_BYTES
            if is_small and job.is_light(self.analysis):
                active.expect_small_job()
            if self.analysis.preprocess and (folder := execution.step_cache or execution.cache):
                sources = [replace(source, cache=Path(folder).absolute()) for source in sources]
        shelf, finished = Shelf(), _finish(job, sources, execution, self._cache(job, execution))
        outcomes = (replace(part, tables=shelf.put(part.tables, job.bulky)) for part in finished)
        with ONE_BLAS_THREAD if self.analysis.repair else nullcontext():
            parts, failures = _gather(
                outcomes, len(sources), execution.progress, execution.skip_broken
            )
        for receipt in failures:
            receipt.facts["files"] = list(map(str, sources[receipt.index].named_files))
        run = Run(self.analysis, self.statistics, parts, failures, self.study, file=self.file)
        if self.study:
            run.sources = sources
            _check(job, self.study, run)
        else:
            receipts = (receipt for part in parts for receipt in part.receipts)
            run.rows = np.concatenate([sources[receipt.index].rows for receipt in receipts])
        self.n_trials = sum(each.n_trials for each in run.recordings)
        return run

    def _cache(self, job: Job, execution: Execution) -> "Cache | None":
        """What is only in memory has no stamp, and would take as long to digest as to score."""
        first = self._sources[0]
        if execution.cache is None or (first.given if isinstance(first, Source) else not self.file):
            return None
        from ssvep_fast.pipeline._cache import Cache, entries_of_files, entries_of_tensor

        sources: Any = self._sources
        entries = entries_of_files(sources) if self.study else entries_of_tensor(sources, self.file)
        return Cache(Path(execution.cache).absolute(), job, entries)


def _check(job: Job, study: Study, run: Run) -> None:
    """For the mistakes that show only once every recording has been opened."""
    read = [run.sources[receipt.index] for receipt in run.recordings]
    seen = [Seen(*receipt.facts["markers"]) for receipt in run.recordings]
    if isinstance(job, RecordingJob):
        check_amplitudes(read, seen)
        check_exclusions(study, run.trials)
        return
    try:
        check_study(study, read, seen, run.trials)
    except InputError as error:
        if not run.failures:
            raise
        warn(f"{error} (Unless it is in a recording that could not be analysed.)")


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


def _finish(
    job: Job, sources: Sequence[AnySource], execution: Execution, cache: "Cache | None"
) -> Iterator[Part]:
    """First the parts in the cache, then the rest as they finish."""
    pending = dict(enumerate(sources))
    if cache:
        for part in cache.look_up():
            for receipt in part.receipts:
                del pending[receipt.index]
            yield part
    for part in _compute(job, list(pending.items()), execution, is_cached=bool(cache)):
        if cache and not part.receipts[0].error:
            cache.store(part)
        yield part


def _compute(job: Job, pending: Share, execution: Execution, *, is_cached: bool) -> Iterator[Part]:
    work = partial(work_on, job, execution.recorded or is_cached)
    if execution.scheduler is None:
        n_workers = count_workers(execution.n_jobs)
        is_brief = all(source.is_mapped and not _repairs(source) for _, source in pending)
        n_shares = 1 if is_brief else n_workers
        if is_cached:  # smaller batches lose less of a run that is stopped
            n_shares = 4 * n_workers
        most = 1 if job.alone else -(-len(pending) // n_shares)
        if any(source.named_files for _, source in pending[:1]):
            most = min(most, _MOST_OPEN_FILES // n_workers)
        for parts in on_threads(work, list(share_out(pending, most)), execution.n_jobs):
            yield from parts
        return
    work = partial(with_same_code, _digest.code_digest(), work)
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
                error = f"{source.name} ended several workers in turn. Give them more memory."
                yield Part([Receipt(index, source.name, error=error)])
        shares = lost


def _repairs(source: Source | HeldSource) -> bool:
    """Repair reads every channel on one thread as it opens a recording."""
    return (source.analysis if isinstance(source, Source) else source.held.analysis).repair
