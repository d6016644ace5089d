"""What `python -m benchmarks.history` asks of asv, and what the suites do at another commit."""

import platform
import subprocess

import pytest

from benchmarks import history
from benchmarks._case import Unavailable, find_cases


@pytest.fixture
def calls(monkeypatch):
    calls = []

    def asv(*arguments, **options):
        calls.append(list(map(str, arguments)))
        return subprocess.CompletedProcess(arguments, 0)

    monkeypatch.setattr(history, "asv", asv)
    return calls


def test_each_tracked_case_exists():
    assert set(history.TRACKED) - find_cases().keys() == set()


def test_the_machine_is_named_after_its_hardware(calls, monkeypatch):
    monkeypatch.setattr(platform, "node", lambda: "secret-host")
    assert history.name_machine().endswith("-cores")
    assert "secret-host" not in str(calls)


def test_an_unknown_commit_is_refused_before_asv_runs(calls, capsys):
    with pytest.raises(SystemExit, match="2"):
        history.main(["record", "no-such-commit"])
    assert (calls, "is no commit" in capsys.readouterr().err) == ([], True)


def test_a_case_that_breaks_is_skipped_only_at_another_commit(monkeypatch):
    from benchmarks import suites

    monkeypatch.setattr(suites, "_race", lambda name: __import__("a_later_module"))
    with pytest.raises(ImportError):
        suites.Workflows().setup("any")
    monkeypatch.setenv("ASV_COMMIT", "0" * 40)
    with pytest.raises(Unavailable, match="a_later_module"):
        suites.Workflows().setup("any")
