"""The side-by-side command, on cases made up for it. No test depends on a time."""

import json

import numpy as np
import pytest

from benchmarks import Quantity, Race, Rival, case, close_to
from benchmarks import __main__ as command
from benchmarks._case import find_cases


@case(kernel=True)
def agrees(bench):
    """Both give three ones."""
    return Race(lambda: np.ones(3), [Rival("reference", lambda: [1, 1, 1], at_least=1e-9)])


@case()
def differs(bench):
    return Race(lambda: np.ones(3), [Rival("peer", lambda: np.ones(3) + 1e-6)])


@case(timed=False)
def misses(bench):
    return Race(figures=lambda: [Quantity("heap", 12.0, "MB", at_most=10)])


@case(kernel=True)
def lacks_reference(bench):
    return Race(lambda: 1)


@case()
def lacks_data(bench):
    return Race(bench.shared("no such folder").exists)


@pytest.fixture
def run(monkeypatch, tmp_path):
    cases = {c.build.__name__: c for c in (agrees, differs, misses, lacks_reference, lacks_data)}

    def find(prefixes=()):
        return {name: c for name, c in cases.items() if name.startswith(tuple(prefixes) or "")}

    monkeypatch.setattr(command, "find_cases", find)
    return lambda *words: command.main([*words, "--seconds", "0.01", "--out", str(tmp_path)])


def test_results_are_data_a_table_and_a_plot_that_later_runs_add_to(run, tmp_path):
    assert run("agrees") == run("misses") == 0
    records = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["cases"]
    assert list(records) == ["agrees", "misses"]
    record = records["agrees"]
    assert record["rivals"][0]["ratio"] == record["rivals"][0]["seconds"] / record["seconds"]
    table = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert "| met | agrees |" in table
    assert "| heap | 12 MB |  | ≤ 10 MB | MISSED |" in table
    assert record["run"]["cpu"] in table
    assert record["run"]["commit"] in table
    assert (tmp_path / "speedups.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        (["differs"], 1, "peer differs"),
        (["misses", "--strict"], 1, "MISSED"),
        (["lacks_reference"], 1, 'needs a Rival("reference"'),
        (["lacks_data"], 0, "skipped: no such folder"),
    ],
)
def test_exit_status(run, capsys, words, code, text):
    assert run(*words) == code
    assert text in "".join(capsys.readouterr())


def test_an_unknown_case_and_a_newer_file_are_refused(run, tmp_path, capsys):
    (tmp_path / "results.json").write_text('{"format": 2}', encoding="utf-8")
    for name, text in ("agress", "There are: agrees"), ("agrees", "has format 2"):
        with pytest.raises(SystemExit, match="2"):
            run(name)
        assert text in capsys.readouterr().err


def test_a_check_fails_on_another_shape_or_by_returning_false():
    assert "shapes differ" in Rival("", list, check=close_to()).difference(np.ones(3), 1.0)
    assert "False" in Rival("", list, check=np.array_equal).difference([1], [2])


def test_the_real_cases_are_found_and_described():
    cases = find_cases()
    assert all(found.description for found in cases.values())
    assert list(find_cases(["welch.thes"])) == ["welch.thesis"]
    assert cases["welch.thesis"].kernel
