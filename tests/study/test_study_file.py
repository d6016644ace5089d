"""What a study file and its flags mean."""

import re

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._describe import describe
from ssvep_fast.study._recording_set import RecordingSet
from ssvep_fast.study._schema import Study

MARKERS = {2: 12, 3: 20}
ENTRY = '[[recordings]]\npath = "pp{subject}.vhdr"\n'
LOGGED = ENTRY + 'markers = ["S2", "S3"]\nlog = "pp{subject}.txt"\n'
LOG = "frequency\tblock\n12\t1\n20\t1\n12\t2\n20\t2\n12\t2\n"


@pytest.fixture
def study(tmp_path, make_recording):
    """Two subjects with logs; call it with the study file's text."""
    for subject in (1, 2):
        make_recording(f"pp{subject}", seed=subject)
        (tmp_path / f"pp{subject}.txt").write_text(LOG)

    def write(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return tmp_path / "study.toml"

    return write


def test_columns_come_in_the_documented_order(study):
    trials = sf.analyze(study(LOGGED + "columns = { experiment = 1 }"))
    assert trials.columns == [
        *("subject", "recording", "trial", "onset", "marker", "frequency", "experiment", "block"),
        *("snr", "snr_db", "peak_frequency", "p", "p_fdr", "status", "note", "channels"),
    ]
    assert trials.row(2)[:8] == ("1", "pp1.vhdr", 3, 16.0, "Stimulus/S  2", 12.0, 1, 2)


def test_log_and_markers_give_the_same_scores(study):
    by_log = sf.analyze(study(LOGGED)).drop("block")
    assert_frame_equal(by_log, sf.analyze(study(ENTRY + "markers = { 2 = 12, 3 = '20 Hz' }")))
    assert by_log["snr"].min() > 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_usual_encoding(study, encoding):
    trials = sf.analyze(study(LOGGED + 'columns = { lab = "Genève" }', encoding))
    assert trials["lab"].unique().to_list() == ["Genève"]


def test_settings_override_the_file(study):
    file = study(LOGGED + '[analysis]\nmethod = "nearest"\ntmin = 5\nn_skip = 2')
    assert describe(file, tmax=6, method="exact").analysis == Analysis(
        method="exact", tmin=5, tmax=6, n_skip=2
    )


def test_a_path_in_a_flag_starts_at_the_working_folder(study, tmp_path, monkeypatch):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/all.txt").write_text(LOG.replace("block", "run"))
    monkeypatch.chdir(tmp_path / "logs")
    assert "run" in sf.analyze(study(LOGGED), log="all.txt").columns


def test_rest_keeps_its_row(study):
    trials = sf.analyze(study(ENTRY + 'markers = { 1 = { condition = "rest" }, 2 = 12 }'))
    rest = trials.filter(condition="rest")
    assert rest["status"].to_list() == ["no stimulus frequency"] * 2
    assert rest["snr"].null_count() == 2


def test_one_frequency_for_every_marker(study):
    trials = sf.analyze(study(ENTRY), frequency=12)
    assert ((trials["snr"] > 10) == (trials["marker"] == "Stimulus/S  2")).all()


def test_a_pattern_may_give_the_frequency(make_recording, tmp_path):
    make_recording("at12", codes=(2, 2))
    make_recording("at20", codes=(3, 3))
    trials = sf.analyze(tmp_path / "at{frequency}.vhdr")
    assert trials["frequency"].to_list() == [12, 12, 20, 20]


def test_rename_and_clashing_names_lose_no_column(study, tmp_path):
    for subject in (1, 2):
        rows = "".join(f"{hz},7,x,{subject}\n" for hz in (12, 20, 12, 20, 12))
        (tmp_path / f"pp{subject}.txt").write_text("Hz_2,frequency,status,subject\n" + rows)
    trials = sf.analyze(study(LOGGED + 'rename = { hz_2 = "frequency" }'))
    kept = trials.select("frequency", "log_frequency", "status", "log_status", "log_subject")
    assert kept.row(0) == (12, 7, "ok", "x", 1)


def test_excluded_trials_keep_their_rows(study):
    rules = (
        '[[exclude]]\nwhere = { Block = 1 }\nreason = "practice"\n'
        '[[exclude]]\nwhere = { subject = 2, trial = [4, "05"] }\n'
    )
    trials = sf.analyze(study(LOGGED + rules))
    assert trials["status"].to_list() == [
        *["excluded: practice"] * 2 + ["ok"] * 3,
        *["excluded: practice"] * 2 + ["ok"] + ["excluded: subject = 2 and trial = 4, 05"] * 2,
    ]
    assert (trials["snr"].is_null() == (trials["status"] != "ok")).all()


def test_a_rule_that_fits_nothing_warns(study):
    with pytest.warns(sf.SsvepWarning, match="block has 1, 2"):
        sf.analyze(study(LOGGED), exclude={"block": 9})


@pytest.mark.parametrize("change", ['channels = ["O1"]', 'bads = ["o2"]'])
def test_other_channels_for_one_subject(study, change):
    both, alone = sf.analyze(study(LOGGED)), sf.analyze(study(LOGGED), channels="O1")
    file = study(LOGGED + f"[[overrides]]\nwhere = {{ subject = 2 }}\n{change}")
    expected = [*both["snr"][:5], *alone["snr"][5:]]
    np.testing.assert_allclose(sf.analyze(file)["snr"], expected, rtol=1e-12)
    np.testing.assert_allclose(sf.analyze(sf.load_study(file))["snr"], expected, rtol=1e-9)


def test_a_wide_pattern_takes_each_recording_once(make_recording, tmp_path):
    make_recording("a", codes=(2,))
    assert sf.analyze(tmp_path / "*", frequency=12)["recording"].to_list() == ["a.vhdr"]


def test_a_marker_may_be_absent_from_some_recordings(make_recording, tmp_path):
    make_recording("a", codes=(2, 2))
    make_recording("b", codes=(3,))
    assert sf.analyze(tmp_path / "*.vhdr", markers=MARKERS)["frequency"].to_list() == [12, 12, 20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ENTRY, r'Nothing gives .* "Stimulus/S  2" \(3×\)'),
        (ENTRY + "markers = { 9 = 12 }", r'no marker "9".*"Stimulus/S  3" \(2×\)'),
        (ENTRY + "markers = { 2 = 12, 9 = 12 }", r'No recording has the marker "9".*S  3'),
        (ENTRY + "markers = { 2 = 12, S2 = 20 }", "are both"),
        (ENTRY + 'markers = ["S2"]\nlog = "pp{subject}.txt"', r"pp\d.txt has 5 rows.* has 3 "),
        (ENTRY + 'markers = { 2 = 12, 3 = 15 }\nlog = "pp1.txt"', "Trial 2 .* 15 Hz .* 20 Hz"),
        (ENTRY + 'markers = ["S2"]\nlog = "{run}.txt"', r"uses \{run\}"),
        (LOGGED + 'rename = { frequency = "hz" }', 'no column "frequency".*hz, block'),
        (LOGGED + 'rename = { nope = "hz" }', "nope"),
        (LOGGED + LOGGED, "in the study twice"),
        (LOGGED + "[analysis]\nn_neighbours = 3", 'study.toml.*Did you mean "n_neighbors"'),
        (LOGGED + '[analysis]\nmethod = "exakt"', 'Did you mean "exact"'),
        (LOGGED + '[analysis]\nchannels = ["O3"]', 'no channel "O3".*O1, O2, Oz, Cz'),
        (LOGGED + "[analysis]\ntmax = 0.2", "window is empty"),
        (LOGGED + "[analysis]\ntmax = 90", "fits none of the 5 trials.*lasts 31 s"),
        (LOGGED + "[analysis]\nn_fft = 5000", "700"),
        (LOGGED + "[analysis]\nn_neighbors = 60", "0 Hz"),
        (ENTRY + "frequency = 120", r"pp\d.vhdr.*Nyquist"),
        (LOGGED + "[[exclude]]\nwhere = { blok = 1 }", 'Did you mean "block"'),
        (LOGGED + "[[overrides]]\nwhere = { subjekt = 1 }", 'Did you mean "subject"'),
        ("format = 2\n" + LOGGED, "Upgrade"),
        ('[[recordings]]\npath = "qq*.vhdr"', "No file fits.*pp1.vhdr"),
        ('[[recordings]]\npath = "."', "is a folder"),
        ("[analysis]\ntmin = 1", "recordings is missing"),
    ],
)
def test_a_mistake_is_named(study, text, message):
    with pytest.raises(sf.InputError, match=message):
        sf.analyze(study(text))


