"""Cut a study into batches, and work on one. The latter is all that a thread or a worker does."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import nullcontext

import polars as pl

from ssvep_fast import _digest
from ssvep_fast._errors import InputError, collect_warnings
from ssvep_fast.io.files._access import reading
from ssvep_fast.io.files._mapping import require_whole
from ssvep_fast.io.files._stamps import noting_stamps, stamp
from ssvep_fast.pipeline._job import Job, Part, Receipt, Tables
from ssvep_fast.pipeline._schedulers import OTHER_CODE
from ssvep_fast.study._batch import OWNER, Batch, make_batch
from ssvep_fast.study._checks import Seen
from ssvep_fast.study._held import HeldSource
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trials import Trials
from ssvep_kernels._threads import in_turn

AnySource = Source | HeldSource
Share = Sequence[tuple[int, AnySource]]
"""Some recordings, each with its place in the study."""

_MOST_BATCH_BYTES = 48 * 2**20  # the pages that are mapped count as the process's memory


def share_out(pending: Share, most: int) -> Iterator[Share]:
    """Up to `most` recordings, and fewer if they are large. One that is slow to read is alone."""
    first, n_bytes = 0, 0
    for place, (_, source) in enumerate(pending):
        weight = source.n_bytes if source.is_mapped else _MOST_BATCH_BYTES
        n_bytes += weight
        if place > first and (place - first == most or n_bytes > _MOST_BATCH_BYTES):
            yield pending[first:place]
            first, n_bytes = place, weight
    if pending:
        yield pending[first:]


def work_on(job: Job, stamped: bool, share: Share, n_jobs: int) -> list[Part]:
    """Open the recordings, and apply the job to those that are alike. `stamped` notes inputs."""
    parts: list[Part] = []
    alike: dict[Hashable, list[tuple[Receipt, Trials]]] = defaultdict(list)
    turn = in_turn if all(source.is_mapped for _, source in share) else nullcontext
    with noting_stamps() if stamped else nullcontext():
        with turn():
            opened = [_open(job, index, source) for index, source in share]
        for receipt, trials in opened:
            if trials is None:
                parts.append(Part([receipt]))
                continue
            receipt.facts["inputs"] = [stamp(file) for file in trials.files if stamped]
            alike[receipt.index if job.alone else trials.form].append((receipt, trials))
    with nullcontext() if job.alone else turn():
        for group in alike.values():
            receipts, members = zip(*group, strict=True)
            parts += apply_job(job, make_batch(members), receipts, n_jobs)
    return parts


def _open(job: Job, index: int, source: AnySource) -> tuple[Receipt, Trials | None]:
    receipt = Receipt(index, source.name)
    trials: Trials
    try:
        with collect_warnings(receipt.warnings):
            if isinstance(source, HeldSource):
                trials = source.open()
            else:
                with reading(source.path):
                    trials = job.open(source)
                receipt.facts["markers"] = Seen.of(trials)
    except InputError as error:
        receipt.error = str(error)
        return receipt, None
    receipt.facts["tables"] = list(trials.signals.tables)
    receipt.n_trials, receipt.facts["done"] = len(trials), trials.signals.done
    return receipt, trials


def apply_job(
    job: Job, batch: Batch, receipts: Sequence[Receipt], n_jobs: int | None
) -> list[Part]:
    """If the job refuses the batch, it gets each recording alone, to tell whose fault that is."""
    with collect_warnings() as warnings:
        try:
            with reading(batch.name):
                tables = {"trials": batch.table, **job(batch, n_jobs), **_found_by_steps(batch)}
            require_whole(file for trials in batch.members for file in trials.files)
        except InputError as error:
            tables, receipts[0].error = {}, str(error)
    if not tables and len(receipts) > 1:
        receipts[0].error = None
        alone = ((batch.only(member), [receipt]) for member, receipt in enumerate(receipts))
        return [part for one, receipt in alone for part in apply_job(job, one, receipt, n_jobs)]
    for receipt, trials in zip(receipts, batch.members, strict=True):
        receipt.warnings = list(dict.fromkeys([*receipt.warnings, *trials.warnings, *warnings]))
    return [Part(list(receipts), tables)]


def _found_by_steps(batch: Batch) -> Tables:
    found: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for owner, trials in enumerate(batch.members):
        for name, table in trials.signals.tables.items():
            found[name].append(table.with_columns(pl.lit(owner, pl.UInt32).alias(OWNER)))
    return {name: pl.concat(tables, how="diagonal_relaxed") for name, tables in found.items()}


def with_same_code(
    digest: str, work: Callable[[Share, int], list[Part]], share: Share, n_jobs: int
) -> list[Part]:
    """On a worker. Results of other code would be recorded and cached as the client's."""
    if _digest.code_digest() != digest:
        raise InputError(OTHER_CODE)
    return work(share, n_jobs)
