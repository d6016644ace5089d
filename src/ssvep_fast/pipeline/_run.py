"""Apply a task to every recording of a study, and gather the parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, collect_warnings, listing, warn
from ssvep_fast._fork import refuse_lost_pool
from ssvep_fast.io.files._access import reading
from ssvep_fast.io.files._stamps import stamp
from ssvep_fast.io.files._tensor_file import tensor_file
from ssvep_fast.pipeline import _cache
from ssvep_fast.pipeline._part import Part, Task
from ssvep_fast.pipeline._schedulers import on_cluster, on_threads
from ssvep_fast.study._checks import Seen, check_study
from ssvep_fast.study._describe import Describable, describe, study_file
from ssvep_fast.study._load import load_study
from ssvep_fast.study._recorded import open_trials
from ssvep_fast.study._schema import Analysis, Factors, Study
from ssvep_fast.study._sources import Source, list_sources
from ssvep_fast.study._tensor import split_tensor
from ssvep_fast.study._trial_table import combine

Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of this changes a result."""

    n_jobs: int | None = None
    scheduler: Any = None
    cache: str | Path | None = None
    skip_broken: bool = False
    progress: Progress | None = None


@dataclass
class Run:
    """A task's outcome for a whole study."""

    analysis: Analysis
    statistics: Factors
    parts: list[Part]
    failures: list[Part] = field(default_factory=list)
    study: Study | None = None
    """`None` for a tensor."""
    file: Path | None = None
    """The study file, or the saved tensor."""
    order: Any = None
    """For a tensor, the indices that put the parts' trials back in the frame's order."""

    def table(self, name: str) -> pl.DataFrame:
        """One of the parts' smaller tables, over all recordings."""
        tables = [
            part.tables[name].select(pl.repeat(part.name, pl.len()).alias("recording"), pl.all())
            for part in self.parts
            if name in part.tables
        ]
        return pl.concat(tables, how="diagonal_relaxed") if tables else pl.DataFrame()

    def trials(self, n_cells: int = 1) -> pl.DataFrame:
        """The trial tables, which hold `n_cells` blocks of trials each, as one table of blocks."""
        table = combine([part.tables["trials"] for part in self.parts])
        if n_cells == 1 and self.order is None:
            return table
        edges = np.cumsum([0, *(part.tables["trials"].height for part in self.parts)])
        blocks = [np.arange(a, b).reshape(n_cells, -1) for a, b in pairwise(edges)]
        rows = np.hstack(blocks)[:, slice(None) if self.order is None else self.order].ravel()
        return table if (np.diff(rows) == 1).all() else table[rows]

    @property
    def title(self) -> str:
        """What a report calls the study."""
        if self.study and self.study.title:
            return self.study.title
        if self.file:
            return self.file.name
        return (
            listing([entry.path for entry in self.study.recordings], most=2) if self.study else ""
        )

    @property
    def inputs(self) -> list[dict[str, Any]]:
        """Every file that was read, with its stamp."""
        stamps = [stamp(self.file.absolute())] if self.file else []
        stamps += [file for part in self.parts for file in part.facts.get("inputs", ())]
        return list({file["path"]: file for file in stamps}.values())

    @property
    def input_paths(self) -> list[Path]:
        """Every file that was read, or that belongs to a recording that failed."""
        unread = [file for part in self.failures for file in part.facts["files"]]
        return [Path(file) for file in (*(read["path"] for read in self.inputs), *unread)]


def run_task(
    task: Task, study: Describable | pl.DataFrame, settings: Mapping[str, Any], how: Execution
) -> Run:
    """Run `task` on a study's files or on its tensor, then issue the recordings' warnings."""
    refuse_lost_pool()
    if isinstance(study, pl.LazyFrame):
        study = study.collect()
    if saved := tensor_file(study):
        run = _run_on_tensor(task, load_study(saved), settings, how)
        run.file = saved
    elif isinstance(study, pl.DataFrame):
        run = _run_on_tensor(task, study, settings, how)
    else:
        run = _run_on_files(task, describe(study, **settings), how)
        run.file = study_file(study)
    for message in dict.fromkeys(message for part in run.parts for message in part.warnings):
        warn(message)
    return run


