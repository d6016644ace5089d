from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.io.eeg._mne import from_raw, to_raw
from ssvep_fast.io.eeg._names import pick_channels, require_marker
from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.eeg._recording import Span

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast._errors.SsvepWarning")

EVENTS = np.array([[1100, 0, 2], [1400, 0, 3], [1700, 0, 2]])
EXPECTED = ((100, "2"), (400, "3"), (700, "2"))


@pytest.fixture
def raw():
    """Ten simulated seconds that start at sample 1000, with a bad channel and a bad span."""
    data = np.random.default_rng(0).normal(0, 1e-5, (4, 1000))
    data[3] = 0
    info = mne.create_info(["O1", "O2", "Oz", "STI 014"], 100, ["eeg"] * 3 + ["stim"])
    raw = mne.io.RawArray(data, info, first_samp=1000, verbose="error")
    raw.set_meas_date(datetime(2024, 1, 1, tzinfo=UTC)).set_montage("easycap-M1")
    raw.info["bads"] = ["O2"]
    return raw.set_annotations(mne.Annotations([2], [0.5], ["BAD_blink"]))


def saved(raw, path):
    if path.suffix == ".fif":
        raw.save(path, fmt="double", verbose="error")
    else:
        raw.copy().pick("eeg").export(path, verbose="error")
    return path


@pytest.mark.parametrize("dated", [True, False])
def test_first_sample_bads_and_positions_are_as_in_mne(raw, tmp_path, dated, capsys):
    raw.annotations.append(raw.first_time + 3, 1, "cue")
    raw.add_events(EVENTS)
    raw = raw if dated else raw.set_meas_date(None)
    capsys.readouterr()
    recording = read_recording(saved(raw, tmp_path / "any name.fif"))
    assert recording.events == (EXPECTED[0], (300, "cue"), *EXPECTED[1:])
    assert recording.durations[1] == 100
    assert recording.spans == (Span(200, 250, "BAD_blink"),)
    assert_array_equal(recording.read([2, 0], 5, 50), raw.get_data([2, 0], 5, 50))
    assert (pick_channels(recording, "all"), pick_channels(recording, "o2")) == ([0, 2], [1])
    assert_allclose(recording.positions["Oz"], raw.info["chs"][2]["loc"][:3], atol=1e-7)
    assert capsys.readouterr() == ("", "")
    with pytest.raises(InputError, match=r'no marker "9".*"2" \(2×\), "cue" \(1×\)'):
        require_marker(9, recording)


def test_a_trigger_that_is_also_an_annotation_counts_once(raw):
    raw.add_events(EVENTS)
    raw.annotations.append(EVENTS[:, 0] / 100, 0, ["2", "3", "2"])
    assert from_raw(raw).events == EXPECTED


def test_a_trigger_that_is_on_from_the_start_is_warned_of(raw):
    raw.add_events(np.vstack([[1000, 0, 2], EVENTS]))
    with pytest.warns(SsvepWarning, match="starts while trigger 2 is on"):
        assert from_raw(raw).events == EXPECTED


