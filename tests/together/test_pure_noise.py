"""On simulated noise, each claim of each workflow is made about as often as alpha allows.

The studies are lopsided: the regions, the groups and the subjects' trial counts all differ. A new
claim of a report belongs here.
"""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

import ssvep_fast as sf
from ssvep_fast.report._page import Page

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

N_STUDIES, ALPHA = 24, 0.05
SFREQ, N_TIMES = 64.0, 192
CAP = ["Pz", "P3", "P4", "PO3", "POz", "PO4", "O1", "Oz", "O2"]
REGIONS = {"one": ["Pz"], "eight": CAP[1:]}


def noise_study(seed, *, rest=0, ch_names=CAP, counts=(4, 11), shared=0.0):
    """Five patients and nine controls. `shared` is the size of noise that all channels have."""
    rng, rows = np.random.default_rng(seed), []
    for subject in range(14):
        shown = [12.0, 17.3] * int(rng.integers(*counts)) + [None] * rest
        rows += [
            {
                "subject": f"s{subject}",
                "recording": f"s{subject}.fif",
                "trial": trial + 1,
                "frequency": frequency,
                "group": "patient" if subject < 5 else "control",
                "condition": "ab"[trial // 2 % 2] if frequency else "rest",
            }
            for trial, frequency in enumerate(shown)
        ]
    eeg = rng.standard_normal((len(rows), len(ch_names), N_TIMES))
    eeg += shared * rng.standard_normal((len(rows), 1, N_TIMES))
    layout = {"sfreq": SFREQ, "ch_names": pl.lit(ch_names)}
    return pl.DataFrame(rows).with_columns(eeg=pl.Series(1e-5 * eeg), **layout)


SETTINGS = {"tmin": 0, "tmax": 3, "regions": REGIONS}


def assert_rare(claims, n_tests):
    """No claim is made more often than a test at its level would, once in a thousand seeds."""
    assert n_tests, "nothing was tested"
    limits = {name: binom.ppf(0.999, count, ALPHA) for name, count in n_tests.items()}
    assert {name: (n, n_tests[name]) for name, n in claims.items() if n > limits[name]} == {}
    assert claims.total() <= binom.ppf(0.999, n_tests.total(), ALPHA)


@pytest.fixture
def findings(monkeypatch):
    """The reports' findings. No figure is drawn into a page, as that takes most of the time."""
    said = []
    monkeypatch.setattr(Page, "figure", lambda *arguments, **options: None)
    monkeypatch.setattr(Page, "save", lambda page, path: said.extend(page.findings))
    return said


@pytest.mark.parametrize(("rest", "shared"), [(0, 0), (0, 3), (3, 1.5)])
def test_timecourse(rest, shared, tmp_path):
    claims, n_tests = Counter(), Counter()
    for seed in range(N_STUDIES):
        results = sf.workflows.timecourse(
            noise_study(seed, rest=rest, shared=shared),
            **SETTINGS,
            window=2,
            step=0.5,
            factors=["region", "group", "frequency"],
            report=False,
            out=tmp_path,
        )
        for (factor, region), rows in results.tables["clusters"].group_by("factor", "region"):
            assert not rows["status"].str.starts_with("skipped").any()
            n_tests[factor, region] += 1
            claims[factor, region] += bool((rows["p"] < ALPHA).any())
    assert len(n_tests) == 7
    assert_rare(claims, n_tests)


@pytest.mark.parametrize("method", ["idw", "spatial", "matched"])
@pytest.mark.parametrize("shared", [0, 3])
def test_the_tests_of_analyze(method, shared, tmp_path):
    claims, n_tests = Counter(), Counter()
    factors = ["region", "condition"] + ["group"] * (method != "matched")
    for seed in range(N_STUDIES):
        results = sf.workflows.analyze(
            noise_study(seed, shared=shared),
            **SETTINGS,
            method=method,
            factors=factors,
            report=False,
            out=tmp_path,
        )
        tests = results.tables["anova"].filter(unit="subject", status="ok")
        n_tests.update(tests["factor"])
        claims.update(tests.filter(pl.col("p") < ALPHA)["factor"])
    assert n_tests == dict.fromkeys(factors, N_STUDIES)
    assert_rare(claims, n_tests)


@pytest.mark.parametrize(
    ("settings", "rest"), [({}, 0), ({"average_by": "condition"}, 3), ({"method": "matched"}, 0)]
)
def test_the_report_of_analyze_sees_no_response(settings, rest, findings, tmp_path):
    n_studies = 8
    for seed in range(n_studies):
        study = noise_study(seed, rest=rest)
        sf.workflows.analyze(study, **SETTINGS, **settings, factors=["region"], out=tmp_path)
    verdicts = [tone for text, tone in findings if text.startswith("SNR ") and " above " in text]
    assert len(verdicts) == n_studies
    assert_rare(Counter(response=verdicts.count("effect")), Counter(response=n_studies))


@pytest.mark.parametrize("method", ["exact", "ress"])
def test_the_p_values_of_single_trials(method):
    tables = [sf.analyze(noise_study(seed), **SETTINGS, method=method) for seed in range(8)]
    p = pl.concat(tables)["p"].drop_nulls()
    assert len(p) > 1000
    assert (p < ALPHA).mean() == pytest.approx(ALPHA, abs=0.015)


def test_amplitude_and_phase_curves_and_coherence(tmp_path):
    settings = {"split": {"level": [1, 2, 4, 8, 16]}, "curve": "level", "coherence_with": "Pz"}
    claims, n_tests = Counter(), Counter()
    for seed in range(12):
        results = sf.workflows.analyze(
            noise_study(seed, counts=(3, 6)).filter(frequency=12),
            **settings,
            tmin=0,
            tmax=3,
            n_neighbors=2,
            n_skip=0,
            average_by="group",
            report=False,
            out=tmp_path,
        )
        summary = " ".join(results.summary)
        tests = results.tables["complex_anova"].filter("preferred")
        curves = results.tables["curves"]
        said = {
            "locked": ["do not apply" not in summary],
            "coherent": ["The response follows" in summary],
            "effect": (tests["p"] < ALPHA).to_list(),
            "curve": (curves["status"] == "ok").to_list(),
            "threshold": curves["threshold"].is_not_null().to_list(),
        }
        claims.update({name: sum(each) for name, each in said.items()})
        n_tests.update({name: len(each) for name, each in said.items()})
    assert_rare(claims, n_tests)


def test_sweep_recommends_nothing(tmp_path):
    claims = Counter()
    for seed in range(N_STUDIES):
        results = sf.workflows.sweep(
            noise_study(seed, rest=3 * (seed % 2)),
            tmin=0,
            regions=REGIONS,
            windows=[2, 3],
            n_neighbors=[2, 4],
            summary_only=True,
            report=False,
            out=tmp_path,
        )
        claims["choice"] += results.tables["choice"]["recommended"].item()
        summary = results.tables["summary"]
        np.testing.assert_allclose(summary["mean_over_noise"], 1, atol=0.35)
    assert_rare(claims, Counter(choice=N_STUDIES))


def test_matched_on_a_whole_cap_says_what_noise_scores(tmp_path):
    cap = [f"E{number}" for number in range(64)]
    study = noise_study(0, ch_names=cap, counts=(6, 7))
    settings = {"method": "matched", "channels": "all", "tmin": 0, "tmax": 3}
    with pytest.warns(sf.SsvepWarning, match="64 channels and 6 trials.*pure noise as high as"):
        trials = sf.analyze(study, **settings)
    assert trials["snr"].mean() > 20
    summary = sf.sweep(study, [3], summary=True, **settings)
    assert summary["mean_over_noise"].item() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("repair", [False, True])
def test_the_quality_check_finds_no_fault(repair, findings, tmp_path):
    for seed in range(3):
        study = noise_study(seed, shared=seed)
        results = sf.workflows.analyze(study, **SETTINGS, repair=repair, out=tmp_path)
        assert set(results.tables["channel_quality"]["verdict"]) == {"ok"}
        assert results.tables["quality"]["n_damaged"].sum() < 0.01 * study.height
        assert [w for w in results.warnings if "repair" in w or "differs by" in w] == []
