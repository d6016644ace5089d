"""Run serial kernels on chunks, in threads.

Numba's `parallel=True` aborts when two threads call it and dies after a fork.
"""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache

_MOST_THREADS = 256
_SMALLEST_SHARE = 16  # the last chunks are this many times smaller than a thread's fair share


def count_threads(n_jobs: int | None) -> int:
    """Threads to use: `n_jobs` if positive; None or -1 is every usable core, -2 all but one."""
    if n_jobs is not None and n_jobs > 0:
        return min(n_jobs, _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max((cores or 1) + 1 + (n_jobs or -1), 1), _MOST_THREADS)


def run_chunks(
    work: Callable[[int, int], object], n_items: int, n_jobs: int | None, *, grain: int = 1
) -> None:
    """Call `work(start, stop)` on disjoint ranges that cover `n_items`.

    `grain` is the fewest items that are worth waking a thread for, about 0.1 ms of work.
    The caller works too and never waits for a thread that has not started, so calls may nest.
    """
    n_threads = min(count_threads(n_jobs), n_items // grain)
    if n_threads <= 1:
        work(0, n_items)
        return
    chunks = _shrinking_chunks(n_items, n_threads, grain)
    helpers: list[Future[None]] = []
    try:
        with suppress(RuntimeError):  # no thread can start, as when Python is shutting down
            helpers.extend(_pool().submit(_drain, work, chunks) for _ in range(n_threads - 1))
        _drain(work, chunks)
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


def _shrinking_chunks(n_items: int, n_threads: int, grain: int) -> deque[tuple[int, int]]:
    """Large chunks first and small ones last, so that threads of unequal speed end together."""
    smallest = max(grain, n_items // (_SMALLEST_SHARE * n_threads))
    chunks: deque[tuple[int, int]] = deque()
    start = 0
    while start < n_items:
        stop = min(start + max((n_items - start) // (2 * n_threads), smallest), n_items)
        chunks.append((start, stop))
        start = stop
    return chunks


def _drain(work: Callable[[int, int], object], chunks: deque[tuple[int, int]]) -> None:
    try:
        while True:
            try:
                chunk = chunks.popleft()
            except IndexError:
                return
            work(*chunk)
    finally:
        chunks.clear()  # after an error or Ctrl-C, the other threads stop too


@cache
def _pool() -> ThreadPoolExecutor:
    """Threads start when they are first needed, and then wait for more work."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="ssvep-kernel")


if hasattr(os, "register_at_fork"):  # a child inherits the pool, but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
