"""Tags, the base rate, regions and averages, on planted signals and on the public oddball data."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.study._tags import parse_tag

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
WINDOW = {"tmin": 0, "tmax": 4, "method": "exact"}
MARKERS = {2: 12, 3: 20}
TAGS = {"cued": "cued", "other": "other", "im": "2*cued+other", "diff": "other - cued"}


def sine(hertz, times, phase=0.0):
    return np.sin(2 * np.pi * hertz * times + phase)


@pytest.fixture
def attention(tensor):
    def signal(row, times):
        cued, other = row["cued"], row["other"]
        pairs = (3.0, cued), (1.5, other), (0.5, 2 * cued + other), (0.25, abs(cued - other))
        return sum(size * sine(hertz, times) for size, hertz in pairs)

    sides = [(12.0, 17.0), (17.0, 12.0)] * 8
    rows = [{"subject": s, "cued": a, "other": b} for s, (a, b) in product("ab", sides)]
    return tensor(rows, signal, noise=0.1)


def test_planted_tags_and_their_products_come_back(attention):
    planted = {"cued": 3.0, "other": 1.5, "im": 0.5, "diff": 0.25}
    trials = sf.analyze(attention, tags=TAGS, tagging="all", **WINDOW)
    assert trials["tag"].to_list() == list(TAGS) * attention.height
    assert trials["frequency"].head(8).to_list() == [12, 17, 41, 5, 17, 12, 46, 5]
    for table in (trials, sf.average(attention, tags=TAGS, **WINDOW)):
        means = dict(table.group_by("tag").agg(pl.col("amplitude_uv").mean()).rows())
        assert means == pytest.approx(planted, rel=0.02)


def test_a_tag_scores_as_that_frequency_does_in_analyses_sweeps_and_spellings(attention):
    alone = sf.analyze(attention.with_columns(frequency="other"), **WINDOW)["snr"]
    for spelled in ({"tags": TAGS}, {"tag": ["cued=cued", "other=other"]}):
        assert sf.analyze(attention, **spelled, **WINDOW).filter(tag="other")["snr"].equals(alone)
    swept = sf.sweep(attention, [2, 4], tags=TAGS, **WINDOW).filter(tag="other", window=4)
    np.testing.assert_allclose(swept["snr"], alone, rtol=1e-9)


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.sampled_from(["f1", "left eye", 7.5])), min_size=1)
)
def test_a_sum_is_parsed_as_it_was_written(terms):
    assert list(parse_tag(" ".join(f"{k:+d}*{atom}" for k, atom in terms))) == terms


@pytest.mark.parametrize(
    "text", ["", "1.5*a", "a*b", "a/2", "__import__('os')", "a+", "2**a", "(a)"]
)
def test_anything_else_is_refused(text, attention):
    with pytest.raises(sf.InputError, match="is no tag"):
        sf.analyze(attention, tags={"x": text})


def test_an_unknown_column_is_named(attention):
    with pytest.raises(sf.InputError, match=r'tag "x".*"cuedd"'):
        sf.analyze(attention, tags={"x": "cuedd"})


def test_a_tag_in_another_s_noise_bins_is_named_and_can_be_passed_over(tensor):
    both = tensor([{"n": i} for i in range(40)], lambda _, t: sine(12, t) + 5 * sine(12.75, t))
    settings = {"tags": {"a": 12, "b": 12.75}, **WINDOW}
    with pytest.warns(sf.SsvepWarning, match="each other's bins.*`skip_tags`"):
        spoilt = sf.analyze(both, **settings).filter(tag="a")
    assert spoilt["note"][0] == "noise bin 12.75 Hz holds 12.75 Hz"
    passed = sf.analyze(both, **settings, skip_tags=True).filter(tag="a")
    power = np.abs(np.fft.rfft(both["eeg"].to_numpy())) ** 2
    expected = (power[..., 48] / power[..., [44, 45, 46, 50, 52, 53]].mean(-1)).mean(-1)
    np.testing.assert_allclose(passed["snr"], expected, rtol=1e-9)
    assert (spoilt["snr"].max() < 1, passed["note"].count()) == (True, 0)


def test_control_p_values_stay_calibrated_when_bins_are_passed_over(tensor):
    noise = tensor([{"n": i} for i in range(600)], lambda _, t: 5 * sine(30.75, t))
    settings = {"tags": {"a": 30, "b": 30.75}, "skip_tags": True, "p_values": "control"}
    p = sf.analyze(noise, **settings, **WINDOW).filter(tag="a")["p"]
    assert (p.count(), 0.025 < (p < 0.05).mean() < 0.075) == (600, True)


def test_a_region_scores_as_its_channels_do(make_recording):
    path, regions = make_recording(), {"back": ["O1", "O2", "Oz"], "top": "Cz"}
    trials = sf.analyze(path, markers=MARKERS, regions=regions)
    assert trials["region"].to_list() == ["back", "top"] * 5
    swept = sf.sweep(path, [2, 3.5], markers=MARKERS, regions=regions).filter(window=3.5)
    loaded = sf.analyze(sf.load_study(path, markers=MARKERS, regions=regions))
    assert_frame_equal(loaded, trials, rel_tol=1e-9)
    for name, channels in regions.items():
        alone = sf.analyze(path, markers=MARKERS, channels=channels)
        assert_frame_equal(trials.filter(region=name).drop("region"), alone)
        np.testing.assert_allclose(swept.filter(region=name)["snr"], alone["snr"], rtol=1e-9)


@pytest.fixture
def oddball(shared, tmp_path):
    path = shared("data/oddball/example-epo.fif")
    markers = {e.label: {"condition": f"{e.label[0]}xx"} for e in sf.read_recording(path).events}
    own = {"channels": ["PO8", "P10", "P8"], "tmin": 0, "tmax": 15, "n_neighbors": 10}
    return path, own | {"markers": markers, "average_by": "condition"}


def test_the_oddball_s_known_sums(oddball):
    path, settings = oddball
    odd = sf.average(path, **settings, frequency=1.2, base=6, harmonics=6).sort("condition")
    assert odd["baseline_subtracted_uv"].to_list() == pytest.approx([5.5023, -0.2926], abs=1e-4)
    assert odd.select("n_trials", "n_harmonics").rows() == [(8, 5), (8, 5)]
    base = sf.average(path, **settings, tags={"base": 6}, base=6).sort("condition")
    assert base["baseline_subtracted_uv"].to_list() == pytest.approx([0.6067, 0.6458], abs=1e-4)


def test_the_oddball_s_report_finds_the_phase_locking_and_keeps_conditions_apart(oddball, tmp_path):
    path, settings = oddball
    results = sf.workflows.analyze(
        path, **settings, frequency=1.2, base=6, harmonics=6, out=tmp_path
    )
    assert results.tables["tagging"].select("condition", "n_trials").unique().sort(
        "condition"
    ).rows() == [("1xx", 8), ("2xx", 8)]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The response is phase-locked between trials (" in page
    assert "There were 16 trials with a stimulus" in page


def test_averages_join_a_subject_s_recordings_and_equal_a_mean_by_hand(make_recording, tmp_path):
    def flatten(data):
        data[0, 200:1100] = 0

    make_recording("a_1", seed=1, edit=flatten)
    make_recording("a_2", seed=2, ch_names=["O2", "Cz", "O1"])
    make_recording("b_1", seed=3)
    pattern, own = (
        tmp_path / "{subject}_{run}.vhdr",
        {"markers": MARKERS, "l_freq": 2, "reference": "Cz"},
    )
    averages = sf.average(pattern, **own, method="exact")
    assert averages["n_trials"].to_list() == [5, 4, 3, 2]
    study = sf.load_study(pattern, **own).filter(subject="a", frequency=12).slice(1)
    mean = study.head(1).with_columns(eeg=pl.Series(study["eeg"].to_numpy().mean(0)[None]))
    row = averages.filter(subject="a", frequency=12)
    assert row["n_trials"].item() == 5
    assert row["snr"].item() == pytest.approx(
        sf.analyze(mean, method="exact")["snr"].item(), rel=1e-9
    )


def test_recordings_at_two_rates_are_averaged_at_the_lower(make_recording, tmp_path):
    for run, sfreq in enumerate((200, 500)):
        make_recording(f"a_{run}", sfreq=sfreq, seed=run)
    averages = sf.average(tmp_path / "{subject}_{run}.vhdr", markers=MARKERS)
    assert averages["n_trials"].to_list() == [6, 4]
    assert averages["amplitude_uv"].to_list() == pytest.approx([3, 3], rel=0.05)


def test_an_average_without_trials_keeps_its_row(make_recording):
    averages = sf.average(make_recording(), markers=MARKERS, exclude={"frequency": 20})
    assert averages.select("n_trials", "status").rows() == [(3, "ok"), (0, "no trial to average")]


def test_the_harmonics_are_counted_on_the_grand_average(tensor):
    def signal(_, times):
        return sum(sine(1.25 * k, times) for k in (1, 2, 3, 4, 6, 7, 12)) + 4 * sine(6.25, times)

    rows = [{"subject": s, "frequency": 1.25} for s in "abcdef" for _ in range(4)]
    study = tensor(rows, signal, seconds=16, noise=3)
    settings = {"tmin": 0, "tmax": 16, "n_neighbors": 10, "base": 6.25}
    assert sf.count_harmonics(study, 3.1, **settings) == {1.25: 7}


def test_a_window_of_part_cycles_names_the_nearest_good_tmax(tensor):
    study = tensor([{"frequency": 1.2}] * 2, lambda *_: 0, seconds=17)
    with pytest.warns(sf.SsvepWarning, match=r"19.20 cycles of 1.2 Hz.*`tmax` is 15.8333 s\."):
        sf.average(study, tmin=0, tmax=16, method="exact")
    with pytest.warns(sf.SsvepWarning) as caught:
        sf.average(study, tmin=0, tmax=15.8333)
    assert not any("cycles of" in str(each.message) for each in caught)


def test_idw_warns_of_the_peak_that_it_misses_and_can_search_for_it(tensor):
    study = tensor([{"frequency": 8}] * 8, lambda _, t: sine(8.075, t), seconds=40)
    with pytest.warns(sf.SsvepWarning, match="misses a peak.*`idw_search`"):
        missed = sf.analyze(study, tmin=0, tmax=40)
    found = sf.analyze(study, tmin=0, tmax=40, idw_search=True)
    assert (missed["snr"].max() < 5, found["snr"].min() > 500) == (True, True)
    assert found["peak_frequency"].to_list() == pytest.approx([8.075] * 8)
