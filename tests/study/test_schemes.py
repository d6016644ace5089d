"""Start, end and flash markers: stated, suggested, drafted, and with markers lost."""

import re
import tomllib
from dataclasses import replace

import mne
import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from tests.io.troubles import writers as write
from tests.io.troubles.planted import AMPLITUDE_UV, plant
from tests.io.troubles.shaping import with_more_marks

SCORING = {"tmin": 0, "tmax": 4, "method": "exact", "tagging": "amplitude_uv"}
TAKE = plant(order="abbaabab")
NUMBERS = range(1, 9)
STARTS = list(zip(TAKE.onsets, TAKE.codes, strict=True))
CUES = [(TAKE.at(n, -0.4 - n / 20), TAKE.codes[n - 1]) for n in NUMBERS]
GO = [(at, 100) for at in TAKE.onsets]
ENDS = [(TAKE.at(n, 4), 99) for n in NUMBERS]
OWN_ENDS = [(TAKE.at(n, 4), TAKE.codes[n - 1]) for n in NUMBERS]
FLASHES = [(TAKE.at(n, k / 10), TAKE.codes[n - 1]) for n in NUMBERS for k in range(40)]


def without(marks, *trials):
    return [mark for number, mark in enumerate(marks, 1) if number not in trials]


@pytest.fixture
def analyze(tmp_path):
    def run(marks, markers=None, **settings):
        write.brainvision(tmp_path / "eeg.vhdr", with_more_marks(TAKE, marks, keep_own=False))
        with collect_warnings() as said:
            trials = sf.analyze(
                tmp_path / "eeg.vhdr", markers=markers or {1: 13, 2: 17}, **SCORING | settings
            )
        return trials, " ".join(said)

    return run


def assert_right(trials, flagged=()):
    assert trials["frequency"].to_list() == TAKE.frequencies
    assert trials.filter(trials["status"] != "ok")["trial"].to_list() == list(flagged)
    assert trials["amplitude_uv"].drop_nulls().to_numpy() == pytest.approx(AMPLITUDE_UV, rel=0.05)


SCHEMES = {
    "start_marker": (CUES + GO, "Stimulus/S100"),
    "end_marker": (STARTS + OWN_ENDS, "same"),
    "min_gap": (FLASHES, 1.0),
}


@pytest.mark.parametrize("setting", SCHEMES)
def test_an_unstated_scheme_is_named_and_its_advice_works(setting, analyze):
    marks, _ = SCHEMES[setting]
    _, said = analyze(marks)
    advice = said.partition(f'set `{setting}` to "')[2].partition('"')[0]
    trials, said = analyze(marks, **{setting: advice})
    assert_right(trials)
    assert not said


def test_an_end_code_inside_a_window_is_named(analyze):
    early = [*without(ENDS, 4), (TAKE.at(4, 2), 99)]
    assert "`end_marker`" in analyze(STARTS + early)[1]
    assert not analyze(STARTS + ENDS)[1]


def test_a_gap_of_zero_says_that_each_marker_is_a_trial(analyze):
    assert not analyze(CUES + GO, min_gap=0)[1]


@pytest.mark.parametrize("order", ["aabbaabb", "aaaaaaaa", "abababab"])
def test_evenly_spaced_trials_are_no_pairs(order, make_recording):
    path = make_recording(codes=[{"a": 2, "b": 3}[letter] for letter in order])
    with collect_warnings() as said:
        sf.analyze(path, markers={2: 12} | ({3: 20} if "b" in order else {}))
    assert not said


def test_a_lost_start_flags_its_trial(analyze):
    trials, said = analyze(CUES + without(GO, 3), start_marker=100)
    assert_right(trials, [3])
    assert "no start marker follows" in said


def test_a_lost_start_is_not_taken_from_a_condition_that_is_not_named(analyze):
    trials, said = analyze(CUES + without(GO, 1), markers={1: 13}, start_marker=100)
    assert (trials["status"] == "ok").to_list() == [False, True, True, True]
    assert "no condition comes" not in said


def test_a_lost_condition_is_not_silent(analyze):
    trials, said = analyze(without(CUES, 3) + GO, start_marker=100)
    assert trials.height == 7
    assert f"no condition comes before the start marker at {TAKE.onsets[2] / 250:.1f} s" in said


