"""No result depends on how recordings are batched, nor on whether NumPy stands in for Numba."""

import json
import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.pipeline import _run
from ssvep_kernels import active

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

MARKERS = {1: "rest", 2: 12, 3: 13}


@pytest.fixture
def pattern(make_recording, tmp_path):
    """Recordings that differ in rate, channel order, targets and faults."""

    def spoil(data):
        data[0, 300:900], data[1, 1500] = 0, np.nan
        data[0, 3200:4000] = data[0, 3200:4000].clip(-3e-6, 3e-6)

    make_recording("pp1", seed=1)
    make_recording("pp2", seed=2, sfreq=250)
    make_recording("pp3", seed=3, ch_names=("Cz", "O2", "Oz", "O1"))
    make_recording("pp4", seed=4, codes=(2, 2, 1))
    make_recording("pp5", seed=5, edit=spoil)
    make_recording("pp6", seed=6, sfreq=250, codes=(3, 2))
    return tmp_path / "pp{subject}.vhdr"


JOBS = {
    "default": lambda study: sf.analyze(study, markers=MARKERS),
    "controls": lambda study: sf.analyze(
        study, markers=MARKERS, method="exact", p_values="control", tagging="all", harmonics=2
    ),
    "filters": lambda study: sf.analyze(
        study, markers=MARKERS, reference="average", l_freq=2, notch=50, method="gaussian"
    ),
    "spatial": lambda study: sf.analyze(
        study, markers=MARKERS, channels="all", method="spatial", n_per_seg=400, taper="hann"
    ),
    "sweep": lambda study: sf.sweep(study, [1, 5], [2, 12], markers=MARKERS),
    "spectra": lambda study: sf.mean_spectra(study, markers=MARKERS).spectra,
    "channels": lambda study: sf.mean_spectra(study, markers=MARKERS).channels,
    "tagging": lambda study: sf.mean_spectra(study, markers=MARKERS, harmonics=2).tagging,
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_batches_change_nothing(pattern, monkeypatch, job):
    together = job(pattern)
    monkeypatch.setattr(_run, "share_out", lambda pending, most: ([item] for item in pending))
    assert_frame_equal(job(pattern), together, rel_tol=1e-13, abs_tol=0)


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_the_twins_give_the_kernels_results(pattern, job):
    with active.twins():
        by_numpy = job(pattern)
    assert_frame_equal(by_numpy, job(pattern), rel_tol=1e-8, abs_tol=0)


def test_a_recording_that_the_job_refuses_costs_only_itself(make_recording, tmp_path):
    for subject in (1, 2, 3):
        make_recording(f"pp{subject}", ch_names=("O1", "Oz" if subject == 2 else "O2"))
    with pytest.warns(sf.SsvepWarning, match='pp2.vhdr has no channel "O2"'):
        trials = sf.analyze(tmp_path / "pp{subject}.vhdr", markers=MARKERS, skip_broken=True)
    assert trials["subject"].unique(maintain_order=True).to_list() == ["1", "3"]


def test_one_changed_recording_of_a_cached_batch_is_redone_alone(make_recording, tmp_path, cli):
    for subject in range(12):
        make_recording(f"pp{subject}", seed=subject)
    study, out = tmp_path / "pp{subject}.vhdr", tmp_path / "out"
    command = "sweep", study, "--frequency", 12, "--window", "1,2", "--jobs", 1, "--no-report"
    assert cli(*command, "--out", out).code == 0
    make_recording("pp4", seed=99, codes=(2, 3))
    for redone in ["pp4.vhdr"], []:
        cli(*command, "--out", out)
        assert json.loads((out / "run.json").read_bytes())["recordings"]["analysed"] == redone
        expected = sf.sweep(study, [1, 2], frequency=12)
        assert_frame_equal(pl.read_parquet(out / "sweep.parquet"), expected, rel_tol=1e-12)
    assert len(list((out / ".cache").iterdir())) == 5


def run_python(code, *arguments, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | variables, check=True, capture_output=True
    ).stdout


def test_a_small_command_loads_no_heavy_library(pattern, tmp_path):
    code = (
        "import atexit, sys; from ssvep_fast.cli._app import main\n"
        "heavy = {'numba', 'scipy', 'mne', 'matplotlib', 'pandas'}\n"
        "atexit.register(lambda: print(heavy & set(sys.modules))); main(sys.argv[1:])"
    )
    flags = "--frequency", 12, "--no-report", "--out", tmp_path / "out"
    assert run_python(code, "analyze", pattern, *flags).split()[-1] == b"set()"
    trials = pl.read_parquet(tmp_path / "out/trials.parquet")
    assert_frame_equal(trials, sf.analyze(pattern, frequency=12), rel_tol=1e-11)


def test_everything_runs_with_the_jit_disabled(pattern):
    code = (
        "import sys, numpy, ssvep_fast as sf\n"
        "snr = sf.analyze(sys.argv[1], frequency=12, l_freq=2)['snr'].sum()\n"
        "psd, _ = sf.welch_psd(numpy.arange(999.0), 256)\n"
        "mask, levels = sf.rasterize('triangle', 900), sf.frame_luminance(13, 60)\n"
        "print(snr, sf.snr_spectrum(psd)[9], mask.sum(), levels.sum())"
    )
    plain, compiled = (run_python(code, pattern, NUMBA_DISABLE_JIT=off).split() for off in "10")
    np.testing.assert_allclose(np.array(plain, float), np.array(compiled, float), rtol=1e-9)
