"""Features that each worked alone, and were wrong together."""

import importlib
import json
import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

CODES = [2, 3] * 4
REGIONS = {"back": ["O1", "O2"], "top": ["Cz", "Pz"]}


def with_blinks(data, onsets):
    for onset in onsets[::2] + 150:
        data[:, onset : onset + 40] += 4e-4 * np.outer(0.7 ** np.arange(9), np.hanning(40))


@pytest.fixture
def study(write_recording, tmp_path):
    for subject in (1, 2, 3):
        write_recording(tmp_path / f"pp{subject}", CODES, subject, edit=with_blinks)
    return {"root": tmp_path, "recordings": {"path": "pp{subject}.vhdr", "markers": {2: 12, 3: 20}}}


def methods_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    return " ".join(re.search(r"<blockquote.*?>(.*?)</blockquote>", page, re.DOTALL)[1].split())


def test_a_ress_sweep_gives_each_window_its_own_p_values(study):
    """At 1 s the noise bins are too far out for a p-value, and at 3.5 s they are not."""
    settings = {"method": "ress", "channels": "all"}
    alone = {w: sf.analyze(study, tmax=0.5 + w, **settings)["p"] for w in (1, 3.5)}
    assert alone[1].count() < alone[3.5].count()
    for windows in ([1, 3.5], [3.5, 1]):
        grid = sf.sweep(study, windows, **settings)
        for window, p in alone.items():
            np.testing.assert_allclose(grid.filter(window=window)["p"], p, rtol=1e-9)


def test_recordings_that_name_no_subject_are_not_one_person(study):
    entry = study["recordings"]
    named = entry | {"path": "pp1.vhdr", "columns": {"subject": "anna"}}
    mixed = study | {"recordings": [named, *(entry | {"path": f"pp{n}.vhdr"} for n in (2, 3))]}
    averages = sf.average(mixed, average_by="frequency")
    assert averages["subject"].unique().sort().to_list() == ["anna", "pp2.vhdr", "pp3.vhdr"]
    assert averages["snr"].to_list() == sf.average(study, average_by="frequency")["snr"].to_list()


def test_regions_say_which_channels_they_replace(study):
    with pytest.warns(sf.SsvepWarning, match=r"regions \(back, top\).*place of `channels` \(Oz\)"):
        sf.analyze(study, regions=REGIONS, channels=["Oz"])
    overridden = study | {"overrides": {"where": {"subject": 2}, "channels": ["Oz"]}}
    with pytest.warns(sf.SsvepWarning, match=r"\[\[overrides\]\] do not apply to regions"):
        sf.analyze(overridden, regions=REGIONS)


@pytest.mark.parametrize("bads", [["O2"], ["O1", "O2"]])
def test_regions_and_bad_channels_on_a_loaded_study(study, bads):
    study |= {"overrides": {"where": {"subject": 2}, "bads": bads}}
    trials = sf.analyze(study, regions=REGIONS)
    assert_frame_equal(sf.analyze(sf.load_study(study, regions=REGIONS)), trials, rel_tol=1e-9)
    back, top = (trials.filter(subject="2", region=name) for name in REGIONS)
    assert top["snr"].count() == len(CODES)
    outcome = (
        ("O1", "ok") if bads == ["O2"] else (None, "every channel of the region is marked bad")
    )
    assert back.select("channels", "status").unique().rows() == [outcome]


def test_with_cleaning_a_flat_channel_voids_only_its_own_region(study, write_recording, tmp_path):
    def spoil(data, onsets):
        with_blinks(data, onsets)
        data[6, onsets[1] : onsets[2]] = 0

    write_recording(tmp_path / "pp1", CODES, 1, edit=spoil)
    settings = {"regions": REGIONS, "reference": "average", "clean": {"n_lags": 1, "rank": 1}}
    sf.save_study(sf.load_study(study, **settings), tmp_path / "study.npz")
    for trials in (sf.analyze(study, **settings), sf.analyze(tmp_path / "study.npz")):
        lost = trials.filter(pl.col("snr").is_null()).select("subject", "trial", "region", "status")
        assert lost.rows() == [("1", 2, "back", "flat channel O1")]


def test_patterns_are_written_for_every_region(study, tmp_path):
    results = sf.workflows.analyze(study, method="ress", regions=REGIONS, out=tmp_path / "out")
    patterns = results.tables["patterns"].group_by("region", maintain_order=True)
    assert dict(patterns.agg(pl.col("channel").unique().sort()).rows()) == REGIONS


def test_a_sweep_keeps_regions_of_equal_channels_apart(study):
    twins = {"first": ["O1", "O2"], "second": ["O1", "O2"]}
    summary = sf.sweep(study, [2, 3], regions=twins, summary=True)
    assert summary.select("region", "window").rows() == [(n, w) for n in twins for w in (2, 3)]


def test_the_methods_name_the_channels_that_were_scored_and_the_steps(study, tmp_path):
    study |= {"overrides": {"where": {"subject": 2}, "channels": ["Pz"]}}
    settings = {"clean": {"n_lags": 1, "rank": 1}, "reference": "Fz", "l_freq": 1, "reject_uv": 900}
    sf.workflows.analyze(study, **settings, out=tmp_path / "analysis")
    sf.workflows.timecourse(study, **settings, out=tmp_path / "course")
    assert "O2 unless the methods name" in (tmp_path / "analysis/report.html").read_text("utf-8")
    for text in map(methods_of, (tmp_path / "analysis", tmp_path / "course")):
        assert "scored at O1 and O2, but in pp2.vhdr at Pz." in text
        places = [text.index(phrase) for phrase in ("Wiener", "to Fz", "at 1 Hz", "900 µV")]
        assert places == sorted(places)