@pytest.mark.parametrize("trial", NUMBERS)
@pytest.mark.parametrize("lost", ["start", "end"])
def test_a_lost_half_of_a_pair_makes_no_trial_of_a_pause(lost, trial, analyze):
    marks = (
        without(STARTS, trial) + OWN_ENDS if lost == "start" else STARTS + without(OWN_ENDS, trial)
    )
    trials, said = analyze(marks, end_marker="same")
    assert_right(trials, [trial])
    assert "lacks a marker" in said


def test_a_lost_end_is_not_silent(analyze):
    trials, said = analyze(STARTS + without(ENDS, 2), end_marker=99)
    assert_right(trials)
    assert "no end marker follows" in said


def test_all_three_together(analyze):
    trials, said = analyze(
        CUES + [(at, 100) for at, _ in FLASHES] + ENDS,
        start_marker="S100",
        end_marker=[98, 99],
        min_gap="0,5 s",
    )
    assert_right(trials)
    assert not said


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"start_marker": 7}, 'has no marker "7"'),
        ({"start_marker": 1}, "among the `markers`"),
        ({"log_marker": "code"}, "need a `log`"),
    ],
)
def test_a_scheme_that_cannot_hold_is_refused(settings, words, analyze):
    with pytest.raises(sf.InputError, match=words):
        analyze(STARTS, **settings)


@pytest.mark.parametrize(
    ("marks", "keys"),
    [
        (CUES + GO + ENDS, {"start_marker", "end_marker"}),
        (STARTS + OWN_ENDS, {"end_marker"}),
        (FLASHES, {"min_gap"}),
        (STARTS, set()),
    ],
)
def test_inspect_drafts_the_scheme(marks, keys, cli, tmp_path):
    write.brainvision(tmp_path / "eeg.vhdr", with_more_marks(TAKE, marks, keep_own=False))
    out = cli("inspect", tmp_path / "eeg.vhdr", "--out", tmp_path).out
    sequence = '"Stimulus/S  1" or "Stimulus/S  2", 0.65 s, "Stimulus/S100", 4 s, "Stimulus/S 99"'
    assert (sequence in out) == (len(keys) == 2)
    draft = tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))
    assert draft["recordings"][0].keys() - {"path", "markers"} == keys
    assert draft["analysis"]["tmax"] == 4
    assert_right(sf.analyze(tmp_path / "study.toml", markers={1: 13, 2: 17}, **SCORING))


OWN_GO = [(at, code + 20) for at, code in STARTS]
DOUBLES = [(at + 3, code) for at, code in (CUES[1], GO[4], ENDS[6])]
REPEATED_GO = [(TAKE.at(n, k / 2), 100) for n in NUMBERS for k in range(8)]
UNTIDY = {
    "a start for each condition": CUES + OWN_GO + ENDS,
    "and an end for each": CUES + OWN_GO + [(at, code + 30) for at, code in OWN_ENDS],
    "doubled": CUES + GO + ENDS + DOUBLES,
    "repeated start": CUES + REPEATED_GO + ENDS,
}


@pytest.mark.parametrize("design", UNTIDY)
def test_following_the_warnings_gives_the_right_trials(design, analyze):
    settings = {}
    for _ in range(3):
        trials, said = analyze(UNTIDY[design], **settings)
        assert "Was a marker lost" not in said
        settings |= dict(re.findall(r'set `(\w+)` to "([^"]+)"', said))
    assert_right(trials)
    assert trials["onset"].to_numpy() == pytest.approx(TAKE.onsets / 250)
    assert not said


def test_a_doubled_condition_is_named_under_a_stated_scheme(analyze):
    assert "doubled trigger" in analyze(UNTIDY["doubled"], start_marker=100)[1]


@pytest.mark.parametrize("design", ["a start for each condition", "doubled", "repeated start"])
def test_inspect_drafts_an_untidy_scheme(design, cli, tmp_path):
    write.brainvision(tmp_path / "eeg.vhdr", with_more_marks(TAKE, UNTIDY[design], keep_own=False))
    assert "Sequence" in cli("inspect", tmp_path / "eeg.vhdr", "--out", tmp_path).out
    assert "about 4 s after each start" in (tmp_path / "study.toml").read_text("utf-8")
    trials = sf.analyze(tmp_path / "study.toml", markers={1: 13, 2: 17}, **SCORING)
    assert_right(trials)
    assert trials["onset"].to_numpy() == pytest.approx(TAKE.onsets / 250)


