"""What holds for the command as a whole."""

import os
import re
import subprocess
import sys

import pytest

from ssvep_fast.cli._commands import COMMANDS

HEAVY = {"numba", "mne", "pingouin", "scipy", "matplotlib", "sklearn", "pandas", "cv2", "av"}
EXTRAS = {"distributed", "mne_lsl", "pygame", "pyriemann"}


def packages_after(*arguments):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from ssvep_fast.cli._app import main; main()"
    )
    output = subprocess.check_output([sys.executable, "-c", code, *map(str, arguments)])
    return {
        name.partition(".")[0] for name in output.decode(errors="replace").splitlines()[-1].split()
    }


def test_help_imports_nothing_heavy():
    imported = packages_after("--help")
    assert "typer" in imported
    assert not imported & (HEAVY | EXTRAS)


def test_an_offline_analysis_imports_no_extra(make_recording, tmp_path):
    imported = packages_after(
        "analyze", make_recording(), "--frequency", 12, "--out", tmp_path / "o"
    )
    assert "matplotlib" in imported
    assert not imported & EXTRAS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    outcome = cli(command, "--help")
    assert outcome.code == 0
    assert "Example" in outcome.out


def test_the_help_of_analyze_starts_with_a_first_run(cli):
    text = cli("analyze", "--help").out
    start, _, rest = text.partition(" Trials ─")
    listed = re.findall(r"^│ (--[\w-]+)", start.partition("A first run ─")[2], re.MULTILINE)
    assert {"--marker", "--log", "--channels", "--tmin", "--tmax", "--out"} <= set(listed)
    assert len(listed) <= 10
    assert "ssvep-fast inspect" in start
    assert "--trigger-mask" in rest


def test_out_may_start_at_home(cli, make_recording, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert (
        cli("analyze", make_recording(), "--frequency", 12, "--no-report", "--out", "~/out").code
        == 0
    )
    assert (tmp_path / "out/trials.csv").exists()


def test_output_survives_an_encoding_that_lacks_its_characters(tmp_path):
    for name, snr in ("old.csv", 1), ("new.csv", 2):
        (tmp_path / name).write_text(f"trial,snr\n1,{snr}\n")
    command = [sys.executable, "-m", "ssvep_fast", "compare", "old.csv", "new.csv"]
    variables = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True)
    assert (done.returncode, done.stderr) == (1, b"")
    assert b"trial 1: snr 1" in done.stdout
