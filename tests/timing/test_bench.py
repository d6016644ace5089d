"""`ssvep-fast bench`. No test depends on a time: the clock is replaced by made-up figures."""

import json
import os
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast.timing import _machine, _mne_script, _stages, _turns
from ssvep_fast.timing._race import OURS
from ssvep_kernels import active

FLAGS = ["--marker", "2=12", "--marker", "3=20", "--marker", "1=rest"]
STAGES = ["read", "spectrum", "snr", "score", "sweep", "analyze"]


@pytest.fixture
def bench(cli, make_recording, tmp_path, monkeypatch):
    """A rival takes 8 ms. We take 1 ms, or in turn each of `ours`, of which the last stays."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_machine, "peak_resident_mb", lambda call: 100.0)
    recording = make_recording()

    def run(*flags, ours=(1,), study=recording, only=None):
        pending = list(ours)

        def take_turns(calls, seconds, clock):
            own = pending.pop(0) if len(pending) > 1 else pending[0]
            return {name: [1e-3 * (own if name == OURS else 8)] for name in calls}

        monkeypatch.setattr(_turns, "take_turns", take_turns)
        if only:
            monkeypatch.setattr(_stages, "STAGES", (only, "own_settings"))
        return cli("bench", study, *FLAGS, *flags)

    return run


def written():
    return json.loads(Path("results/bench.json").read_bytes())


def test_each_stage_agrees_with_its_rivals_in_three_formats(bench, tmp_path):
    outcome, content = bench("--neighbors", 4, "--tmin", 0.25), written()
    assert (outcome.code, content["format"], list(content["stages"])) == (0, 1, STAGES)
    for name, stage in content["stages"].items():
        rivals = [(r["name"], r["ratio"], r["difference"]) for r in stage["rivals"]]
        assert rivals == [("reference", 8, None), ("MNE script", 8, None)][name == "read" :]
    assert content["stages"]["spectrum"]["rivals"][0]["peak_heap_mb"] > 0.05  # of 5 × 2 × 750
    assert str(tmp_path) not in json.dumps(content)
    assert "| MNE script | 8 ms | 8× |" in (tmp_path / "results/bench.md").read_text("utf-8")
    suite = ElementTree.parse("results/bench.xml").find("testsuite")
    assert ([case.get("name") for case in suite], suite.get("failures")) == (STAGES, "0")


def test_a_wrong_result_fails(bench, monkeypatch):
    ratios = _mne_script.ratios
    monkeypatch.setattr(_mne_script, "ratios", lambda *given: 1.001 * ratios(*given))
    assert bench().code == 1
    failures = ElementTree.parse("results/bench.xml").findall(".//testcase[failure]")
    assert [case.get("name") for case in failures] == STAGES[2:]


@pytest.mark.parametrize(
    ("ours", "code", "tries"), [([1.4], 0, 1), ([2, 2, 1], 0, 3), ([2], 1, 3), ([0.5], 0, 1)]
)
def test_only_a_lasting_fall_fails(bench, ours, code, tries):
    bench("--out", "old", only="snr")
    outcome = bench("--baseline", "old/bench.json", ours=ours)
    assert (outcome.code, written()["stages"]["snr"]["tries"]) == (code, tries)
    assert ("snr has become slower: 4× the speed of the MNE script" in outcome.out) == bool(code)


def test_another_cpu_gets_more_room(bench, monkeypatch):
    bench("--out", "old", only="snr")
    monkeypatch.setattr(_machine, "cpu_name", lambda: "another")
    outcome = bench("--baseline", "old/bench.json", ours=[2])
    assert (outcome.code, "this is another" in outcome.err) == (0, True)
    assert bench("--baseline", "old/bench.json", ours=[3]).code == 1


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, ["--tmax", 3], "tmax 4.0 → 3.0"),
        (None, ["--wall-clock"], "clock cpu → wall"),
        (None, ["--out", "old"], "would be overwritten"),
        ("{", [], "Cannot read"),
        ('{"format": 2}', [], "has format 2"),
        ('{"format": 1, "stages": {}, "workload": {}, "machine": {}}', [], "no valid ratios"),
    ],
)
def test_a_baseline_that_does_not_apply_is_refused(bench, tmp_path, content, flags, message):
    bench("--out", "old", only="snr")
    if content:
        (tmp_path / "old/bench.json").write_text(content)
    outcome = bench("--baseline", "old/bench.json", *flags)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_settings_that_the_script_lacks_get_a_stage_of_their_own(bench):
    assert bench("--method", "exact", only="analyze").code == 0
    stages = written()["stages"]
    assert {name: len(stage["rivals"]) for name, stage in stages.items()} == {
        "analyze": 2,
        "own_settings": 1,
    }


def test_a_file_that_mne_cannot_read_is_timed_without_it(bench, tmp_path):
    np.save("eeg.npy", sf.read_recording("pp1.vhdr").read())
    (tmp_path / "events.csv").write_text("sample,label\n200,2\n1200,3\n2200,1\n")
    flags = "--events events.csv --sfreq 200 --ch-names O1,O2,Oz,Cz"
    outcome, stages = bench(*flags.split(), study="eeg.npy"), written()["stages"]
    assert outcome.code == 0
    assert [name for name, stage in stages.items() if stage["absent"]] == ["read", "analyze"]


def test_a_study_too_large_for_memory_is_only_streamed(bench, monkeypatch):
    monkeypatch.setattr(_stages, "_MOST_TENSOR_BYTES", 1000)
    assert bench().code == 0
    assert (list(written()["stages"]), list(written()["skipped"])) == (STAGES[-1:], STAGES[:-1])


def test_a_small_study_is_timed_on_the_kernels(monkeypatch):
    monkeypatch.setitem(active._state, "one_job", True)
    with active.many_jobs():
        active.expect_small_job()
        assert not active.uses_twins()


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="the system cannot pin a thread")
def test_the_cores_are_given_back():
    before = os.sched_getaffinity(0)
    with _turns.one_core():
        assert len(os.sched_getaffinity(0)) == 1
    assert os.sched_getaffinity(0) == before


def test_memory_is_that_of_the_call():
    fill = partial(np.ones, 200_000_000 // 8)
    assert _machine.peak_heap_mb(fill) == pytest.approx(200, abs=1)
    assert 200 < _machine.peak_resident_mb(fill) < 400