def test_an_oddball_stream_is_drafted_as_no_trains(cli, tmp_path):
    marks = [(250 + 150 * n, 2 if n % 7 == 3 else 1) for n in range(60)]
    write.brainvision(tmp_path / "eeg.vhdr", with_more_marks(TAKE, marks, keep_own=False))
    assert "min_gap" not in cli("inspect", tmp_path / "eeg.vhdr").out


def lines(**channels):
    info = mne.create_info(["O1", "O2", *channels], 250, ["eeg"] * 2 + ["stim"] * len(channels))
    return mne.io.RawArray(np.vstack([TAKE.eeg * 1e-6, *channels.values()]), info, verbose="error")


def labels(raw, *markers):
    return [event.label for event in sf.from_raw(raw, markers=markers).events]


def test_lines_that_send_the_same_code_are_told_apart_by_name():
    raw = lines(DIN1=TAKE.trigger() == 1, DIN2=TAKE.trigger() == 2)
    assert labels(raw) == labels(raw, "DIN1", "DIN2") == [f"DIN{code}" for code in TAKE.codes]
    assert labels(raw, 1) == [{1: "1", 2: "DIN2"}[code] for code in TAKE.codes]


def test_a_copy_of_a_trigger_channel_and_the_lines_of_a_sum_add_nothing():
    codes, expected = TAKE.trigger(), list(map(str, TAKE.codes))
    assert labels(lines(A=codes, B=np.roll(codes, 1))) == expected
    assert labels(lines(STI001=5 * (codes & 1), STI101=codes)) == expected
    assert labels(lines(A=codes, analog=100 * TAKE.noise(1))) == expected


@pytest.mark.parametrize("n_resting", [3, 6, 9])
def test_a_ramp_may_rest_on_another_real_code(n_resting):
    take = replace(TAKE, codes=[{1: 1, 2: 3}[code] for code in TAKE.codes])
    codes = take.trigger(25)
    for onset in take.onsets:
        codes[onset : onset + n_resting] = 1
    events = sf.from_raw(lines(STI=codes), markers=[1, 3]).events
    assert events == tuple(
        (at, str(code)) for at, code in zip(take.onsets, take.codes, strict=True)
    )


def test_a_held_code_is_one_marker_and_gets_a_warning_if_it_may_hide_another():
    codes = TAKE.trigger()
    held = slice(TAKE.at(3, 0), TAKE.at(4, 3))
    codes[held] = np.where(codes[held] == 1, 1, 2)
    assert labels(lines(STI=codes), 1, 2) == list(map(str, TAKE.codes))
    codes[TAKE.at(2, 0) : TAKE.at(3, 0)] = 2
    with pytest.warns(sf.SsvepWarning, match="holds trigger 2"):
        labels(lines(STI=codes), 1, 2)


@pytest.mark.parametrize(("bits", "code"), [(4, 17), (8, 257), (4, 32)])
def test_the_halves_of_a_code_are_joined(bits, code, tmp_path):
    write.brainvision(
        tmp_path / "eeg.vhdr",
        with_more_marks(TAKE, [m for m in STARTS if m[1] == 1], keep_own=False),
    )
    halves = [f"Stimulus,S{code % 2**bits:3}"] * bool(code % 2**bits) + [
        f"Response,R{code >> bits:3}"
    ]
    with (tmp_path / "eeg.vmrk").open("a") as file:
        file.writelines(
            f"Mk{at}{i}={half},{at + 1},1,0\n"
            for at, kind in STARTS
            if kind == 2
            for i, half in enumerate(halves)
        )
    assert_right(sf.analyze(tmp_path / "eeg.vhdr", markers={1: 13, code: 17}, **SCORING))
    if code == 17:
        with pytest.warns(sf.SsvepWarning, match="it is 17"):
            sf.analyze(tmp_path / "eeg.vhdr", markers={"S1": 13})