def _run_on_tensor(
    task: Task, study: pl.DataFrame, settings: Mapping[str, Any], how: Execution
) -> Run:
    if how.scheduler is not None:
        raise InputError("A cluster reads the recordings itself. Give it the study file.")
    factors = {k: v for k, v in settings.items() if k in Factors.model_fields}
    groups = split_tensor(study, {k: v for k, v in settings.items() if k not in factors})
    parts = []
    for trials in groups:
        with collect_warnings() as warnings:
            parts.append(Part(trials.name, task(trials, how.n_jobs), warnings))
        if how.progress:
            how.progress(len(parts), len(groups))
    order = np.argsort(np.concatenate([trials.rows for trials in groups]))
    return Run(groups[0].analysis, Factors.parse(factors), parts, order=order)


def _run_on_files(task: Task, study: Study, how: Execution) -> Run:
    sources = list_sources(study)
    finished: dict[int, Part] = {}
    for index, part in _finish(task, sources, how):
        if part.error and not how.skip_broken:
            raise InputError(part.error)
        finished[index] = part
        if how.progress:
            how.progress(len(finished), len(sources))
    parts = [finished[index] for index in range(len(sources))]
    failures = [part for part in parts if part.error]
    if len(failures) == len(parts):
        others = f" (All {len(parts)} recordings failed.)" if len(parts) > 1 else ""
        raise InputError(f"{failures[0].error}{others}")
    run = Run(study.analysis, study.statistics, [p for p in parts if not p.error], failures, study)
    read = [source for source, part in zip(sources, parts, strict=True) if not part.error]
    seen = [Seen(*part.facts["markers"]) for part in run.parts]
    columns = [part.tables["trials"].head(part.facts["n_trials"]) for part in run.parts]
    try:
        check_study(study, read, seen, combine(columns))
    except InputError as error:
        if not failures:
            raise
        warn(f"{error} (Unless it is in a recording that could not be analysed.)")
    return run


def _finish(task: Task, sources: Sequence[Source], how: Execution) -> Iterator[tuple[int, Part]]:
    """Each recording's index and part: first those in the cache, then the rest as they finish."""
    folder = None if how.cache is None else Path(how.cache).absolute()
    pending = []
    for index, source in enumerate(sources):
        if folder and (part := _cache.look_up(folder, source, task)):
            yield index, part
        else:
            pending.append(index)
    work, items = partial(_process, task), [sources[index] for index in pending]
    outcomes = (
        on_threads(work, items, how.n_jobs)
        if how.scheduler is None
        else on_cluster(work, items, how.n_jobs, how.scheduler)
    )
    for place, part in outcomes:
        source = items[place]
        if part is None:
            error = f"{source.path} ended several workers in turn. Give them more memory."
            part = _failure(source, error)
        if folder and not part.error:
            _cache.store(folder, source, task, part)
        yield pending[place], part


def _process(task: Task, source: Source, n_jobs: int) -> Part:
    """Open one recording and apply the task. This is all that a worker does."""
    with collect_warnings() as warnings:
        try:
            with reading(source.path):
                trials = open_trials(source)
                facts = {
                    "inputs": [stamp(file) for file in trials.files],
                    "markers": Seen.of(trials),
                    "n_trials": trials.table.height,
                    "positions": dict(trials.recording.positions),
                }
                tables = task(trials, n_jobs)
        except InputError as error:
            return _failure(source, str(error))
    if trials.heat_maps is not None:
        tables["heat_maps"] = trials.heat_maps
    return Part(source.name, tables, warnings, facts)


def _failure(source: Source, error: str) -> Part:
    return Part(source.name, facts={"files": list(map(str, source.named_files))}, error=error)


def warn_of_failures(run: Run) -> None:
    """Name each recording that is missing from the result."""
    for part in run.failures:
        warn(f"{part.name} is missing from the result. {part.error}")
