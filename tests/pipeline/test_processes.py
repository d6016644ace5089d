"""Whole analyses under hard conditions: signals, threads, forks, and nowhere to write."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import mne
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
import ssvep_kernels
from ssvep_fast import _fork

MARKERS = {2: 12, 3: 20}
FLAGS = ("--marker", "2=12", "--marker", "3=20")
STOPS_AT_THE_THIRD = """
import os, signal, sys
from ssvep_fast.cli._app import main
from ssvep_fast.pipeline import _job

def open_trials(source, real=_job.open_trials):
    if source.name == "pp3.vhdr":
        os.kill(os.getpid(), int(sys.argv[1]))
    return real(source)

signal.signal(signal.SIGINT, signal.default_int_handler)
_job.open_trials = open_trials
main(sys.argv[2:])
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


@pytest.fixture
def pattern(make_recording, tmp_path):
    for subject in (1, 2, 3):
        make_recording(f"pp{subject}", seed=subject)
    return str(tmp_path / "pp{subject}.vhdr")


@posix
@pytest.mark.parametrize(("name", "code"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_stopped_run_keeps_earlier_results_and_resumes(cli, pattern, tmp_path, name, code):
    out = tmp_path / "out"
    command = ["analyze", pattern, *FLAGS, "--no-report", "--jobs", "1", "--out", str(out)]
    assert cli(*command).code == 0
    before = (out / "trials.csv").read_bytes()
    command += ["--method", "exact"]
    script = [sys.executable, "-c", STOPS_AT_THE_THIRD, str(int(getattr(signal, name)))]
    stopped = subprocess.run(script + command, capture_output=True, check=False)
    assert (stopped.returncode, b"Traceback" in stopped.stderr) == (code, False)
    assert (out / "trials.csv").read_bytes() == before

    assert "(2 unchanged since the last run)" in cli(*command).out
    expected = sf.analyze(pattern, markers=MARKERS, method="exact")
    assert_frame_equal(pl.read_parquet(out / "trials.parquet"), expected)


def test_calls_from_threads(pattern, tmp_path):
    fif = tmp_path / "eeg_raw.fif"
    mne.io.read_raw(tmp_path / "pp1.vhdr", verbose="error").save(fif, verbose="error")
    studies = [pattern, fif, sf.load_study(pattern, markers=MARKERS)]

    def score(index):
        options = {} if index % 3 == 2 else {"markers": MARKERS, "cache": tmp_path / "cache"}
        return sf.analyze(studies[index % 3], n_neighbors=2 + index % 2, **options)

    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(score, range(12)))
    for index, trials in enumerate(together):
        assert_frame_equal(trials, score(index), check_exact=True)


def in_the_child(pattern):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = sf.load_study(pattern, markers=MARKERS, tmax=5.5, channels="all")
    return sf.analyze(study, tmax=4, progress=lambda *_: None), [str(w.message) for w in caught]


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_after_a_call(pattern):
    expected, _ = in_the_child(pattern)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        trials, messages = pool.apply_async(in_the_child, [pattern]).get(timeout=100)
        with pytest.raises(sf.InputError, match=r"absent\.vhdr does not exist"):
            pool.apply_async(sf.analyze, ["absent.vhdr"]).get(timeout=100)
        with pytest.raises(sf.InputError, match="spawn"):
            pool.apply_async(_fork.refuse_lost_pool).get(timeout=100)
    assert_frame_equal(trials, expected, check_exact=True)
    assert any("next one has begun" in message for message in messages)


def test_a_read_only_install_without_a_home(pattern, tmp_path):
    """A file stands where each folder would be made, as permissions do not hold for root."""
    kernels = tmp_path / "site/ssvep_kernels"
    shutil.copytree(
        ssvep_kernels.__path__[0], kernels, ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in kernels.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG", "NUMBA", "MPL"))}
    home = str(tmp_path / "pp1.vhdr/home")
    env = kept | {"HOME": home, "USERPROFILE": home, "PYTHONPATH": str(kernels.parent)}
    env |= dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path))
    fif = tmp_path / "eeg_raw.fif"
    mne.io.read_raw(tmp_path / "pp1.vhdr", verbose="error").save(fif, verbose="error")
    command = [sys.executable, "-c", "from ssvep_fast.cli._app import main; main()", "analyze"]
    command += [str(fif), *FLAGS, "--set=l_freq=1", "--no-report", "--out", str(tmp_path / "out")]
    done = subprocess.run(command, env=env, capture_output=True, check=False)
    assert (done.returncode, b"Compiling" in done.stderr) == (0, True), done.stderr
    assert_frame_equal(
        pl.read_parquet(tmp_path / "out/trials.parquet"), sf.analyze(fif, markers=MARKERS, l_freq=1)
    )
