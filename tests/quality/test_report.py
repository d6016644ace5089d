"""What a report, its warnings and its methods say of quality."""

import html

import mne
import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from benchmarks import spoiling
from ssvep_fast.quality._losses import losses_by
from ssvep_fast.report._quality_plots import plot_repair_effect

from .test_repair import OCCIPITAL, WINDOW, burst, column, pop, said

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")


def page(tmp_path):
    return html.unescape((tmp_path / "out/report.html").read_text("utf-8"))


def overruled(tmp_path, rules):
    study = tmp_path / "study.toml"
    study.write_text(
        f'[[recordings]]\npath = "{{subject}}_raw.fif"\n[[overrides]]\nwhere.subject = "a"\n{rules}'
    )
    return study


def test_both_means_are_of_the_same_subjects():
    means = pl.DataFrame(
        {"level": "all", "unit": list("abc"), "without": [10, 20, None], "with": [12, 22, 1]}
    )
    lines = plot_repair_effect(means, "SNR").axes[0].lines
    drawn = {line.get_label(): list(line.get_ydata()) for line in lines}
    assert (drawn["without repair"], drawn["with repair"]) == ([15], [17])
    assert [list(line.get_ydata()) for line in lines if line.get_marker() == "x"] == [[1]]


@pytest.mark.parametrize(
    ("shares", "differs"),
    [
        ([0, 0, 0.05, 0.1, 0.15, 0.15, 0.25, 0.25], True),
        ([0, 0, 0.05, 0.15, 0.1, 0.15, 0.25, 0.25], False),
        ([0, 0, 0, 0.5, 0.5, 0.5], False),
    ],
)
def test_small_groups_differ_only_if_they_do_not_overlap(shares, differs):
    subjects = np.arange(len(shares))
    rows = pl.DataFrame(
        {"subject": subjects, "group": subjects < len(shares) / 2, "lost": np.array(shares)}
    )
    assert losses_by(rows, "lost", "subject", ["group"])[0].differs == differs


def test_groups_may_differ_in_their_scored_channels_alone(edit, save, run, tmp_path):
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    for number in range(8):
        raw = spoiling.with_response(spoiling.simulated_background(number, 6, names=names))
        group, lost = ("patient", "O1") if number % 2 else ("control", "Cz")
        save(edit(raw, **{lost: "flat"}), f"{group}-{number}")
    results = run(tmp_path / "{group}-{subject}_raw.fif", report=True)
    assert said(results, "faulty scored channels differs by group", "50% for patient")
    assert not said(results, "bad channels differs")
    assert "No recording lost more than 1 channel." in page(tmp_path)
    assert "has a score only with repair" in page(tmp_path)


@pytest.mark.parametrize(("bad", "reference"), [("O2", None), ("Fz", "Fz,Cz"), ("Fz", "average")])
def test_a_channel_that_the_study_keeps_out_is_not_in_use(
    simulated, edit, save, run, tmp_path, bad, reference
):
    save(edit(simulated, **{bad: "noisy"}))
    study = overruled(tmp_path, f'bads = ["{bad}"]')
    results = run(study, repair=False, report=True, reference=reference)
    assert column(results, "role")[bad] == "other"
    assert results.tables["quality"]["verdict"].item() == "ok"
    assert not said(results, "bad channel")


def test_repair_is_counted_and_overrules_are_told(simulated, edit, save, run, tmp_path):
    save(edit(edit(simulated, pop("O2", 2, 4, 10), O1="noisy", T7="noisy"), burst(6, 8)))
    rules = 'goods = ["T7"]\nbads = ["Cz"]\nkeep_trials = [2, 6]'
    run(overruled(tmp_path, rules), report=True, average_by="frequency")
    assert (
        "Repair interpolated 2 bad channels (1 scored), of 64. Repair rejected 1 of 24 trials, and "
        "mended a scored channel in 2. The experimenter marked 1 channel as bad, kept 1 channel "
        "from repair and spared 2 trials."
    ) in page(tmp_path)
    assert "The mean amplitude of the average (µV) without" in page(tmp_path)


def test_no_repair_is_claimed_that_was_not_made(simulated, run, tmp_path):
    run(simulated.copy().pick(OCCIPITAL), report=True)
    assert "found no bad channel among 8, and no damaged trial among 24." in page(tmp_path)
    assert "experimenter" not in page(tmp_path)


def test_the_traces_show_first_what_reaches_the_scores(simulated, edit, run, tmp_path):
    others = dict.fromkeys(["Fz", "C3", "T8"], "noisy")
    raw = edit(edit(simulated, pop("O2", 2, 4), **others), burst(6, 8))
    run(raw, repair=False, report=True, figures="svg")
    (figure,) = (tmp_path / "out/figures").glob("*traces*")
    drawn = figure.read_text("utf-8")
    assert drawn.index("O2: fails in 2 trials") < drawn.index("noisiest") < drawn.index(": noisy")


def test_the_summary_and_the_methods_tell_of_repair(simulated, edit, run, tmp_path):
    results = run(edit(simulated, O1="flat"), report=True)
    told = "Repair interpolated 1 bad channel (1 scored), of 64."
    assert results.summary[0].startswith(told)
    assert told in page(tmp_path).rpartition("as a start for a paper")[2]


def test_the_summary_gives_the_laplacian_its_unit(simulated, run):
    summary = " ".join(run(simulated, reference="csd", average_by="frequency").summary)
    assert summary.count("µV") == summary.count("µV/m²") > 0


@pytest.mark.parametrize(
    ("kept", "channel", "helps"),
    [("eeg", "O1", True), ("eeg", "Ozz", False), (OCCIPITAL, "O1", False)],
)
def test_a_missing_electrode_points_to_repair(simulated, save, kept, channel, helps):
    path = save(simulated.copy().pick(kept).drop_channels("O1"))
    with pytest.raises(sf.InputError, match="has no channel") as error:
        sf.analyze(path, channels=channel, **WINDOW)
    assert ("`repair`" in str(error.value)) == helps