def test_bids_root(make_recording, tmp_path):
    import mne
    import mne_bids

    for subject in ("01", "02"):
        raw = mne.io.read_raw_brainvision(make_recording(f"pp{subject}", seed=int(subject)))
        raw.info["bads"] = ["Cz"]
        where = mne_bids.BIDSPath(subject, "a", "flicker", run=1, root=tmp_path / "bids")
        mne_bids.write_raw_bids(raw, where, verbose="error")
    trials = sf.analyze(tmp_path / "bids", markers=MARKERS, channels="all")
    plain = sf.analyze(tmp_path / "pp{subject}.vhdr", markers=MARKERS, channels="O1,O2,Oz")
    assert_frame_equal(trials.select("subject", "snr"), plain.select("subject", "snr"))
    assert trials.select(pl.col("session", "task").unique()).row(0) == ("a", "flicker")


KEYS = st.sampled_from([*Study.model_fields, *RecordingSet.model_fields, *Analysis.model_fields])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS | st.just("where"), inner),
    max_leaves=4,
)


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(table=st.sampled_from(["top", "recordings", "analysis"]), key=KEYS, value=VALUES)
def test_any_value_gives_a_result_or_our_error(study, tmp_path, table, key, value):
    entry = {"path": "pp1.vhdr", "markers": MARKERS}
    content = {"root": tmp_path, "recordings": entry, "analysis": {}}
    content.get(table, content)[key] = value
    try:
        trials, refusal = sf.analyze(content), ""
    except sf.InputError as error:
        trials, refusal = None, str(error)
    if trials is None:  # then it says which key, or which file did not suit it
        names = [key, *re.findall(r"'(\w+)':", repr(value)), "pp1", str(tmp_path).lower()]
        assert any(name.rstrip("s") in refusal.lower() for name in names)
    else:
        assert (trials["snr"].is_null() == (trials["status"] != "ok")).all()
