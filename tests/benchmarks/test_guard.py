"""The guard's verdicts, on ratios that stand in for asv's."""

import json
import math

import pytest

from benchmarks import guard

KERNEL = "welch.thesis"


@pytest.fixture
def run(monkeypatch, tmp_path):
    def run(ratios, *words):
        measured = iter(ratios)
        monkeypatch.setattr(guard, "run_asv", lambda names: dict.fromkeys(names, next(measured)))
        return guard.main([KERNEL, *words, "--file", str(tmp_path / "guard.json")])

    return run


@pytest.mark.parametrize(
    ("ratios", "code", "verdict"),
    [
        ([7], 0, "ok"),
        ([2, 2, 9], 0, "ok"),
        ([5, 5, 5], 1, "SLOWER"),
        ([None] * 3, 1, "BROKEN"),
        ([math.nan], 0, "skipped"),
    ],
)
def test_only_a_lasting_fall_trips_the_guard(run, capsys, ratios, code, verdict):
    assert run([30, 10, 9], "--record") == 0
    assert run(ratios) == code
    assert capsys.readouterr().out.split()[-3:] == ["10.0", "6.0", verdict]


def test_another_cpu_gets_more_room_and_a_new_kernel_must_beat_its_reference():
    record = {"ratio": 10, "cpu": "one"}
    assert [guard.lowest_allowed(record, cpu) for cpu in ("one", "other")] == [6, 3]
    assert guard.lowest_allowed(None, "one") == 1


def test_a_failed_recording_keeps_the_old_ratio(run, tmp_path):
    run([10, 10, 10], "--record")
    assert run([4, None, 4], "--record") == 1
    stored = json.loads((tmp_path / "guard.json").read_text(encoding="utf-8"))
    assert stored["kernels"][KERNEL]["ratio"] == 10


def test_the_guard_does_not_pass_without_records(run, capsys):
    with pytest.raises(SystemExit, match="2"):
        run([])
    assert "--record" in capsys.readouterr().err
