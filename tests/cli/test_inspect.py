import re
import tomllib

import numpy as np
import polars as pl
import pybv
import pytest

from tests.io.troubles import writers as write
from tests.io.troubles.planted import plant


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Two simulated subjects, whose marker 2 starts five seconds of 12 Hz."""
    monkeypatch.chdir(tmp_path)
    data = np.random.default_rng(0).normal(0, 1e-6, (3, 4000))
    data += 1e-5 * np.sin(2 * np.pi * 12 * np.arange(4000) / 200)
    for subject in ("pp1", "pp2"):
        pybv.write_brainvision(
            data=data,
            sfreq=200,
            ch_names=["Fz", "EEG O1-REF", "EEG O2-REF"],
            fname_base="run [1]",
            folder_out=tmp_path / subject,
            events=np.array([[100, 2], [1200, 9], [1500, 2], [2900, 2]]),
        )


def analyzed(cli, draft):
    outcome = cli("analyze", draft, "--out", "results", "--no-report")
    assert outcome.code == 0, outcome.err
    return pl.read_parquet("results/trials.parquet")


def test_it_shows_the_recording_and_writes_nothing(cli, tmp_path):
    before = set(tmp_path.rglob("*"))
    code, out, err = cli("inspect", "pp1/run [1].vhdr")
    assert (code, err) == (0, "")
    for fact in (
        "200 Hz",
        "20.0 s",
        "Fz, EEG O1-REF, EEG O2-REF",
        r'3 +0.50 +7.00 +"Stimulus/S  2"',
    ):
        assert re.search(fact, out)
    assert (
        tomllib.loads(out[out.index("# A draft") :])["recordings"][0]["path"] == "pp1/run [1].vhdr"
    )
    assert set(tmp_path.rglob("*")) == before


def test_the_draft_works_once_a_frequency_is_filled_in(cli, tmp_path):
    assert cli("inspect", "pp{subject}/run [1].vhdr", "--out", "plan").code == 0
    draft = tmp_path / "plan/study.toml"
    unfilled = cli("analyze", draft, "--out", "results", "--no-report")
    assert unfilled.code == 2
    assert "frequenc" in unfilled.err
    text = draft.read_text(encoding="utf-8")
    draft.write_text(
        text.replace('# "Stimulus/S  2" = ?', '"Stimulus/S  2" = 12'), encoding="utf-8"
    )
    trials = analyzed(cli, draft)
    assert trials["subject"].to_list() == ["1"] * 3 + ["2"] * 3
    assert trials["snr"].min() > 100


def test_a_log_beside_the_recording_completes_the_draft(cli, tmp_path):
    (tmp_path / "pp1/run [1].txt").write_text(
        "frequency_2\tb\n12\t1\n12\t1\n20\t2\n", encoding="utf-8"
    )
    assert cli("inspect", "pp1/run [1].vhdr", "--out", ".").code == 0
    assert analyzed(cli, "study.toml")["frequency"].to_list() == [12, 12, 20]


def test_events_with_frequencies_complete_the_draft(cli, tmp_path):
    (tmp_path / "e.csv").write_text(
        'onset,marker,frequency\n1,"a""b",12\n7,cue,\n', encoding="utf-8"
    )
    assert cli("inspect", "pp1/run [1].vhdr", "--events", "e.csv", "--out", ".").code == 0
    assert analyzed(cli, "study.toml").select("marker", "frequency").rows() == [('a"b', 12)]


def test_the_draft_of_a_matrix_keeps_the_flags_and_fits_the_runs(cli, tmp_path):
    np.save("a.npy", np.random.default_rng(0).normal(size=(2, 900)))
    (tmp_path / "y.csv").write_text(
        ",".join(np.repeat(["12Hz", "rest", "15Hz"], 300)), encoding="utf-8"
    )
    flags = ["--labels", "y.csv", "--sfreq", 100, "--ch-names", "Cz,POz"]
    assert "2 × end of the labelled run" in cli("inspect", "a.npy", *flags, "--out", ".").out
    assert analyzed(cli, "study.toml").select("frequency", "status").rows() == [
        (12, "ok"),
        (15, "ok"),
    ]


def test_an_existing_study_file_is_kept(cli, tmp_path):
    (tmp_path / "study.toml").write_text("mine", encoding="utf-8")
    for _ in range(2):
        assert "Wrote study-2.toml" in cli("inspect", "pp1/run [1].vhdr", "--out", ".").out
    assert (tmp_path / "study.toml").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(("broken", "whole"), [("pp1", "pp2"), ("pp2", "pp1")])
def test_a_broken_recording_among_others_is_named(cli, tmp_path, broken, whole):
    (tmp_path / broken / "run [1].eeg").unlink()
    code, out, err = cli("inspect", "pp{subject}/run [1].vhdr")
    assert (code, whole in out, broken in err) == (1, True, True)


def test_a_missing_file_exits_2_with_what_is_there(cli):
    code, out, err = cli("inspect", "pp1/other.vhdr")
    assert (code, out) == (2, "")
    assert "run [1].vhdr" in err


def test_real_events_beside_a_fif_file_are_found(cli, shared):
    out = cli(
        "inspect", shared("data/exoskeleton/subject01/record-[2012.07.06-19.02.16]_raw.fif")
    ).out
    assert len(re.findall(r'^ +8 .*"[1-4]"$', out, re.MULTILINE)) == 4
    assert re.search(r'events = ".*-eve.fif"', out)


def test_it_shows_what_was_decided(cli, tmp_path):
    take = plant(250.6)
    take = take.lose(take.at(3, 1), 200)
    rows = np.c_[take.eeg.T, 50 * take.noise(1), take.trigger(idle=255)]
    write.xdf_streams(
        tmp_path / "a.xdf", {"EEG": (250, ["O1", "O2", "ECG", "TRG"], take.stamps(), rows)}
    )
    out = " ".join(cli("inspect", "a.xdf").out.split())
    for fact in (
        "Rate 250.6 Hz",
        f"Segments 2, of (s): {take.at(3, 1) / 250.6:.2f},",
        "average reference: ECG (ecg)",
        "Unit µV, judged by the size",
        "Trigger TRG: 6 pulses from 255",
    ):
        assert fact in out


def test_the_draft_of_several_tasks_selects_one(cli, tmp_path):
    for task in "ab":
        named = write.bids(tmp_path / "bids", "eeg", f"sub-1_task-{task}")
        write.brainvision(named("eeg.vhdr"), take := plant(codes=("13Hz", "17Hz")))
        write.events(named("events.tsv"), take)
    assert "Tasks: a, b." in cli("inspect", "bids", "--out", ".").out
    assert set(analyzed(cli, "study.toml")["task"]) == {"a"}


def test_the_draft_of_cut_trials_fits_their_length(cli, tmp_path):
    np.save("a.npy", np.random.default_rng(0).normal(0, 9, (4, 2, 350)))
    flags = ["--axes", "trial,channel,time", "--epoch-tmin", -0.2, "--sfreq", 250]
    assert "4, each from -0.2 to 1.2 s" in cli("inspect", "a.npy", *flags, "--out", ".").out
    outcome = cli("analyze", "study.toml", "--frequency", 15, "--no-report", "--out", "results")
    assert "Scored 4 of 4" in outcome.out
