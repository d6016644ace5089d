"""Call a function on many items: on local threads, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Any, TypeVar

from ssvep_fast._errors import InputError, import_extra
from ssvep_kernels._threads import count_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_WORKERS = 4
"""Further cores go to each batch's kernels, so that memory does not grow with them."""
_CONNECT_SECONDS = 10
_WORKER_SECONDS, _POLL_SECONDS = 15, 0.005
OTHER_CODE = (
    "A Dask worker has another version of ssvep-fast or of MNE than this machine. Install the same "
    "on all, and start the workers again."
)


def count_workers(n_jobs: int | None) -> int:
    """How many batches are worked on at once."""
    return min(count_threads(n_jobs), _MOST_WORKERS)


def on_threads(
    work: Callable[[Item, int], Result], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield `work(item, n_threads)` for each item, as they finish."""
    n_threads, n_workers = count_threads(n_jobs), min(count_workers(n_jobs), len(items))
    if n_workers <= 1:
        yield from (work(item, n_threads) for item in items)
        return
    pool = ThreadPoolExecutor(n_workers, thread_name_prefix="ssvep-batch")
    try:
        # Only `as_completed` holds the futures, so a result is let go once it has been used.
        futures = (pool.submit(work, item, n_threads // n_workers) for item in items)
        for future in as_completed(futures):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(
    work: Callable[[Item, int], Result], items: Sequence[Item], n_jobs: int | None, scheduler: Any
) -> Iterator[tuple[Item, Result | None]]:
    """Yield each item with its outcome, from a Dask client, cluster or address.

    Dask gives the work of a lost worker to another. An item that keeps killing workers gives None.
    """
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            client = stack.enter_context(_connect(distributed, scheduler))
        # Dask fills the cores with recordings, so each gets one thread unless told otherwise.
        futures = [client.submit(work, item, n_jobs or 1, pure=False) for item in items]
        stack.callback(client.cancel, futures)
        sent = {future.key: item for item, future in zip(items, futures, strict=True)}
        finished = distributed.as_completed(futures, loop=client.loop)
        for _ in futures:
            _await_result(finished, client)
            future = next(finished)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = None
            except (ImportError, AttributeError) as error:  # it cannot even unpack the task
                raise InputError(f"{OTHER_CODE} ({error})") from error
            except (OSError, distributed.CancelledError) as error:
                raise InputError(
                    f"The Dask cluster was lost ({error}). Run again: finished recordings are kept."
                ) from error
            future.release()
            yield sent[future.key], outcome


def _await_result(finished: Any, client: Any) -> None:
    """Dask would wait for ever if it had no worker."""
    staffed_at = time.monotonic()
    while not finished.has_ready():
        time.sleep(_POLL_SECONDS)
        if time.monotonic() - staffed_at < _WORKER_SECONDS:
            continue
        # A batch queue may take hours to start the workers that a cluster has asked for.
        are_coming = any(getattr(client.cluster, name, None) for name in ("requested", "_adaptive"))
        if client.status == "running" and not (are_coming or client.nthreads()):
            address = client.scheduler.address
            raise InputError(
                f'The Dask scheduler at {address} has no workers. Start some with "dask worker '
                f'{address}" and run again, or leave out `scheduler`. Finished recordings are kept.'
            )
        staffed_at = time.monotonic()


def _connect(distributed: Any, scheduler: Any) -> Any:
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{scheduler}" ({error}). Start one with '
            '"dask scheduler" and give its address, or leave out `scheduler`.'
        ) from error
