"""A log is held against the markers, aligned on request, and read as its program wrote it."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from ssvep_fast.io.tables._trial_log import read_trial_log
from ssvep_fast.study._alignment import IN_DOUBT, LOST, align, same_codes
from tests.io.troubles import writers as write
from tests.io.troubles.planted import AMPLITUDE_UV, plant
from tests.io.troubles.shaping import with_more_marks

SCORING = {"tmin": 0, "tmax": 2, "method": "exact", "tagging": "amplitude_uv"}
TAKE = plant(128, "abbabaababbaab", seconds=2)
MARKS = list(zip(TAKE.onsets, TAKE.codes, strict=True))
SHIFTED = [(5, 2), *MARKS[:-1]]
TIMES = 7000 + 1000 * TAKE.onsets / 128


@pytest.fixture
def analyze(tmp_path):
    def run(marks, log, **settings):
        write.brainvision(tmp_path / "eeg.vhdr", with_more_marks(TAKE, marks, keep_own=False))
        if isinstance(log, dict):
            pl.DataFrame({"frequency": TAKE.frequencies} | log).write_csv(tmp_path / "log.txt")
        else:
            (tmp_path / "log.txt").write_bytes(log)
        with collect_warnings() as said:
            trials = sf.analyze(
                tmp_path / "eeg.vhdr", log=tmp_path / "log.txt", **SCORING, **settings
            )
        return trials, " ".join(said)

    return run


def assert_right(trials, flagged=()):
    assert trials["frequency"].to_list() == TAKE.frequencies
    assert trials.filter(trials["status"] != "ok")["trial"].to_list() == list(flagged)
    assert trials["amplitude_uv"].drop_nulls().to_numpy() == pytest.approx(AMPLITUDE_UV, rel=0.05)


@pytest.mark.parametrize("seed", range(60))
def test_an_alignment_is_what_all_the_longest_agree_on(seed):
    rng = np.random.default_rng(seed)
    rows, markers = (rng.choice(list("abc"), rng.integers(1, 7)).tolist() for _ in range(2))
    for n_pairs in range(min(len(rows), len(markers)), -1, -1):
        longest = [
            dict(zip(left, right, strict=True))
            for left in combinations(range(len(rows)), n_pairs)
            for right in combinations(range(len(markers)), n_pairs)
            if [rows[i] for i in left] == [markers[j] for j in right]
        ]
        if longest:
            break
    choices = [{pairs.get(row, LOST) for pairs in longest} for row in range(len(rows))]
    alignment = align(same_codes(rows, markers))
    assert alignment.markers == [min(c) if len(c) == 1 else IN_DOUBT for c in choices]
    assert alignment.n_pairs == n_pairs


@pytest.mark.parametrize("spell", [int, float, "S{:3}".format])
@pytest.mark.parametrize("name", ["trigger", "EEG marker", "Stim.Code", "Code"])
def test_a_column_of_codes_refutes_a_shifted_log(name, spell, analyze):
    log = {name: list(map(spell, TAKE.codes))}
    assert not analyze(MARKS, log)[1]
    with pytest.raises(sf.InputError, match=f'set `log_marker` to "{name}"'):
        analyze(SHIFTED, log)
    assert_right(analyze(SHIFTED, log, log_marker=name)[0], [14])


def test_one_odd_cell_does_not_hide_a_shift(analyze):
    with pytest.raises(sf.InputError, match="contradicts"):
        analyze(SHIFTED, {"trigger": ["#DIV/0!", *map(str, TAKE.codes[1:])]})


def test_a_column_of_another_name_gives_a_warning_and_an_unrelated_one_none(analyze):
    assert '"side"' in analyze(SHIFTED, {"side": TAKE.codes})[1]
    answers = [3 - TAKE.codes[0], *TAKE.codes[1:]]
    assert not analyze(MARKS, {"block": [1] * 7 + [2] * 7, "answer": answers})[1]


@pytest.mark.parametrize("per_ms", [1e-3, 1, 10])
def test_times_refute_a_shifted_log_and_align_it(per_ms, analyze):
    log = {"Stim.OnsetTime": TIMES * per_ms, "trigger": [1] * 14}
    ones = [(at, 1) for at in TAKE.onsets]
    assert not analyze(ones, log)[1]
    with pytest.raises(sf.InputError, match="intervals differ"):
        analyze([(5, 1), *ones[:-1]], log)
    assert_right(analyze([(5, 1), *ones[:6], *ones[7:]], log, log_marker="trigger")[0], [7])


def test_the_times_of_something_else_say_nothing(analyze):
    late = TIMES + np.random.default_rng(0).uniform(300, 1500, 14)
    assert not analyze(MARKS, {"response_time": late})[1]


def test_where_two_alignments_fit_both_rows_are_flagged_unless_times_tell(analyze):
    marks, log = [*MARKS[:1], *MARKS[2:]], {"trigger": TAKE.codes}
    trials, said = analyze(marks, log, log_marker="trigger")
    assert_right(trials, [2, 3])
    assert "rows 2, 3 of" in said
    assert "A column of onsets" in said
    assert_right(analyze(marks, log | {"onset": TIMES}, log_marker="trigger")[0], [2])


def test_an_extra_marker_is_named_and_other_markers_do_not_count(analyze):
    marks = [*MARKS, (TAKE.at(2, 2.5), 1), *((TAKE.at(n, 2.2), 7) for n in (1, 2, 3))]
    trials, said = analyze(marks, {"trigger": TAKE.codes}, log_marker="trigger")
    assert_right(trials)
    assert "no row for 1 marker" in said
    assert f"(at {TAKE.at(2, 2.5) / 128:.1f} s)" in said


@pytest.mark.parametrize(
    ("marks", "codes", "words"),
    [
        (MARKS, sorted(TAKE.codes), "do not follow the same order"),
        ([(at, 1) for at in TAKE.onsets[1:]], [1] * 14, "fit in several ways"),
        (MARKS, [8] * 14, "Correct `log_marker`"),
    ],
)
def test_what_cannot_be_aligned_is_refused(marks, codes, words, analyze):
    with pytest.raises(sf.InputError, match=words):
        analyze(marks, {"trigger": codes}, log_marker="trigger")


def test_counts_that_differ_are_refused_with_the_column_that_would_align_them(analyze):
    with pytest.raises(sf.InputError, match=r'14 rows.* 13 markers.*by the column "ttl"'):
        analyze(MARKS[1:], {"ttl": TAKE.codes})


def test_rows_are_chosen_by_marker_and_by_value(analyze):
    log = {"trigger": TAKE.codes, "block": [1] * 7 + [2] * 7}
    trials, said = analyze(MARKS, log, log_marker="trigger", markers=[2])
    assert (set(trials["frequency"]), trials.height, said) == ({17}, 7, "")
    trials, said = analyze(MARKS[7:], log, log_where="Block=2")
    assert (trials["frequency"].to_list(), said) == (TAKE.frequencies[7:], "")
    with pytest.raises(sf.InputError, match="block has 1, 2"):
        analyze(MARKS, log, log_where={"block": 3})


def test_an_alignment_that_takes_in_the_practice_names_log_where(analyze):
    log = {
        "frequency": [13, *TAKE.frequencies],
        "trigger": [1, *TAKE.codes],
        "practice": ["yes"] + ["no"] * 14,
        "count_trial": range(15),
    }
    assert "choose the others with `log_where`" in analyze(MARKS, log, log_marker="trigger")[1]
    trials, said = analyze(MARKS, log, log_marker="trigger", log_where="practice=no")
    assert_right(trials)
    assert not said


def eprime_frames():
    def frame(level, **values):
        lines = [
            f"Level: {level}",
            "*** LogFrame Start ***",
            *(f"{k}: {v}" for k, v in values.items()),
            "*** LogFrame End ***",
        ]
        return ["\t" * (level - 1) + line for line in lines]

    lines = ["*** Header Start ***", "Subject: 1", "*** Header End ***"]
    lines += frame(3, Running="Practice", Frequency=99) + frame(2, Running="Blocks", Eye="none")
    for eye, part in (("left", TAKE.frequencies[:7]), ("right", TAKE.frequencies[7:])):
        for hz in part:
            lines += frame(3, Running="Test", Frequency=hz, Shown="12:30")
        lines += frame(2, Running="Blocks", Eye=eye) + frame(2, Running="Pause")
    return lines + frame(1, Subject=1)


def eprime_export():
    rows = [
        ["C:\\data\\run-1-1.edat2"],
        ["ExperimentName", "Subject", "Procedure[Block]", "Eye", "Procedure[Trial]", "Frequency"],
    ]
    rows += [["run", 1, "Pause", "NULL", "NULL", "NULL"]]
    rows += [
        ["run", 1, "Block", eye, "Flicker", hz]
        for eye, hz in zip(EYES, TAKE.frequencies, strict=True)
    ]
    return ["\t".join(map(str, row)) for row in rows]


def presentation():
    lines = ["Scenario - run", "Logfile written - 01/01/2020 12:00:00", ""]
    lines += [
        "Subject,Trial,Event Type,Code,Eye,Frequency,Time,TTime,Uncertainty,Duration,Uncertainty",
        "",
    ]
    for n, (eye, hz, ms) in enumerate(zip(EYES, TAKE.frequencies, TIMES, strict=True)):
        lines += [f"p1,{n},Picture,flicker,{eye},{hz},{ms * 10:.0f},0,1,20000,2"]
        lines += [
            f"p1,{n},Sound,beep,,,{ms * 10 + 21000:.0f},0,1,100,2",
            f"p1,{n},Response,64,,,1,1,1",
        ][: n % 3]
    lines += [
        "",
        "Event Type,Code,Type,Response,RT,RT Uncertainty,Time",
        "",
        "Picture,flicker,hit,1,2,3,4",
    ]
    return [line.replace(",", "\t") for line in lines]


def opensesame():
    rows = [
        f"{n},no,{eye},{hz}"
        for n, (eye, hz) in enumerate(zip(EYES, TAKE.frequencies, strict=True), 1)
    ]
    return ["count_logger,practice,Eye,frequency", "0,yes,left,99", *rows]


EYES = ["left"] * 7 + ["right"] * 7


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")]
)
@pytest.mark.parametrize("program", [eprime_frames, eprime_export, presentation, opensesame])
def test_a_programs_log_gives_its_trials(program, encoding, newline, analyze):
    trials, said = analyze(MARKS, (newline.join(program()) + newline).encode(encoding))
    assert_right(trials)
    assert trials["Eye"].to_list() == EYES
    assert ("`log_where`" in said) == (program is not eprime_export)


def test_loops_of_one_size_are_not_guessed_between(analyze):
    rows = [f"99,{n}," for n in range(14)] + [f"{hz},,{n}" for n, hz in enumerate(TAKE.frequencies)]
    log = "\n".join(["frequency,practice.thisN,test.thisN", *rows, ""]).encode()
    with pytest.raises(sf.InputError, match=r"practice \(14 rows\), test \(14 rows\)"):
        analyze(MARKS, log)
    trials, said = analyze(MARKS, log, log_where={"loop": "test"})
    assert_right(trials)
    assert not said


def test_an_eprime_log_of_a_run_that_crashed_keeps_its_whole_frames(tmp_path):
    (tmp_path / "log.txt").write_text("\n".join(eprime_frames()[:29]))
    with pytest.warns(sf.SsvepWarning, match="cut short"):
        assert read_trial_log(tmp_path / "log.txt")["Frequency"].to_list() == [99, 13, 17]
