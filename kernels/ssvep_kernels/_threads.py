"""Run serial kernels on chunks, in threads.

Numba's `parallel=True` aborts when two threads call it and dies after a fork.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def count_threads(n_jobs: int | None) -> int:
    """Threads to use: `n_jobs` if positive, else one for each core this process may run on."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_chunks(work: Callable[[int, int], object], n_items: int, n_jobs: int | None) -> None:
    """Call `work(start, stop)` on disjoint ranges that cover `n_items`."""
    n_chunks = min(count_threads(n_jobs), n_items)
    if n_chunks <= 1:
        work(0, n_items)
        return
    edges = [n_items * i // n_chunks for i in range(n_chunks + 1)]
    with ThreadPoolExecutor(n_chunks) as pool:
        list(pool.map(work, edges[:-1], edges[1:]))
