"""Run serial kernels on chunks, in threads.

Numba's `parallel=True` aborts when two threads call it and dies after a fork.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache

_MOST_THREADS = 256
_SMALLEST_SHARE = 16  # the last chunks are this many times smaller than a thread's fair share
_BRIEF = 4  # work this many times smaller than a grain does not repay passing the turn on
_turn, _thread = threading.Lock(), threading.local()


def count_threads(n_jobs: int | None) -> int:
    """Threads to use: `n_jobs` if positive; None or -1 is every usable core, -2 all but one."""
    if n_jobs is not None and n_jobs > 0:
        return min(n_jobs, _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max((cores or 1) + 1 + (n_jobs or -1), 1), _MOST_THREADS)


@contextmanager
def in_turn() -> Iterator[None]:
    """Only one thread at a time is in such a block, except while `run_chunks` runs a kernel.

    NumPy and the system give up the GIL for moments. Two threads of bookkeeping would spend longer
    on handing it over than on their work, so one does its own while the other is in a kernel.
    """
    if getattr(_thread, "has_turn", False):
        yield
        return
    _turn.acquire()
    _thread.has_turn = True
    try:
        yield
    finally:
        if _thread.has_turn:  # Ctrl-C may have come while it waited for its turn
            _thread.has_turn = False
            _turn.release()


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Let another thread have the turn, during work that holds the GIL little."""
    if not getattr(_thread, "has_turn", False):
        yield
        return
    _thread.has_turn = False
    _turn.release()
    try:
        yield
    finally:
        _turn.acquire()
        _thread.has_turn = True


def run_chunks(
    work: Callable[[int, int], object], n_items: int, n_jobs: int | None, *, grain: int = 1
) -> None:
    """Call `work(start, stop)` on disjoint ranges that cover `n_items`.

    `grain` is the fewest items that are worth waking a thread for, about 0.1 ms of work.
    The caller works too and never waits for a thread that has not started, so calls may nest.
    """
    if getattr(_thread, "has_turn", False) and _BRIEF * n_items >= grain:
        with out_of_turn():
            run_chunks(work, n_items, n_jobs, grain=grain)
        return
    n_threads = 1 if n_items < 2 * grain else min(count_threads(n_jobs), n_items // grain)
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


def _after_fork() -> None:
    """A child inherits the pool and the turn, but not the threads that had them."""
    global _turn, _thread
    _turn, _thread = threading.Lock(), threading.local()
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
