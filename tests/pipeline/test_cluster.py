"""The same tables from Dask, on real worker processes."""

import json
import socket

import psutil
import pytest
from distributed import Client, LocalCluster
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast import _digest
from ssvep_fast.pipeline import _schedulers

MARKERS = {2: 12, 3: 20}


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def pattern(make_recording, tmp_path):
    for subject in range(40):
        make_recording(f"pp{subject}", seed=subject)
    return tmp_path / "pp{subject}.vhdr"


def test_a_worker_killed_mid_run_changes_nothing(client, pattern):
    pids = {worker.process.pid for worker in client.cluster.workers.values()}
    unfinished = []

    def kill_a_busy_worker(done, total):
        if done == 1:
            tasks = client.processing()
            busiest = max(
                client.cluster.workers.values(), key=lambda w: len(tasks[w.worker_address])
            )
            unfinished.extend(tasks[busiest.worker_address])
            psutil.Process(busiest.process.pid).kill()

    trials = sf.analyze(pattern, markers=MARKERS, scheduler=client, progress=kill_a_busy_worker)
    assert unfinished
    assert not all(psutil.pid_exists(pid) for pid in pids)
    assert_frame_equal(trials, sf.analyze(pattern, markers=MARKERS), check_exact=True)


def test_a_sweep_by_address(client, pattern):
    axes = {"windows": [1, 2], "n_neighbors": [2, 3], "markers": MARKERS}
    on_cluster = sf.sweep(pattern, **axes, scheduler=client.scheduler.address)
    assert_frame_equal(on_cluster, sf.sweep(pattern, **axes), check_exact=True)


def test_a_broken_recording_on_a_worker_is_named(client, pattern, tmp_path, cli):
    (tmp_path / "pp7.eeg").unlink()
    flags = "--frequency", 12, "--no-report", "--out", tmp_path / "out"
    outcome = cli("analyze", pattern, *flags, "--scheduler", client.scheduler.address)
    recordings = json.loads((tmp_path / "out/run.json").read_text("utf-8"))["recordings"]
    assert (outcome.code, len(recordings["analysed"])) == (2, 39)
    assert list(recordings["failed"]) == ["pp7.vhdr"]


def test_an_address_where_nothing_listens(make_recording, monkeypatch):
    monkeypatch.setattr(_schedulers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(sf.InputError, match="No Dask scheduler answers"):
            sf.analyze(make_recording(), frequency=12, scheduler=address)


def test_a_worker_with_other_code_is_refused_and_caches_nothing(client, pattern, monkeypatch):
    monkeypatch.setattr(_digest, "code_digest", lambda: "that of another version")
    with pytest.raises(sf.InputError, match="worker has another version"):
        sf.analyze(pattern, markers=MARKERS, scheduler=client, cache=pattern.parent / "cache")
    assert not list(pattern.parent.glob("cache/*"))


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
@pytest.mark.parametrize(
    ("command", "own"),
    [
        ("alpha", {}),
        ("decode", {"markers": MARKERS, "decoders": "cca"}),
        ("p300", {"target": "2", "nontarget": "3", "classifier": "lda", "features": False}),
    ],
)
def test_other_jobs_give_the_same_tables_on_the_cluster(client, make_recording, command, own):
    path, workflow = make_recording(codes=[2, 3, 3] * 8), getattr(sf.workflows, command)
    own = own | {"out": path.parent / "out", "report": False, "cache": False}
    here, there = workflow(path, **own).tables, workflow(path, **own, scheduler=client).tables
    for name, table in here.items():
        assert_frame_equal(there[name], table)


def test_a_cluster_without_workers_is_named(make_recording, monkeypatch):
    monkeypatch.setattr(_schedulers, "_WORKER_SECONDS", 0.2)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        pytest.raises(sf.InputError, match="has no workers"),
    ):
        sf.analyze(make_recording(), markers=MARKERS, scheduler=cluster.scheduler_address)
