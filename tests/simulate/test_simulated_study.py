"""The simulated study holds what it says, and the demo finds it."""

import mne
import numpy as np
import polars as pl
import pytest
from scipy import signal

import ssvep_fast as sf
from ssvep_fast.simulate._eeg import NOISE_UV


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return sf.simulate_study(tmp_path_factory.mktemp("simulated"), n_subjects=1)


def test_mne_reads_pink_noise_and_posterior_alpha(study):
    raw = mne.io.read_raw_brainvision(study.with_name("pp1") / "grid.vhdr", verbose="error")
    assert list(raw.annotations.description).count("Stimulus/S  4") == 4 + 144
    freqs, (front, back) = signal.welch(raw.get_data(["Fz", "Oz"], units="uV"), 250, nperseg=500)
    band = (freqs >= 2) & (freqs <= 40)
    slope, intercept = np.polyfit(np.log(freqs[band]), np.log(front[band]), 1)
    assert (slope, np.exp(intercept)) == pytest.approx((-1, NOISE_UV**2), rel=0.1)
    alpha = (freqs >= 9) & (freqs <= 11.5)
    assert back[alpha].max() > 2.5 * front[alpha].max()


def test_the_planted_amplitudes_are_there(study):
    trials = sf.analyze(study, method="exact", channels="Oz", tagging="amplitude_uv")
    truth = pl.read_csv(study.with_name("truth.csv"))
    scored = trials["snr"].is_not_null()
    found, planted = trials["amplitude_uv"].filter(scored), truth["amplitude_uv"].filter(scored)
    assert found.mean() == pytest.approx(planted.mean(), rel=0.15)
    assert np.corrcoef(found, planted)[0, 1] > 0.6
    practice = trials["Block_variable"] == 1
    assert (scored == ~(practice | truth["looked_away"])).all()


def test_a_seed_fixes_the_files(study, tmp_path):
    def samples(seed):
        sf.simulate_study(tmp_path, n_subjects=1, experiments=[1], seed=seed)
        return (tmp_path / "pp1/single.eeg").read_bytes()

    assert samples(0) == (study.with_name("pp1") / "single.eeg").read_bytes() != samples(1)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "study.toml").write_text("# mine")
    with pytest.raises(sf.InputError, match="not simulated"):
        sf.simulate_study(tmp_path)
    assert (tmp_path / "study.toml").read_text() == "# mine"


def test_the_demo_finds_what_was_planted(demo):
    tests = pl.read_csv(demo / "anova.csv").filter(experiment=1, test="rm_anova")
    p = dict(tests.select("factor", "p").iter_rows())
    assert max(p["pixel_surface"], p["color_mode"]) < 0.05 < p["shape"]
    trials = pl.read_parquet(demo / "trials.parquet")
    for factor, rising in [
        ("pixel_surface", [10_000, 20_000, 30_000]),
        ("color_mode", ["green", "red", "white"]),
        ("experiment", [2, 1]),
    ]:
        assert (
            trials.group_by(factor).agg(pl.col("snr").mean()).sort("snr")[factor].to_list()
            == rising
        )
    assert "simulated" in (demo / "report.html").read_text("utf-8").lower()