def test_the_methods_of_a_loaded_study_remember_its_cleaning(study, tmp_path):
    loaded = sf.load_study(study, clean={"n_lags": 1, "rank": 1})
    both = pl.concat([loaded.filter(subject="1"), sf.load_study(study).filter(subject="2")])
    sf.workflows.analyze(both, out=tmp_path / "out")
    assert "lags of ±1 samples (in 1 of 2 recordings)." in methods_of(tmp_path / "out")


def test_the_methods_name_the_photodiode(write_recording, tmp_path):
    def light(data, onsets):
        data[-1] = 0
        for onset in onsets + 4:
            data[-1, onset : onset + 400] = 1e-3

    path = write_recording(tmp_path / "pp", CODES, 0, ["O1", "O2", "Photo"], light)
    sf.workflows.analyze(path, markers={2: 12, 3: 20}, photodiode="Photo", out=tmp_path / "out")
    assert "photodiode" in methods_of(tmp_path / "out")


@pytest.fixture
def redone(write_recording, tmp_path):
    """Analyse a BIDS study, check it against no cache, and return who was computed."""
    root = tmp_path / "bids"
    root.mkdir()
    (root / "dataset_description.json").write_text('{"Name": "simulated", "BIDSVersion": "1.8"}')

    def run(ages, **settings):
        for subject in range(1, len(ages) + 1):
            path = root / f"sub-{subject}/eeg/sub-{subject}_task-flicker_eeg.vhdr"
            if not path.exists():
                write_recording(path, CODES, subject)
        rows = [f"sub-{subject}\t{age}\n" for subject, age in enumerate(ages, 1)]
        (root / "participants.tsv").write_text("participant_id\tage\n" + "".join(rows))
        settings |= {"markers": {2: 12, 3: 20}}
        results = sf.workflows.analyze(root, **settings, report=False, out=tmp_path / "out")
        assert_frame_equal(results.tables["trials"], sf.analyze(root, **settings), rel_tol=1e-12)
        record = json.loads((tmp_path / "out/run.json").read_bytes())
        assert any(file["path"].endswith("participants.tsv") for file in record["inputs"])
        return "".join(name[4] for name in record["recordings"]["analysed"])

    return run


def test_the_cache_follows_each_recordings_own_participant_row(redone):
    assert [redone([20, 30]), redone([20, 30, 40]), redone([20, 31, 40])] == ["12", "3", "2"]


def test_the_cache_follows_only_the_exclusions_that_can_reach_a_recording(redone):
    ages = [20, 30, 40]
    assert redone(ages) == "123"
    assert redone(ages, exclude={"subject": 2}) == "2"
    assert redone(ages, exclude=[{"subject": 2}, {"subject": 3, "trial": 1}]) == "3"
    assert redone(ages, exclude={"trial": 1}) == "123"


@pytest.mark.parametrize("on_cluster", [False, True])
def test_an_edit_to_a_steps_helper_counts_at_once(study, tmp_path, client, on_cluster):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/__init__.py").write_text("from .limits import *")
    (tmp_path / "helper.py").write_text("import lab.limits\nfrom lab import STOP, limits\n")
    (tmp_path / "steps.py").write_text(
        "def cut(raw):\n    import helper\n    return raw.crop(0, helper.STOP)\n"
    )
    running = {"scheduler": client if on_cluster else None, "cache": tmp_path / "cache"}
    for n_trials in (2, 3):
        (tmp_path / "lab/limits.py").write_text(f"STOP = {5 * n_trials + 1}")
        trials = sf.analyze(study, preprocess=f"{tmp_path / 'steps.py'}:cut", **running)
        assert trials["snr"].count() == 3 * n_trials


def test_a_worker_gets_the_code_of_a_module_that_it_cannot_import(
    study, tmp_path, client, monkeypatch
):
    (tmp_path / "only_here.py").write_text(
        "def two(signal, noise):\n    return 2 + 0 * signal.real"
    )
    monkeypatch.syspath_prepend(tmp_path)
    method = importlib.import_module("only_here").two
    assert set(sf.analyze(study, method=method, scheduler=client)["snr"]) == {2}


def test_neighbouring_channels_raise_the_noise_level_as_far_as_is_allowed_for(tmp_path):
    rng, names = np.random.default_rng(0), [f"E{number}" for number in range(8)]
    eeg = rng.standard_normal((6000, 8, 128)) + 1.5 * rng.standard_normal((6000, 1, 128))
    study = pl.DataFrame({"eeg": eeg, "subject": np.arange(6000) // 500}).with_columns(
        frequency=13.25, sfreq=64, ch_names=pl.lit(names), recording=pl.format("s{}", "subject")
    )
    settings = {"channels": names, "tmin": 0, "tmax": 2, "window": 2, "report": False}
    tables = sf.workflows.timecourse(study, **settings, out=tmp_path).tables
    level = float(tables["clusters"]["comparison"][-1].rpartition(" ")[2])
    assert level == pytest.approx(tables["timecourse"]["snr"].mean(), rel=0.025)
