"""A user's measure, in every job."""

import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

MARKERS = {1: "rest", 2: 12, 3: 20.1}


def power_ratio(signal, noise):
    return abs(signal) ** 2 / (abs(noise) ** 2).mean(axis=-1)


class OnTheGrid:
    name = "on_the_grid"
    on_grid = True
    sentence = "That was power over the neighbours' mean."

    def score(self, signal, noise):
        return power_ratio(signal, noise)


def excess_uv(signal, noise):
    return 1e6 * (abs(signal) - abs(noise).mean(axis=-1))


@pytest.fixture
def pattern(make_recording, tmp_path):
    for subject in (1, 2, 3):
        make_recording(f"pp{subject}", seed=subject)
    return tmp_path / "pp{subject}.vhdr"


JOBS = {
    "analyze": lambda study, **more: sf.analyze(study, harmonics=2, drop_extremes=True, **more),
    "controls": lambda study, **more: sf.analyze(study, p_values="control", **more),
    "sweep": lambda study, **more: sf.sweep(study, [1, 3], [2, 9], [0, 2], **more).drop("method"),
    "timecourse": lambda study, **more: sf.timecourse(study, 2, 0.5, taper="hann", **more),
    "average": lambda study, **more: sf.average(study, average_by="frequency", **more),
    "channels": lambda study, **more: sf.mean_spectra(study, **more).channels,
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.parametrize(("own", "built_in"), [(power_ratio, "exact"), (OnTheGrid(), "nearest")])
def test_a_copy_of_a_built_in_measure_gives_its_table(pattern, job, own, built_in):
    ours, theirs = (job(pattern, markers=MARKERS, method=method) for method in (own, built_in))
    assert_frame_equal(ours, theirs, rel_tol=1e-9)


def test_its_noise_level_is_simulated_unless_it_has_a_unit(pattern):
    methods = [power_ratio, "exact", excess_uv]
    summary = sf.sweep(pattern, [3], methods=methods, markers=MARKERS, summary=True)
    assert summary["method"].to_list() == ["power_ratio", "exact", "excess_uv"]
    assert summary["noise"].to_list() == [pytest.approx(1.2, rel=0.04), pytest.approx(1.2), None]


def test_the_report_names_it(pattern, tmp_path):
    for workflow in (sf.workflows.analyze, sf.workflows.timecourse):
        workflow(pattern, markers=MARKERS, method=OnTheGrid, out=tmp_path / "out")
        page = (tmp_path / "out/report.html").read_text("utf-8")
        assert "a measure of our own, on_the_grid" in page
        assert "That was power over the neighbours" in page


def test_a_difference_is_not_judged_by_its_positive_values_alone(tmp_path):
    rng = np.random.default_rng(0)
    noise = pl.DataFrame({"eeg": rng.normal(0, 1e-5, (400, 1, 200)), "subject": np.arange(400) % 8})
    study = noise.with_columns(
        frequency=pl.when(pl.int_range(400) < 300).then(12.0),
        sfreq=100,
        recording="subject",
        trial=pl.int_range(400),
    )
    settings = {"method": excess_uv, "tmin": 0, "tmax": 2, "channels": "all"}
    trials = sf.workflows.analyze(study, **settings, out=tmp_path).tables["trials"]
    page = " ".join((tmp_path / "report.html").read_text("utf-8").split())
    stated = float(re.search(r"rest:(?:<[^>]*>)? it averages (\S+)", page)[1].replace("−", "-"))
    means = trials.group_by("subject").agg(pl.col("snr").mean())["snr"]
    assert stated == pytest.approx(means.mean(), abs=0.01)


def test_the_command_takes_it_from_a_file_and_notices_an_edit(pattern, tmp_path, cli):
    flags = "--method", f"{tmp_path / 'Mine.py'}:Level", "--no-report", "--out", tmp_path / "out"
    for level in (2, 3):
        (tmp_path / "Mine.py").write_text(f"def Level(s, n):\n    return {level} + 0 * s.real\n")
        assert cli("analyze", pattern, "--frequency", 12, *flags).code == 0
        assert set(pl.read_parquet(tmp_path / "out/trials.parquet")["snr"]) == {level}


def test_a_saved_study_does_not_run_a_measure_unasked(pattern, tmp_path):
    (tmp_path / "mine.py").write_text("def two(s, n):\n    return 2 + 0 * s.real\n")
    study = sf.load_study(pattern, frequency=12, method=f"{tmp_path / 'mine.py'}:two")
    with pytest.raises(sf.InputError, match="allow_code"):
        sf.analyze(study)
    assert set(sf.analyze(study, allow_code=True)["snr"]) == {2}


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda signal, noise: signal, "gave complex128"),
        (lambda signal, noise: 1.0, r"of shape \(\).*trials on the first axis"),
        (lambda signal: 1.0, "The measure <lambda> failed.*TypeError"),
        (3, "3 is no measure"),
        ("exakt", 'Did you mean "exact"'),
    ],
)
def test_mistakes_with_a_measure_are_named(pattern, method, message):
    with pytest.raises(sf.InputError, match=message):
        sf.analyze(pattern, frequency=12, method=method)
