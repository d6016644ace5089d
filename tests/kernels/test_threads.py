"""Chunks cover the work once, from any thread or process."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels._threads import count_threads, run_chunks


def visited(n_items, n_jobs, grain=1):
    items = []
    run_chunks(lambda start, stop: items.extend(range(start, stop)), n_items, n_jobs, grain=grain)
    return sorted(items)


def two_threads_meet():
    """Fails after ten seconds unless two chunks run at once."""
    barrier = threading.Barrier(2, timeout=10)
    run_chunks(lambda start, stop: barrier.wait(), 2, 2)
    return barrier


@given(st.integers(0, 500), st.integers(1, 9), st.integers(1, 40))
def test_every_item_is_visited_once(n_items, n_jobs, grain):
    assert visited(n_items, n_jobs, grain) == list(range(n_items))


def test_negative_jobs_count_back_from_all_cores():
    cores = count_threads(None)
    assert [count_threads(n) for n in (-1, -2, -999, 3)] == [cores, max(cores - 1, 1), 1, 3]


def test_little_work_stays_on_the_calling_thread():
    calls = []
    run_chunks(lambda *chunk: calls.append((chunk, threading.get_ident())), 19, 8, grain=10)
    assert calls == [((0, 19), threading.get_ident())]


def test_chunks_run_at_the_same_time():
    assert not two_threads_meet().broken


def test_an_error_in_another_thread_reaches_the_caller():
    barrier, caller = threading.Barrier(2, timeout=10), threading.get_ident()

    def work(start, stop):
        barrier.wait()
        if threading.get_ident() != caller:
            raise KeyError("from the pool")

    with pytest.raises(KeyError, match="from the pool"):
        run_chunks(work, 2, 2)


def test_calls_nest_and_come_from_many_threads():
    def nested(_):
        results = []
        run_chunks(lambda a, b: results.extend(visited(50, 3) for _ in range(a, b)), 6, 3)
        return results

    with ThreadPoolExecutor(8) as callers:
        assert list(callers.map(nested, range(16))) == [[list(range(50))] * 6] * 16


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gets_threads_of_its_own():
    two_threads_meet()
    child = multiprocessing.get_context("fork").Process(target=two_threads_meet)
    child.start()
    child.join(30)
    assert child.exitcode == 0
