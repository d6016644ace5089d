import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.gaze import GazeSettings, trial_gaze
from ssvep_fast.gaze.eyelink import _data_viewer
from ssvep_fast.gaze.eyelink._open import read_gaze

ASC_SAMPLES = {
    "bino1000": (1000, 3467),
    "bino250": (250, 910),
    "binoRemote250": (250, 5125),
    "mono2000": (2000, 8976),
    "mono500": (500, 1834),
    "monoRemote250": (250, 5129),
}
REPORT = (
    "TRIAL_INDEX\tTIMESTAMP\tLEFT_GAZE_X\tLEFT_GAZE_Y\tRIGHT_GAZE_X\tRIGHT_GAZE_Y\tWHO\n"
    "1\t1000\t10.5\t20.0\t11.5\t22.0\tZoë\n"
    "1\t1002\t.\t.\t12.5\t23.0\tZoë\n"
    "1\t1004\t.\t.\t.\t.\tZoë\n"
    "1\t1010\t14.0\t25.0\t100000000.0\t100000000.0\tZoë\n"
    "2\t2000\t-3.5\t7.0\t.\t.\tZoë\n"
    "2\t2002\t-4.5\t8.0\t.\t.\tZoë\n"
)
ASC = """** CONVERTED FROM a.edf
MSG\t90 DISPLAY_COORDS 0 0 799 599
MSG\t99 TRIALID 1
START\t100 \tRIGHT\tSAMPLES\tEVENTS
PRESCALER\t1
SAMPLES\tGAZE\tRIGHT\tRATE\t500.00
100\t  1.5\t  2.0\t 800.0\t...
102\t   .\t   .\t    0.0\t...
104\t  3.5\t  4.0\t 810.0\t...
MSG\t105 1 SHOWN
106\t  5.5\t  4.0\t 810.0\t...
MSG\t107 TRIAL_RESULT 0
108\t  9.0\t  9.0\t 810.0\t...
MSG\t109 TRIALID 2
110\t  7.5\t  8.0\t 820.0\t...
112\t  8.5\t  8.0\t 820.0\t...
END\t113 \tSAMPLES\tEVENTS
MSG\t114 !V TRIAL_VAR video_clip a.mp4
"""


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "gaze.xls").write_bytes(text.encode(encoding))
    return read_gaze(tmp_path / "gaze.xls", **options)


@pytest.mark.parametrize("name", ASC_SAMPLES)
def test_every_asc_file_is_read(shared, name):
    path = shared(f"data/eyelink/{name}.asc")
    recording = read_gaze(path, "right" if name == "mono2000" else "left")
    rate, n_samples = ASC_SAMPLES[name]
    assert [trial.sfreq for trial in recording.trials] == [rate] * 4
    assert recording.screen == (1024, 768)
    lines = [
        line.split() for line in path.read_text(encoding="ascii").splitlines() if line[:1].isdigit()
    ]
    assert len(lines) == n_samples
    ours = np.concatenate([[trial.x, trial.y, trial.pupil] for trial in recording.trials], axis=1)
    np.testing.assert_array_equal(ours.T, np.array([line[1:4] for line in lines], float))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::RuntimeWarning")
def test_both_eyes_are_the_mean_of_what_mne_reads(shared):
    path = shared("data/eyelink/bino1000.asc")
    raw = mne.io.read_raw_eyelink(path, verbose="error")
    first = read_gaze(path).trials[0]
    theirs = raw.get_data(["xpos_left", "xpos_right"], stop=len(first.x)).mean(axis=0)
    np.testing.assert_allclose(first.x, theirs)


def test_the_real_sample_report_is_read(shared):
    trials = read_gaze(shared("data/eyelink/sample-report.tsv")).trials
    x = np.concatenate([trial.x for trial in trials])
    assert (len(trials), len(x), np.isnan(x).sum()) == (75, 46_950, 1607)
    assert {trial.sfreq for trial in trials} == {250}


def test_a_fixation_report_is_named_as_such(shared, cli):
    result = cli("gaze", shared("data/eyelink/fixation-report.txt"), "--target", "1,2")
    assert (result.code, "is a fixation report" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (REPORT, "utf-8"),
        (REPORT, "utf-8-sig"),
        (REPORT, "cp1252"),
        (REPORT.replace("\n", "\r\n"), "utf-16"),
        (REPORT.rstrip(), "utf-16-be"),
        (REPORT.replace(".5", ",5").replace(".0", ",0"), "utf-16"),
        (REPORT.replace(".5", ",5").replace(".0", ",0").replace("\t", ";"), "utf-8"),
        (REPORT.replace("\t", ",").lower(), "utf-8"),
        ("My export\n\n" + REPORT.replace("\t.\t.", "\t\t") + "\n\n", "utf-8"),
    ],
)
@pytest.mark.parametrize("piece", [14, 1 << 20])
def test_a_report_reads_the_same_however_it_was_saved(tmp_path, monkeypatch, text, encoding, piece):
    monkeypatch.setattr(_data_viewer, "_PIECE_UNITS", piece)
    first, second = read(tmp_path, text, encoding).trials
    np.testing.assert_array_equal(first.x, [11, 12.5, np.nan, np.nan, np.nan, 14])
    assert (first.sfreq, second.index, second.y.tolist()) == (500, 2, [7, 8])


