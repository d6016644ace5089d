"""A user's MNE functions inside a study."""

import json
from functools import partial

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

MARKERS = {1: "rest", 2: 12, 3: 20}
STEPS = """
from pathlib import Path

GAIN = 0.5


def share(data):
    return GAIN * data[-1]


def mix(raw):
    with open(Path(__file__).with_name("calls.txt"), "a") as log:
        log.write(raw.info["subject_info"]["his_id"])
    return raw.apply_function(lambda data: data - share(data), channel_wise=False)
"""


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def pattern(make_recording, tmp_path):
    for subject in (1, 2):
        make_recording(f"pp{subject}", seed=subject)
    return tmp_path / "pp{subject}.vhdr"


@pytest.mark.parametrize(
    "step",
    [
        lambda raw: raw.filter(8, 30),
        lambda raw: raw.resample(125),
        lambda raw: raw.resample(300).set_eeg_reference("average"),
        lambda raw: raw.set_annotations(
            raw.annotations + mne.Annotations(7, 1, "BAD_cough", raw.annotations.orig_time)
        ),
    ],
    ids=["filter", "downsample", "upsample", "annotate"],
)
@pytest.mark.parametrize("suffix", ["vhdr", "fif"])
def test_a_step_gives_what_mne_gives_beforehand(make_recording, tmp_path, step, suffix):
    path = make_recording()
    if suffix == "fif":
        raw = mne.io.read_raw(path).crop(0.5).set_meas_date(1e9)
        raw.save(path := tmp_path / "pp_raw.fif", fmt="double")
    done = tmp_path / "done_raw.fif"
    step(mne.io.read_raw(path, preload=True)).save(done, fmt="double")
    expected = sf.analyze(done, markers=MARKERS).drop("recording")
    for _ in range(2):
        trials = sf.analyze(path, markers=MARKERS, preprocess=step, cache=tmp_path / "cache")
        assert_frame_equal(trials.drop("recording"), expected, rel_tol=1e-5)


def test_trials_that_are_cropped_away_keep_their_rows(make_recording):
    path = make_recording()
    whole = sf.analyze(path, markers=MARKERS)
    cropped = sf.analyze(path, markers=MARKERS, preprocess=lambda raw: raw.crop(5.5, 23))
    assert cropped["status"].gather([0, 4, 5]).to_list() == [
        "the window starts before the recording",
        *["the window ends after the recording"] * 2,
    ]
    np.testing.assert_allclose(cropped["snr"][1:4], whole["snr"][1:4], rtol=1e-9)


def test_a_step_may_move_the_markers_and_their_columns_follow(make_recording, tmp_path):
    path, events = make_recording(), tmp_path / "events.tsv"
    rows = [f"{1 + 5 * i}\t0\tgo\t{hz}\n" for i, hz in enumerate([12, 20, 15, 12, 20, 12])]
    events.write_text("onset\tduration\ttrial_type\tfrequency\n" + "".join(rows))

    def delay(raw):
        raw.annotations.onset += 0.25
        return raw

    late = sf.analyze(path, events=events, preprocess=delay, tmin=0.25, tmax=3.75)
    assert_frame_equal(late.drop("onset"), sf.analyze(path, events=events).drop("onset"))


def test_a_step_sees_the_bad_channels_and_may_mend_them(make_recording, tmp_path):
    make_recording(ch_names=["O1", "O2", "Oz", "PO3", "PO4", "POz"])
    study = {"root": tmp_path, "recordings": {"path": "pp{subject}.vhdr", "markers": MARKERS}}
    study |= {"overrides": {"where": {"subject": 1}, "bads": "O2"}}

    def mend(raw):
        return raw.set_montage("standard_1020").interpolate_bads(origin=(0, 0, 0.04))

    assert sf.analyze(study, preprocess=lambda raw: raw)["channels"][0] == "O1"
    assert sf.analyze(study, preprocess=mend)["channels"][0] == "O1,O2"


@pytest.fixture
def run(pattern, tmp_path, cli):
    """Run a command with the step, and return the subjects that the step was called for."""
    (tmp_path / "steps.py").write_text(STEPS)

    def calls(*flags, command="analyze"):
        (tmp_path / "calls.txt").write_text("")
        step = "--preprocess", f"{tmp_path / 'steps.py'}:mix", "--frequency", 12
        outcome = cli(command, pattern, *step, *flags, "--no-report", "--out", tmp_path / "out")
        assert outcome.code == 0, outcome.err
        return "".join(sorted((tmp_path / "calls.txt").read_text()))

    return calls


