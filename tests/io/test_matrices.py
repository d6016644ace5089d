import struct

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.io.eeg._clock import read_clock
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._open import read_recording

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast._errors.SsvepWarning")

UV = np.random.default_rng(0).normal(0, 20, (3, 600)).round(3)
NAMES = ["O1", "O2", "Oz"]
FRAME = pd.DataFrame(UV.T, columns=NAMES)
TIMES_S = np.arange(600) / 128


def eeg(recording):
    return recording.read(pick_channels(recording, "all")) * 1e6


WRITERS = {
    "rows.csv": lambda p: np.savetxt(p, UV, delimiter=","),
    "columns.csv": lambda p: np.savetxt(p, UV.T, delimiter=","),
    "spaces.txt": lambda p: np.savetxt(p, UV.T, header="exported by a script"),
    "named by numpy.txt": lambda p: np.savetxt(p, UV.T, header="O1 O2 Oz"),
    "volts.tsv": lambda p: np.savetxt(p, UV / 1e6, delimiter="\t"),
    "german.csv": lambda p: FRAME.to_csv(p, sep=";", decimal=",", index=False, header=False),
    "named.csv": lambda p: FRAME.to_csv(p, encoding="utf-16"),
    "named german.csv": lambda p: FRAME.to_csv(p, sep=";", decimal=",", index=False),
    "named rows.csv": lambda p: FRAME.T.to_csv(p),
    "named millivolts.csv": lambda p: (FRAME / 1000).add_suffix(" (mV)").to_csv(p, index=False),
    "numbered.csv": lambda p: pd.DataFrame(UV.T).to_csv(p),
    "numbered rows.csv": lambda p: pd.DataFrame(UV).to_csv(p, index=False),
    "named.xlsx": lambda p: FRAME.to_excel(p, index=False),
    "rows.npy": lambda p: np.save(p, UV),
    "big-endian columns.npy": lambda p: np.save(p, UV.T.astype(">f8")),
    "named.npz": lambda p: np.savez(p, data=UV, ch_names=NAMES),
    "columns.mat": lambda p: scipy.io.savemat(p, {"x": UV.T, "trial": 3}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_layout_gives_the_matrix_and_asks_for_its_rate(tmp_path, name):
    WRITERS[name](tmp_path / name)
    recording = read_recording(tmp_path / name, sfreq=128)
    assert_allclose(eeg(recording), UV, rtol=1e-12)
    assert list(recording.ch_names[-3:]) == (NAMES if "named" in name else ["1", "2", "3"])
    with pytest.raises(InputError, match="`sfreq`"):
        read_recording(tmp_path / name)


RATE_WRITERS = {
    "seconds.csv": lambda p: FRAME.assign(time=TIMES_S.round(3)).to_csv(p, index=False),
    "ms.csv": lambda p: FRAME.assign(Timestamp=TIMES_S * 1000 + 1.6e12).to_csv(p, index=False),
    "dates.csv": lambda p: FRAME.assign(time=pd.to_datetime(TIMES_S, unit="s")).to_csv(p),
    "time row.npy": lambda p: np.save(p, np.vstack([TIMES_S, UV])),
    "struct.mat": lambda p: scipy.io.savemat(p, {"EEG": {"data": UV, "Fs": 128}}),
    "fieldtrip.mat": lambda p: scipy.io.savemat(
        p, {"data": {"trial": UV, "time": TIMES_S, "label": np.array(NAMES, object)}}
    ),
}


@pytest.mark.parametrize("name", RATE_WRITERS)
def test_the_rate_is_not_asked_for_where_the_file_tells_it(tmp_path, name):
    RATE_WRITERS[name](tmp_path / name)
    recording = read_recording(tmp_path / name)
    assert (recording.sfreq, recording.spans) == (128, ())
    assert_allclose(eeg(recording), UV, rtol=1e-12)


@pytest.mark.parametrize("rate_hz", [128, 250, 256, 508.63, 2500])
@pytest.mark.parametrize("jitter", [0, 3], ids=["steady", "in bursts"])
def test_the_clock_finds_lost_samples_and_nothing_else(rate_hz, jitter):
    late = np.random.default_rng(1).uniform(0, jitter, 2000).repeat(12)
    times_s = np.delete(np.arange(24_000) + late, range(6000, 6012)) / rate_hz
    clock = read_clock(times_s + 1000)
    assert clock.gaps == [6000]
    assert clock.sfreq == pytest.approx(rate_hz, rel=2e-4 if jitter else 1e-9)


def test_a_counter_does_not_pass_for_milliseconds():
    assert read_clock(np.arange(500.0)).sfreq is None
    assert read_clock(np.arange(500.0), unit_s=1e-3).sfreq == 1000


def test_timestamps_in_whole_seconds_tell_the_rate_only_of_a_long_recording():
    assert read_clock(np.arange(20_000) // 500 * 1.0).sfreq is None
    assert read_clock(np.arange(300_000) // 500 * 1.0)[:2] == (500, [])


def test_marker_columns_of_numbers_and_of_words(tmp_path):
    codes, words = np.zeros(600, int), np.full(600, "", object)
    codes[[0, 50, 51, 52]], words[70] = [2, 2, 2, 1], "left"
    FRAME.assign(Marker0=codes, event=words).to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv", sfreq=128)
    assert recording.events == ((0, "2"), (50, "2"), (52, "1"), (70, "left"))


def test_missing_values_stay_in_place_and_a_flat_channel_stays_eeg(tmp_path):
    values = UV.copy()
    values[0, 7], values[2] = np.nan, 0
    pd.DataFrame(values.T).to_csv(tmp_path / "a.csv", header=False, index=False)
    assert_allclose(eeg(read_recording(tmp_path / "a.csv", sfreq=128)), values)


def test_damaged_text_names_the_line(tmp_path):
    path, lines = tmp_path / "a.csv", [",".join(map(str, row)) for row in UV.T]
    path.write_text("\n".join([*lines, "1.5,2"]), encoding="utf-8")
    with pytest.warns(SsvepWarning, match="cut short in line 601"):
        assert read_recording(path, sfreq=128).n_times == 600
    path.write_text("\n".join([*lines[:9], ",,", *lines[9:]]), encoding="utf-8")
    with pytest.warns(SsvepWarning, match="blank rows, first after line 9"):
        read_recording(path, sfreq=128)
    for fault in ("1,2", "1,2,3,4", "1,x,3"):
        path.write_text("\n".join([*lines[:9], fault, *lines[9:]]), encoding="utf-8")
        with pytest.raises(InputError, match="line 10"):
            read_recording(path, sfreq=128)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": UV, "b": UV}, r"several matrices: a \(3, 600\), b"),
        ({"a": np.ones((4, 3, 100))}, r"shape \(4, 3, 100\).*`axes`, such as trial,channel,time"),
        ({"a": UV[:, :4]}, "too few"),
        ({"a": "words"}, "no matrix"),
    ],
)
def test_doubtful_arrays_are_refused(tmp_path, variables, cause):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "a.mat", sfreq=128)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    with pytest.raises(InputError, match="object"):
        read_recording(tmp_path / "a.npy", sfreq=128)


def test_names_and_unit_can_be_given(tmp_path):
    np.save(tmp_path / "a.npy", UV)
    named = read_recording(tmp_path / "a.npy", sfreq=128, ch_names=NAMES, unit="mV")
    assert list(named.ch_names) == NAMES
    assert_allclose(named.read(), UV / 1000)
    assert read_recording(tmp_path / "a.npy", sfreq=128, ch_names={"2": "O2"}).ch_names[1] == "O2"
    with pytest.raises(InputError, match="2 channel names were given"):
        read_recording(tmp_path / "a.npy", sfreq=128, ch_names=NAMES[:2])


LABELS = np.repeat([0, 5, 0, 1], 150)
LABEL_WRITERS = {
    "row.csv": lambda p: np.savetxt(p, LABELS[None], "%d", ","),
    "column.txt": lambda p: np.savetxt(p, LABELS),
    "named.csv": lambda p: pd.DataFrame({"stimulus": LABELS}).to_csv(p, index=False),
    "labels.mat": lambda p: scipy.io.savemat(p, {"y": LABELS}),
    "labels.npy": lambda p: np.save(p, LABELS),
}


@pytest.mark.parametrize("name", LABEL_WRITERS)
def test_runs_of_labels_are_trials(tmp_path, name):
    LABEL_WRITERS[name](tmp_path / name)
    np.save(tmp_path / "a.npy", UV)
    recording = read_recording(tmp_path / "a.npy", sfreq=128, labels=tmp_path / name)
    assert recording.events == ((0, "0"), (150, "5"), (300, "0"), (450, "1"))
    assert [span[:2] for span in recording.spans] == [(150, 150), (300, 300), (450, 450)]
    np.save(tmp_path / "b.npy", UV[:, 1:])
    with pytest.raises(InputError, match=r"600 labels, but b\.npy has 599"):
        read_recording(tmp_path / "b.npy", sfreq=128, labels=tmp_path / name)


def test_a_label_column_within_the_recording(tmp_path):
    FRAME.assign(label=LABELS).to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv", sfreq=128)
    assert ([e.label for e in recording.events], len(recording.spans)) == (["0", "5", "0", "1"], 3)


def test_openbci_counter_reveals_lost_packets(tmp_path):
    rows = [f"{i % 256}, {a}, {b}, {c}, 0, 0, 1, 12:00:00.0" for i, (a, b, c) in enumerate(UV.T)]
    del rows[300:302]
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 3\n%Sample Rate = 250.0 Hz\n"
    (tmp_path / "a.txt").write_text(header + "\n".join(rows), encoding="utf-8")
    recording = read_recording(tmp_path / "a.txt")
    assert (recording.sfreq, recording.spans) == (250, ((300, 300, "lost samples"),))
    assert_allclose(eeg(recording), np.delete(UV, [300, 301], axis=1))


def write_xdf(path, streams):
    """Each stream is (name, type, rate, times, rows); each clock is 100 s further on."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, times, rows) in enumerate(streams, 1):
        words, key = isinstance(rows[0], str), struct.pack("<I", number)
        channels = "".join(
            f"<channel><label>{n}</label><unit>millivolts</unit></channel>" for n in NAMES
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{1 if words else 3}</channel_count>"
            f"<channel_format>{'string' if words else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"".join(
            struct.pack("<Bd", 8, time + 100 * number)
            + (bytes([1, len(row)]) + row.encode() if words else row.astype("<f8").tobytes())
            for time, row in zip(times, rows, strict=True)
        )
        content += chunk(2, key + header.encode())
        content += chunk(3, key + struct.pack("<BI", 4, len(rows)) + samples)
        content += chunk(4, key + struct.pack("<dd", 100 * number, -100 * number))
        content += chunk(6, key + b"<info></info>")
    path.write_bytes(content)
    return path


def test_xdf_markers_land_on_their_samples_across_clocks_and_gaps(tmp_path):
    times_s = TIMES_S + 20 * (np.arange(600) >= 300)
    streams = [
        ("amp", "EEG", 128, times_s, UV.T / 1000),
        ("cues", "Markers", 0, [times_s[40] + 0.001, times_s[500] - 0.001], ["a", "b"]),
    ]
    recording = read_recording(write_xdf(tmp_path / "a.xdf", streams))
    assert (recording.sfreq, list(recording.ch_names)) == (128, NAMES)
    assert recording.events == ((40, "a"), (500, "b"))
    assert [span.start for span in recording.spans] == [300]
    assert_allclose(eeg(recording), UV)


def test_two_eeg_streams_need_a_choice(tmp_path):
    streams = [("left", "EEG", 128, TIMES_S, UV.T), ("right", "EEG", 128, TIMES_S, -UV.T / 1000)]
    path = write_xdf(tmp_path / "a.xdf", streams)
    assert_allclose(eeg(read_recording(path, stream="right")), -UV)
    with pytest.raises(InputError, match=r'"left".*"right"'):
        read_recording(path)


def test_real_xdf(shared):
    folder = shared("data/formats/xdf")
    minimal = read_recording(folder / "minimal.xdf")
    assert (minimal.sfreq, minimal.n_times, minimal.events[1]) == (10, 9, (2, "Hello"))
    assert read_recording(folder / "empty_streams.xdf").read().tolist() == [list(range(10))]
    with pytest.warns(SsvepWarning, match=r"states 100 Hz.*92\.89"):
        resets = read_recording(folder / "clock_resets.xdf")
    assert (len(resets.events), [span.start for span in resets.spans]) == (175, [12876])


def test_real_muse_files_equal_numpy(shared):
    for path in [*shared("data/muse-ssvep").glob("*.csv"), *shared("data/muse-p300").glob("*.csv")]:
        recording, table = read_recording(path), np.loadtxt(path, delimiter=",", skiprows=1).T
        assert (recording.sfreq, recording.spans) == (256, ())
        assert_allclose(eeg(recording), table[1:6], rtol=1e-12)
        assert list(recording.events) == [(i, f"{table[6, i]:g}") for i in np.flatnonzero(table[6])]


def test_real_openbci_layouts_agree(shared):
    new, old = sorted(
        shared("data/formats/openbci").glob("*.txt"), key=lambda p: "v6" not in p.name
    )
    expected = np.loadtxt(old, delimiter=",", comments="%", usecols=range(1, 9)).T
    for recording in map(read_recording, (old, new)):
        assert (recording.sfreq, recording.spans) == (250, ())
        assert_allclose(eeg(recording), expected, rtol=1e-12)


def test_real_labels_over_simulated_eeg(shared, tmp_path):
    labels = shared("data/formats/labels/Stimulus_Subject1.csv")
    n_times = labels.read_text(encoding="utf-8").count(",") + 1
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(2, n_times)))
    recording = read_recording(tmp_path / "a.npy", sfreq=128, labels=labels)
    pairs = zip(recording.events, recording.durations, strict=True)
    assert [n for event, n in pairs if event.label != "0"] == [641] * 125


def test_real_mat_struct(shared):
    recording = read_recording(shared("data/p300-speller/s8.mat"), variable="train")
    assert (recording.sfreq, len(eeg(recording)), len(recording.events)) == (256, 8, 5 * 15 * 12)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formats/labels/Stimulus_Subject1.csv", "`labels`"),
        ("formats/psychopy/sub-_37.csv", "PsychoPy log"),
        ("formats/bids/sub-001/eeg/sub-001_task-unnamed_events.tsv", "lists events"),
        ("eyelink/fixation-report.txt", "eye tracker"),
        ("eyelink/mono500.asc", "eye tracker"),
    ],
)
def test_real_files_that_are_no_recordings_are_named_for_what_they_are(shared, name, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(shared(f"data/{name}"))