def test_one_eye_can_be_chosen(tmp_path):
    np.testing.assert_array_equal(
        read(tmp_path, REPORT, eye="left").trials[0].x[:2], [10.5, np.nan]
    )
    with pytest.raises(InputError, match="no gaze of the left eye"):
        read(tmp_path, ASC, eye="left")


def test_only_the_samples_during_the_video_count(tmp_path):
    text = REPORT.replace("WHO", "VIDEO_NAME").replace("Zoë", ".", 1)
    assert read(tmp_path, text).trials[0].start_ms == 1002


def test_repeated_timestamps_mean_2000_hz(tmp_path):
    rows = "".join(f"1\t{(i + 1) // 2}\t1.0\t2.0\n" for i in [*range(99), *range(119, 200)])
    (trial,) = read(tmp_path, "TRIAL_INDEX\tTIMESTAMP\tLEFT_GAZE_X\tLEFT_GAZE_Y\n" + rows).trials
    assert (trial.sfreq, len(trial.x), np.isnan(trial.x).sum()) == (2000, 200, 20)


def test_trials_in_one_asc_recording_are_cut_at_their_messages(tmp_path):
    recording = read(tmp_path, ASC)
    first, second = recording.trials
    np.testing.assert_array_equal(first.x, [1.5, np.nan, 3.5, 5.5])
    assert (second.x.tolist(), second.video_clip, recording.screen) == (
        [7.5, 8.5],
        "a.mp4",
        (800, 600),
    )
    with pytest.warns(SsvepWarning, match='1 trial.* no message "SHOWN"'):
        gaze = trial_gaze(
            recording.path, settings=GazeSettings(start_message="SHOWN", target=(9, 9))
        )
    assert gaze.table["gaze_x"].to_list() == [4.5, None]


def test_an_asc_file_cut_short_keeps_its_whole_lines(tmp_path):
    with pytest.warns(SsvepWarning, match="ends in the middle"):
        assert read(tmp_path, ASC[: ASC.index("8.5") + 1]).trials[1].x.tolist() == [7.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REPORT.replace("1002", "900"), "time runs backwards"),
        (REPORT.replace("1002", "."), "sample 2 has no TIMESTAMP"),
        (REPORT.replace("12.5", "twelve"), "twelve"),
        (REPORT.replace("12.5", "12\t5"), "line 3"),
        (REPORT[:-14], "cut short"),
        (REPORT.replace("\n1\t", "\n3\t"), "trial 2 comes after trial 3"),
        (REPORT.replace("GAZE", "HREF"), "no sample report"),
        (REPORT.split("\n")[0], "no samples"),
        (ASC.replace("GAZE", "HREF"), "HREF samples"),
        (ASC.replace("  3.5\t  4.0", "3.5"), "line 9"),
        (ASC[: ASC.index("START")], "holds no samples"),
        ("SR_RESEARCH_COMBFILE", "edf2asc"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
@settings(max_examples=200)
@given(
    st.sampled_from([REPORT, ASC]),
    st.lists(
        st.tuples(
            st.integers(0, 420),
            st.integers(0, 12),
            st.sampled_from(["", "\t", "\n", ".", "-", "9" * 12, "1e300", "nan", "inf", '"', "٣"]),
        ),
        max_size=3,
    ),
)
def test_damage_has_the_same_outcome_in_any_encoding(tmp_path_factory, text, edits):
    """A report in UTF-8 is parsed by the kernel, and one in big-endian UTF-16 by Polars."""
    for start, length, replacement in edits:
        text = text[:start] + replacement + text[start + length :]
    path = tmp_path_factory.mktemp("fuzz") / "gaze.txt"

    def outcome(content):
        path.write_bytes(content)
        try:
            table = trial_gaze(path).table
        except InputError as error:
            return "refused", str(path) in str(error)
        return table.fill_nan(None).rows(), table["gaze_valid"].is_between(0, 1).all()

    result, is_sound = outcome(text.encode())
    assert is_sound
    assert outcome(f"\ufeff{text}".encode("utf-16-be")) == (result, True)


@pytest.mark.parametrize(("text", "cell"), [(REPORT, "-4.5"), (ASC, "8.5")], ids=["report", "asc"])
@pytest.mark.parametrize(
    ("written", "x"), [("-.", None), ("1.2.3", None), ("x", None), ("٣", None), ("1e2", 100.0),
                       (".", np.nan), ("1e300", np.nan), ("9" * 12, np.nan)]
)  # fmt: skip
def test_a_position_is_read_or_lost_or_refused_by_what_it_holds(tmp_path, text, cell, written, x):
    text = text.replace(cell, written)
    if x is None:
        with pytest.raises(InputError, match=r"gaze\.xls"):
            read(tmp_path, text)
    else:
        np.testing.assert_equal(read(tmp_path, text).trials[1].x[1], x)
