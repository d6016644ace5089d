"""What a second run does to the folder of the first."""

import json
import os

import pytest

import ssvep_fast as sf

SETTINGS = {"markers": {2: 12, 3: 20}, "cache": False}


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def analyze(make_recording, tmp_path):
    path = make_recording()
    return lambda **more: sf.workflows.analyze(path, out=tmp_path / "out", **SETTINGS | more)


def test_only_the_first_run_s_own_files_go(analyze, tmp_path):
    out, first = tmp_path / "out", analyze(figures="svg")
    assert any(name.startswith("figures/") for name in first.files)
    (out / "figures/mine.svg").write_text("<svg/>")
    (out / "notes.txt").write_text("mine")
    (out / "tagging.csv").write_text("edited")
    with pytest.warns(sf.SsvepWarning, match="tagging.csv .* earlier run"):
        second = analyze(report=False)
    kept = {"figures/mine.svg", "notes.txt", "tagging.csv", ".ssvep-fast.json"}
    assert names(out) == {*second.files, *kept}


def test_another_command_keeps_its_tables_but_not_the_figures_of_a_replaced_report(
    analyze, tmp_path
):
    out, first = tmp_path / "out", analyze(figures="svg")
    sf.workflows.stats(out / "trials.csv", factors="frequency", out=out)
    assert set(first.files) - names(out) == {n for n in first.files if n.startswith("figures/")}


def test_the_settings_that_changed_are_named(analyze, tmp_path):
    assert not any("Changed" in line for line in analyze(report=False).summary)
    assert not any("Changed" in line for line in analyze(report=False).summary)
    (line,) = [s for s in analyze(report=False, method="exact", tmax=3).summary if "Changed" in s]
    assert line.endswith("method idw → exact, tmax 4.0 → 3.0.")
    (tmp_path / "out/.ssvep-fast.json").unlink()  # as in a folder of the first release
    assert any("method exact → idw" in line for line in analyze(report=False).summary)


def test_what_a_killed_run_left_is_cleared(analyze, tmp_path):
    out = tmp_path / "out"
    dead, alive = out / ".partial-0a1b2c3d", out / f".partial-{os.getpid()}-0a1b2c3d"
    for folder in (dead, alive, out / ".partial-4194999-0a1b2c3d"):
        folder.mkdir(parents=True)
        (folder / "trials.csv").write_text("half")
    analyze(report=False)
    assert list(out.glob(".partial-*")) == [alive]


def test_a_ledger_cannot_reach_outside_its_folder(analyze, tmp_path):
    analyze(report=False)
    outside, ledger = tmp_path / "precious.txt", tmp_path / "out/.ssvep-fast.json"
    outside.write_text("mine")
    content, status = json.loads(ledger.read_text("utf-8")), outside.stat()
    for name in ("../precious.txt", str(outside)):
        content["runs"]["analyze"]["files"][name] = [status.st_size, status.st_mtime_ns]
    ledger.write_text(json.dumps(content))
    analyze(report=False)
    assert outside.exists()


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"format": 1}', '{"format": 1, "runs": {"analyze": 3}}']
)
def test_a_damaged_ledger_counts_as_none(analyze, tmp_path, text):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/.ssvep-fast.json").write_text(text)
    assert "trials.csv" in analyze(report=False).files


def test_another_design_replaces_the_videos_but_a_dry_run_does_not(tmp_path):
    def render(hertz, **more):
        design = {
            "size": [64, 64],
            "duration": 0.2,
            "factors": {"frequency": hertz, "pixel_surface": 100},
        }
        with pytest.warns(sf.SsvepWarning):
            sf.workflows.stimuli(preset=None, **design, **more, out=tmp_path)
        return [path.name for path in tmp_path.glob("*.mp4")]

    first = render(10)
    assert render(12, dry_run=True) == first
    (second,) = render(12)
    assert [second] != first