@pytest.mark.parametrize(
    "name", ["a-eve.fif", "a.eve", "a-eve.txt", "a-annot.fif", "a.txt", "a.csv"]
)
def test_event_files_written_by_mne(raw, tmp_path, name):
    if "eve" in name:
        mne.write_events(tmp_path / name, EVENTS, verbose="error")
    else:
        mne.annotations_from_events(EVENTS, 100, orig_time=raw.info["meas_date"]).save(
            tmp_path / name
        )
    recording = read_recording(saved(raw, tmp_path / "a_raw.fif"), events=tmp_path / name)
    assert (recording.events, len(recording.spans)) == (EXPECTED, 1)
    assert recording.files[-1].name == name


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\tvalue\n1\tn/a\t2\n4\tn/a\t3\n7\tn/a\t2\n",
        "Marker;Onset (s)\n3;4,0\n2,0;1,0\n2;7,0\n",
        "onset_ms,code\n1000,2\n4000,3\n7000,2\n",
        "sample trigger\n100 2\n400 3\n700 2\n",
        "1000 10.0 0 0\n1100 11.0 0 2\n1400 14.0 0 3\n1700 17.0 0 2\n",
    ],
)
def test_tables_of_onsets(raw, tmp_path, text):
    (tmp_path / "onsets.txt").write_text(text, encoding="utf-16")
    path = saved(raw, tmp_path / "a_raw.fif")
    assert read_recording(path, events=tmp_path / "onsets.txt").events == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("onset,code\n1000,2\n4000,3\n", "outside the 10 s"),
        ("latency,code\n100,2\n", 'needs a column "onset".*latency, code'),
        ("1.5,2\n4.0,3\n", "without column names"),
    ],
)
def test_doubtful_onsets_are_refused(raw, tmp_path, text, cause):
    (tmp_path / "onsets.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_recording(saved(raw, tmp_path / "a_raw.fif"), events=tmp_path / "onsets.csv")


@pytest.mark.parametrize("tmin", [-0.2, 0, 0.3])
def test_epochs_lie_end_to_end(raw, tmp_path, tmin):
    metadata = pd.DataFrame({"frequency": [13.0, np.nan, 13.0], "color": ["red", None, "blue"]})
    epochs = mne.Epochs(
        raw, EVENTS, {"fast": 2, "rest": 3}, tmin, 0.8, None, metadata=metadata, verbose="error"
    )
    path = saved(epochs, tmp_path / "a-epo.fif")
    recording = read_recording(path)
    assert [event.label for event in recording.events] == ["fast", "rest", "fast"]
    assert recording.event_table.rows() == [(2, 13, "red"), (3, None, None), (2, 13, "blue")]
    for (zero, _), epoch in zip(recording.events, epochs.get_data(verbose="error"), strict=True):
        assert_array_equal(recording.read(None, zero + round(tmin * 100), zero + 81), epoch)
    edges = [span.start for span in recording.spans if span.start == span.stop]
    assert edges == [event.sample + 81 for event in recording.events[:2]]
    assert sum(span.stop - span.start for span in recording.spans) == 3 * max(round(tmin * 100), 0)
    assert [event.label for event in read_recording(path, markers=[2]).events] == ["2", "3", "2"]


def write_eeglab(path, data, events, xmin=0.0):
    """`data` is (channels, samples, epochs) in µV; an event is (type, latency, duration)."""
    n_channels, n_samples, n_epochs = data.shape
    data.astype("<f4").ravel("F").tofile(path.with_suffix(".fdt"))
    content = {
        **{"nbchan": n_channels, "pnts": n_samples, "trials": n_epochs, "srate": 100.0},
        **{"xmin": xmin, "xmax": xmin + (n_samples - 1) / 100, "data": path.stem + ".fdt"},
        "chanlocs": np.array([("O1",), ("O2",)], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    if n_epochs > 1:
        kinds = [[e[0] for e in events if e[1] // n_samples == i] for i in range(n_epochs)]
        content["epoch"] = np.array([(np.array(k, "O"),) for k in kinds], [("eventtype", "O")])
    scipy.io.savemat(path, content, appendmat=False)
    return path


def test_eeglab_boundaries_and_a_cut_data_file(tmp_path):
    data = np.random.default_rng(0).normal(size=(2, 300, 1)).astype("f4")
    events = [("go", 11.0, 0), ("boundary", 100.5, 5000), ("go", 251.0, 0)]
    path = write_eeglab(tmp_path / "a.set", data, events)
    assert read_recording(path).spans == (Span(100, 100, "boundary"),)
    path.with_suffix(".fdt").write_bytes(path.with_suffix(".fdt").read_bytes()[:1603])
    with pytest.warns(SsvepWarning, match="cut short"):
        recording = read_recording(path)
    assert_allclose(recording.read() * 1e6, data[:, :200, 0])
    assert recording.events == ((10, "go"), (250, "go"))


def test_eeglab_epochs_are_named_after_the_event_at_time_zero(tmp_path):
    events = [("go", 11.0, 0), ("press", 31.0, 0), ("go", 61.0, 0), ("stop", 111.0, 0)]
    path = write_eeglab(tmp_path / "a.set", np.ones((2, 50, 3)), events, xmin=-0.1)
    assert read_recording(path).events == ((10, "go"), (60, "go"), (110, "stop"))


def test_conversion_to_mne_and_back_loses_nothing(raw):
    raw.annotations.append(raw.first_time + 3, 1, "cue")
    there = from_raw(raw)
    back = from_raw(to_raw(there))
    assert_array_equal(back.read(), raw.get_data())
    for name in ("ch_types", "events", "durations", "spans", "bads", "first_samp", "positions"):
        assert getattr(back, name) == getattr(there, name)


def test_threads_read_alike_and_leave_mne_as_it_was(raw, tmp_path):
    path, level = saved(raw, tmp_path / "a_raw.fif"), mne.utils.logger.level
    with ThreadPoolExecutor(4) as pool:
        for samples in pool.map(lambda p: read_recording(p).read(), [path] * 12):
            assert_array_equal(samples, raw.get_data())
    assert mne.utils.logger.level == level


def test_a_cut_fif_file_is_not_taken_for_a_whole_one(raw, tmp_path):
    path = saved(raw, tmp_path / "a_raw.fif")
    path.write_bytes(path.read_bytes()[:-12_000])
    with pytest.warns(SsvepWarning, match="cut short"):
        recording = read_recording(path)
    assert recording.n_times == 600
    assert_array_equal(recording.read(), raw.get_data(stop=600))


def test_edf_faults(raw, tmp_path):
    raw.annotations.append(raw.first_time + 1, 0, "grün")
    path = saved(raw, tmp_path / "a.edf")
    whole = path.read_bytes()
    path.write_bytes(whole.replace("grün".encode(), "grünx".encode("latin-1")))
    assert read_recording(path).events == ((100, "grünx"),)
    path.write_bytes(whole[:-1000])
    with pytest.warns(SsvepWarning, match="8 of its 10 records"):
        assert read_recording(path).n_times == 800
    path.write_bytes(whole.replace(b"EDF+C", b"EDF+D"))
    assert read_recording(path).n_times == 1000
    path.write_bytes(whole.replace(b"EDF+C", b"EDF+D").replace(b"+9\x14\x14\0\0", b"+19\x14\x14\0"))
    assert read_recording(path).spans[-1] == (900, 900, "the recording was paused")
    path.with_suffix(".bdf").write_bytes(whole)
    with pytest.raises(InputError, match=r"Rename it to \.edf"):
        read_recording(path.with_suffix(".bdf"))


@pytest.mark.parametrize(
    "suffix", [".fif", ".edf", ".bdf", ".gdf", ".set", ".mat", ".npy", ".xdf", ".pdf"]
)
@pytest.mark.parametrize("content", [b"", b"not a recording\n" * 40], ids=["empty", "text"])
def test_wrong_content_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"a{suffix}"):
        read_recording(tmp_path / f"a{suffix}")


def test_a_stated_rate_outranks_the_flag(raw, tmp_path):
    with pytest.warns(SsvepWarning, match="states 100 Hz"):
        assert read_recording(saved(raw, tmp_path / "a_raw.fif"), sfreq=128).sfreq == 100


def test_real_files_equal_mne(shared):
    paths = [
        p for p in shared("data/formats").rglob("*") if p.suffix in (".edf", ".bdf", ".fif", ".set")
    ]
    assert len(paths) == 14
    for path in (path for path in paths if "epoched" not in path.name):
        ours, raw = read_recording(path), mne.io.read_raw(path, preload=True, verbose="error")
        assert_allclose(ours.read(), raw.get_data(), rtol=1e-7, err_msg=str(path))
        assert_allclose(ours.read([0], 7, 99), raw.get_data([0], 7, 99), rtol=1e-7)
        found = mne.events_from_annotations(
            raw, regexp="(?!New Segment|boundary)", verbose="error"
        )[0]
        if "stim" in raw:
            name = raw.ch_names[raw.get_channel_types().index("stim")]
            found = np.vstack(
                [found, mne.find_events(raw, name, shortest_event=1, verbose="error")]
            )
        assert [event.sample for event in ours.events] == sorted(found[:, 0] - raw.first_samp), path


def test_real_eeglab_epochs_equal_mne(shared):
    path = shared("data/formats/brainvision/eeguana/bv_export_bv_txt_bin_multi_epoched.set")
    ours, epochs = read_recording(path), mne.read_epochs_eeglab(path, verbose="error")
    assert [event.label for event in ours.events] == ["s10", "s11", "s12"] * 4
    starts = [event.sample + round(epochs.tmin * ours.sfreq) for event in ours.events]
    assert_array_equal(
        [ours.read(None, s, s + len(epochs.times)) for s in starts], epochs.get_data()
    )


def test_real_gdf_and_fif_agree_on_the_trials(shared):
    stem = str(shared("data/exoskeleton/subject01") / "record-[2012.07.06-19.02.16]")
    fif, gdf = (
        read_recording(f"{stem}_raw.fif", events=f"{stem}-eve.fif"),
        read_recording(f"{stem}.gdf"),
    )
    codes = [int(event.label) - 33023 for event in gdf.events if event.label.startswith("330")]
    assert [int(event.label) for event in fif.events] == codes
    with pytest.raises(InputError, match="holds events"):
        read_recording(f"{stem}-eve.fif")
