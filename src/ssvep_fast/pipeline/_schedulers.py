"""Call a function on many items: on local threads, or on a Dask cluster."""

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
        for future in as_completed([pool.submit(work, i, n_threads // n_workers) for i in items]):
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
        for future in distributed.as_completed(futures, loop=client.loop):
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


def _connect(distributed: Any, scheduler: Any) -> Any:
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{scheduler}" ({error}). Start one with '
            '"dask scheduler" and give its address, or leave out `scheduler`.'
        ) from error
