import json

import numpy as np
import polars as pl
import pytest
from scipy.io import savemat

from ssvep_fast.simulate._phase_locked import simulate_trials

EMOTIV = "AF3,F7,F3,FC5,T7,P7,O1,O2,P8,T8,FC6,F4,F8,AF4"
STIMULI = (12.0, 10.0, 8.57, 7.5, 6.66)
FLAGS = [
    *("--sfreq", 128, "--ch-names", EMOTIV, "--tmin", 0, "--tmax", 5),
    *(f"--marker={code}={hz}" for code, hz in enumerate(STIMULI, start=1)),
]


def under(labels):
    """Simulated EEG in µV for per-sample labels, with a response at O1 and O2."""
    noise, _ = simulate_trials(
        [np.nan], repeats=1, sfreq=128, seconds=len(labels) / 128, n_channels=14
    )
    hertz = np.array([0, *STIMULI])[labels]
    noise[0, 6:8] += 0.8 * np.sin(2 * np.pi * hertz * np.arange(len(labels)) / 128)
    return 4000 + 10 * noise[0]


@pytest.fixture(scope="module")
def matrix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrix")
    labels = np.concatenate([np.repeat([0, code], [64, 641]) for code in [1, 2, 3, 4, 5] * 4])
    np.savetxt(folder / "eeg.csv", under(labels), "%.2f", ",")
    np.savetxt(folder / "labels.csv", labels[None], "%d", ",")
    return [folder / "eeg.csv", "--labels", folder / "labels.csv", *FLAGS]


def test_writes_predictions_scores_and_a_report(cli, matrix, tmp_path):
    done = cli("decode", *matrix, "--window", "1,2", "--out", tmp_path)
    assert done.code == 0, done.err
    assert "auto: 100.0% of 20 trials" in done.out
    table = pl.read_csv(tmp_path / "predictions.csv")
    assert table["predicted"].to_list() == table["frequency"].to_list() == list(STIMULI) * 4
    assert pl.read_csv(tmp_path / "scores.csv")["window"].to_list() == [5, 2, 1]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4
    assert "above the chance level of 20.0 %" in page
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert record["settings"]["channels"] == EMOTIV.split(",")


def test_a_saved_decoder_is_applied_again(cli, matrix, tmp_path):
    quick = "--no-report", "--window", 5
    assert cli("decode", *matrix, *quick, "--decoder", "knn", "--save", "--out", tmp_path).code == 0
    (saved,) = (tmp_path / "decoders").iterdir()
    done = cli("decode", *matrix, *quick, "--load", saved, "--out", tmp_path / "again")
    assert "knn: 100.0% of 20 trials" in done.out


def test_exits_1_if_one_decoder_fails_and_2_if_all_do(cli, matrix, tmp_path):
    flags = *matrix, "--cv", "recording", "--window", 5, "--out", tmp_path
    failed = cli("decode", *flags, "--decoder", "knn")
    assert (failed.code, [p.name for p in tmp_path.iterdir()]) == (2, [".cache"])
    assert "only one recording" in failed.err
    assert cli("decode", *flags, "--decoder", "knn,cca").code == 1
    assert "only one recording" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_course_reports_comparison_under_its_real_labels(cli, shared, tmp_path):
    path = shared("data/formats/labels/Stimulus_Subject1.csv")
    savemat(tmp_path / "eeg.mat", {"eeg": under(np.loadtxt(path, int, delimiter=",")).T})
    features = "O1", "O2", "O1+O2:combine=mean", "O1+O2:combine=concatenate", "all"
    decoders = ",".join(f"{rule}:picks={picks}" for rule in ("maxbin", "knn") for picks in features)
    options = (
        "--decoder",
        decoders,
        "--window",
        5,
        "--calibration",
        0,
        "--no-report",
        "--out",
        tmp_path,
    )
    done = cli("decode", tmp_path / "eeg.mat", "--labels", path, *FLAGS, *options)
    assert done.code == 0, done.err
    scores = pl.read_csv(tmp_path / "scores.csv")
    assert scores["n_trials"].to_list() == [125] * 10
    assert scores.filter(~pl.col("decoder").str.ends_with("all"))["accuracy"].min() > 0.9