def test_a_step_runs_again_only_if_its_code_or_its_input_has_changed(run, tmp_path, make_recording):
    def edit(old, new):
        (tmp_path / "steps.py").write_text((tmp_path / "steps.py").read_text().replace(old, new))
        return run()

    assert [run(), run("--neighbors", 5), run("--method", "exact", "--tmax", 3)] == ["12", "", ""]
    assert edit("GAIN = 0.5", "# A remark.\nGAIN = 0.5") == ""
    before = pl.read_parquet(tmp_path / "out/trials.parquet")["snr"]
    assert edit("GAIN = 0.5", "GAIN = 0.9") == "12"
    assert (pl.read_parquet(tmp_path / "out/trials.parquet")["snr"] != before).all()
    assert edit("data[-1]", "data[-2]") == "12"
    make_recording("pp2", seed=7)
    assert run() == "2"
    assert len(list((tmp_path / "out/.cache/steps").iterdir())) == 4
    record = json.loads((tmp_path / "out/run.json").read_bytes())
    assert any(file["path"].endswith("steps.py") for file in record["inputs"])


def test_a_damaged_output_of_a_step_is_made_again(run, tmp_path):
    run()
    stored = next((tmp_path / "out/.cache/steps").glob("*.npy"))
    stored.write_bytes(stored.read_bytes()[:-800])
    assert len(run("--neighbors", 4)) == 1


def test_a_sweep_in_parts_runs_a_step_once_without_a_cache(run, monkeypatch):
    from ssvep_fast.pipeline import _sweep

    monkeypatch.setattr(_sweep, "_PART_ROWS", 1)
    monkeypatch.setattr(_sweep, "_PART_CELLS", 1)
    assert run("--window", "2,3", "--no-cache", command="sweep") == "12"


def test_a_function_is_known_by_its_code_and_by_what_it_reads(pattern, tmp_path):
    calls, limits = [], {"low": 5}

    def high_pass(raw, order=1):
        calls.append(order)
        return raw.filter(limits["low"], None)

    def count(step):
        calls.clear()
        sf.analyze(pattern, frequency=12, preprocess=[step], cache=tmp_path / "cache")
        return len(calls)

    assert [count(high_pass), count(high_pass)] == [2, 0]
    limits["low"] = 6
    assert [count(high_pass), count(partial(high_pass, order=2))] == [2, 2]
    assert [count(partial(high_pass, order=n)) for n in (2, 3)] == [0, 2]


def test_code_in_a_file_runs_only_if_that_is_allowed(pattern, tmp_path, cli):
    (tmp_path / "steps.py").write_text(STEPS + 'Path(__file__).with_name("ran").touch()\n')
    study, settings = tmp_path / "study.toml", tmp_path / "settings.toml"
    head = '[[recordings]]\npath = "pp{subject}.vhdr"\nfrequency = 12\n[analysis]\n'
    settings.write_text(f"allow_code = true\npreprocess = '{tmp_path}/steps.py:mix'\n")
    flags = "--no-report", "--out", tmp_path / "out"
    for line in ('method = "steps.py:mix"', 'preprocess = ["steps.py:mix"]'):
        study.write_text(head + line)
        for given in ([study], [study, "--settings", settings], [pattern, "--settings", settings]):
            outcome = cli("analyze", *given, *flags)
            assert (outcome.code, "--allow-code" in outcome.err) == (2, True)
    with pytest.raises(sf.InputError, match="allow_code"):
        sf.load_study(study)
    assert not (tmp_path / "ran").exists()
    assert cli("analyze", study, "--allow-code", *flags).code == 0
    assert sorted((tmp_path / "calls.txt").read_text()) == ["1", "2"]


def test_a_step_that_fails_names_itself_and_the_recording(pattern):
    def fragile(raw):
        return raw.drop_channels("T7") if raw.info["description"] == "pp2.vhdr" else raw

    message = r"step fragile failed on pp2.vhdr, at line \d+ of test_own_steps.py: ValueError.*T7"
    with pytest.raises(sf.InputError, match=message):
        sf.analyze(pattern, frequency=12, preprocess=fragile)
    with pytest.warns(sf.SsvepWarning, match=message):
        trials = sf.analyze(pattern, frequency=12, preprocess=fragile, skip_broken=True)
    assert set(trials["subject"]) == {"1"}


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda raw: None, "gave NoneType for pp1.vhdr.*return raw"),
        ("steps.py:mic", 'has no "mic". Did you mean "mix"'),
        ("absent.py:mix", "absent.py cannot be read"),
        ("steps.py", "FILE.py:FUNCTION"),
        ("broken.py:mix", "broken.py cannot be loaded.*SyntaxError"),
        (3, "is no function"),
    ],
)
def test_mistakes_with_a_step_are_named(pattern, tmp_path, monkeypatch, step, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "steps.py").write_text(STEPS)
    (tmp_path / "broken.py").write_text("def mix(raw)\n")
    with pytest.raises(sf.InputError, match=message):
        sf.analyze(pattern, frequency=12, preprocess=[step], n_jobs=1)


def test_a_loaded_study_cannot_take_a_step(pattern):
    with pytest.raises(sf.InputError, match="Give it to load_study"):
        sf.analyze(sf.load_study(pattern, frequency=12), preprocess=lambda raw: raw)


def test_projectors_that_a_step_leaves_unapplied_are_pointed_out(pattern):
    with pytest.warns(sf.SsvepWarning, match="apply_proj"):
        sf.analyze(pattern, frequency=12, preprocess=lambda r: r.set_eeg_reference(projection=True))
