"""`ress` and `matched`: their known values, and what they must never learn from."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sklearn.metrics import roc_auc_score

import ssvep_fast as sf
from ssvep_fast.pipeline._analyze import run_analysis, trial_table
from ssvep_fast.pipeline._run import Execution

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
BEST = {"channels": "all", "n_neighbors": 10, "harmonics": 3}
CAP = ("O1", "O2", "Oz", "Pz")
MARKERS = {2: 12, 3: 20}


def area(shown, rest, value):
    scores = np.concatenate([shown[value], rest[value]])
    return roc_auc_score([1] * len(shown) + [0] * len(rest), scores)


@pytest.mark.parametrize(
    ("method", "value", "held_out", "passed_off"),
    [
        ("ress", "snr", 0.940, 0.931),
        ("matched", "snr", 0.942, 0.938),
        ("matched", "evidence", 0.963, 0.961),
    ],
)
def test_the_known_areas(exoskeleton, method, value, held_out, passed_off):
    markers, own = exoskeleton["recordings"]["markers"], BEST | {"method": method}
    settings = own | {"markers": markers | {1: "rest"}}
    scored = run_analysis(exoskeleton, settings, Execution(), spectra=True)
    shown, rest = trial_table(scored), trial_table(scored, controls=True)
    areas = [
        area(shown.filter(frequency=f), rest.filter(frequency=f), value) for f in markers.values()
    ]
    assert np.mean(areas) == pytest.approx(held_out, abs=0.002)
    tables = [sf.analyze(exoskeleton, **own, markers={m: f, 1: f}) for m, f in markers.items()]
    areas = [area(t.filter(pl.col("marker") != "1"), t.filter(marker="1"), value) for t in tables]
    assert np.mean(areas) == pytest.approx(passed_off, abs=0.002)


def test_ress_p_values_are_calibrated_in_correlated_noise(tensor):
    rows = [{"subject": s, "frequency": 30} for s in range(200) for _ in range(10)]
    study = tensor(rows, lambda *_: 0, channels=CAP)
    mixed = np.random.default_rng(1).standard_normal((4, 4)) @ study["eeg"].to_numpy()
    trials = sf.analyze(study.with_columns(eeg=pl.Series(mixed)), method="ress", channels="all")
    assert trials["p"].count() == 2000
    assert (trials["p"] < 0.05).mean() == pytest.approx(0.05, abs=0.012)
    assert trials["snr"].mean() == pytest.approx(1.2, abs=0.12)  # 2.5 standard errors
    assert not sf.analyze(study, method="matched")["p"].count()


@pytest.mark.parametrize("method", ["ress", "matched"])
def test_a_subject_learns_from_their_own_trials_alone(tensor, method):
    rows = [{"subject": s, "frequency": 12, "condition": i % 2} for i in range(6) for s in "abc"]
    study = tensor(
        rows[:-3] + rows[-3:-1], lambda _, t: 0.2 * np.sin(2 * np.pi * 12 * t), channels=CAP
    )
    own = {"method": method, "channels": "all"}
    together = sf.analyze(study, **own).filter(subject="b")
    alone = sf.analyze(study.filter(subject="b").with_columns(condition=0), **own)
    np.testing.assert_allclose(together["snr"], alone["snr"], rtol=1e-9)
    twice = sf.analyze(study.filter(subject="b"), **own, tags={"x": 12, "y": 12})
    np.testing.assert_allclose(twice["snr"], np.repeat(alone["snr"], 2), rtol=1e-9)
    few = sf.analyze(study.head(7), **own)
    assert few.filter(subject="a")["snr"].count() == 3
    assert (
        few.filter(subject="b").select("snr", pl.col("status").str.head(14)).rows()
        == [(None, "too few trials")] * 2
    )


def test_files_cache_tensor_sweep_and_time_course_agree(make_recording, tmp_path):
    for name, sfreq in (("a_1", 200), ("a_2", 250), ("b_1", 200), ("b_2", 200)):
        make_recording(name, seed=len(name) + sfreq + int(name[-1]), sfreq=sfreq)
    pattern = tmp_path / "{subject}_{run}.vhdr"
    own = {"markers": MARKERS, "method": "matched", "channels": "all", "harmonics": 2, "tmax": 2.5}
    trials = sf.analyze(pattern, **own)
    assert trials["snr"].count() == 20
    for _ in range(2):
        assert_frame_equal(sf.analyze(pattern, **own, cache=tmp_path / "cache", n_jobs=1), trials)
    swept = sf.sweep(pattern, [1.5, 2], [2, 3], methods=["idw", "matched"], **own)
    others = (
        sf.analyze(sf.load_study(pattern, **own)),
        swept.filter(method="matched", window=2, n_neighbors=3),
        sf.timecourse(pattern, 2, 0.5, **own | {"tmin": 0, "tmax": 3}).filter(time=1.5),
    )
    for other in others:
        np.testing.assert_allclose(other["evidence"], trials["evidence"], rtol=1e-7)


def test_a_channel_that_one_recording_lacks_is_left_out_of_that_subject(make_recording, tmp_path):
    for seed, name in enumerate(("a_1", "a_2", "b_1", "b_2")):
        make_recording(name, seed=seed)
    entry = {"path": "{subject}_{run}.vhdr", "markers": MARKERS}
    study = {
        "root": tmp_path,
        "recordings": entry,
        "analysis": {"method": "ress", "channels": "all"},
    }
    trials = sf.analyze(study | {"overrides": {"where": {"recording": "a_2.vhdr"}, "bads": "Oz"}})
    for subject, channels in (("a", "O1,O2,Cz"), ("b", "O1,O2,Oz,Cz")):
        expected = sf.analyze(study, channels=channels).filter(subject=subject)
        assert_frame_equal(trials.filter(subject=subject), expected, rel_tol=1e-9)


def test_the_pattern_is_the_planted_one(make_recording, tmp_path):
    def plant(data):
        data += 2e-5 * np.outer(
            [1, -0.5, 0.25, 0], np.sin(2 * np.pi * 31 * np.arange(data.shape[1]) / 200)
        )

    results = sf.workflows.analyze(
        make_recording(edit=plant), frequency=31, method="ress", channels="all", out=tmp_path
    )
    assert results.tables["patterns"]["pattern"].to_list() == pytest.approx(
        [1, -0.5, 0.25, 0], abs=0.03
    )


def test_an_expression_which_sees_one_row_at_a_time_refuses():
    with pytest.raises(sf.InputError, match="Use analyze"):
        pl.col("eeg").ssvep.score(method="ress")
