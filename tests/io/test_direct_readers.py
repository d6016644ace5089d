"""The readers that map a file, against MNE: on real files, generated ones and damaged ones."""

import sys
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

import ssvep_fast as sf
from ssvep_fast.io.eeg.formats import _mne_formats

pytestmark = pytest.mark.filterwarnings("ignore")

NAMES = ["O1", "O2", "Oz", "Pz", "Cz", "Fz", "P3", "P4", "C3", "C4"]
LABELS = ["2", "3", "Stimulus/S  4", "left:right", "BAD_blink", "boundary", "é μ"]


def read_directly(path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_mne_formats, "read_with_mne", lambda *_: pytest.fail(f"MNE read {path}"))
        return sf.read_recording(path)


def assert_same_as_mne(ours, path):
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    theirs = sf.from_raw(raw, path)
    for field in "sfreq ch_names ch_types n_times bads first_samp meas_date".split():  # noqa: SIM905
        assert getattr(ours, field) == getattr(theirs, field), field
    for field in "events", "durations", "spans":
        assert getattr(ours, field) == getattr(theirs, field), field
    assert list(ours.positions) == list(theirs.positions)
    np.testing.assert_allclose(*(list(r.positions.values()) for r in (ours, theirs)), atol=1e-7)
    expected = raw.get_data()
    # MNE scales EEGLAB's samples in float32.
    tolerance = {"rtol": 2e-7 if path.suffix == ".set" else 1e-12}
    tolerance["atol"] = 1e-12 * np.abs(expected[np.array(ours.ch_types) != "stim"]).max()
    np.testing.assert_allclose(ours.read(), expected, **tolerance)
    start, stop = ours.n_times // 7, ours.n_times - 3
    np.testing.assert_allclose(
        ours.read([1, 0], start, stop), expected[[1, 0], start:stop], **tolerance
    )


def test_every_real_file(shared):
    suffixes = (".fif", ".edf", ".bdf", ".set")
    files = [p for p in sorted(shared("data").rglob("*")) if p.suffix in suffixes]
    by_mne = ("example-epo.fif", "multi_epoched.set", "test_uneven_samp.edf", "edf/test.edf")
    continuous = [p for p in files if not p.as_posix().endswith(("-eve.fif", *by_mne))]
    assert len(continuous) > 30
    for path in continuous:
        assert_same_as_mne(read_directly(path), path)
    for path in (p for p in files if p.name.endswith("-eve.fif")):
        raw = path.with_name(path.name.replace("-eve", "_raw"))
        expected = [(sample, str(code)) for sample, _, code in mne.read_events(path)]
        assert list(sf.read_recording(raw, events=path).events) == expected


@st.composite
def raws(draw, kinds=("eeg",), sfreqs=(128, 250, 512)):
    sfreq, length, rng = (
        draw(st.sampled_from(sfreqs)),
        draw(st.integers(2, 6)),
        np.random.default_rng(0),
    )
    types = ["eeg", "eeg", *draw(st.lists(st.sampled_from(kinds), max_size=8))]
    data = rng.normal(0, 30e-6, (len(types), round(length * sfreq)))
    for row in np.flatnonzero(np.array(types) == "stim"):
        data[row] = np.repeat(rng.choice([0, 0, 2, 7], data.shape[1]), 20)[: data.shape[1]]
    info = mne.create_info(NAMES[: len(types)], sfreq, types)
    raw = mne.io.RawArray(data, info, draw(st.sampled_from([0, 0, 777])), verbose="error")
    if draw(st.booleans()):
        raw.set_montage("biosemi64", verbose="error")
    raw.set_meas_date(draw(st.sampled_from([None, datetime(2024, 2, 29, 9, 5, 7, tzinfo=UTC)])))
    note = st.tuples(
        st.integers(0, int(4 * length * sfreq) - 4).map(lambda quarters: quarters / 4 / sfreq),
        st.sampled_from([0, 0.25, 9]),
        st.sampled_from(LABELS),
        st.sampled_from([(), (), ("O1",), ("O1", "O2")]),
    )
    if notes := draw(st.lists(note, max_size=6, unique_by=lambda each: each[0])):
        onsets, durations, labels, channels = zip(*notes, strict=True)
        annotations = mne.Annotations(onsets, durations, labels, ch_names=channels)
        raw.set_annotations(annotations, verbose="error")
    return raw


@given(
    raw=raws(("eeg", "eog", "ecg", "stim", "misc", "mag", "grad", "csd"), (128, 600.615)),
    fmt=st.sampled_from(["single", "double", "int", "short"]),
    buffer_s=st.sampled_from([0.05, 1, 100]),
    bads=st.lists(st.sampled_from(["O1", "O2"]), unique=True),
    long_name=st.booleans(),
)
def test_generated_fif(tmp_path_factory, raw, fmt, buffer_s, bads, long_name):
    path = tmp_path_factory.mktemp("fif") / "a_raw.fif"
    raw.info["bads"] = bads
    raw.rename_channels({"O2": "a name of more than 15 letters"} if long_name else {})
    for channel in raw.info["chs"]:
        channel["cal"] = 1.0 if channel["kind"] == 3 else 1e-7
    raw = mne.io.RawArray(
        raw.get_data(), raw.info, raw.first_samp, verbose="error"
    ).set_annotations(raw.annotations, verbose="error")
    raw.save(path, fmt=fmt, buffer_size_sec=buffer_s, verbose="error")
    assert_same_as_mne(read_directly(path), path)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_split_fif_is_one_recording(tmp_path, naming):
    data = np.random.default_rng(0).normal(0, 1e-5, (10, 100_000))
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 500, "eeg"), 123, verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(1, 195, 3.7), 0, "2"))
    options = {"split_size": 2**21, "split_naming": naming, "verbose": "error"}
    first, *others = raw.save(tmp_path / "sub-1_meg.fif", **options)
    recording = read_directly(first)
    assert recording.files == (first, *others) != (first,)
    assert_same_as_mne(recording, first)
    ours = sf.analyze(first, frequency=12, tmax=3.7)
    whole = sf.analyze(raw.save(tmp_path / "b_raw.fif", verbose="error")[0], frequency=12, tmax=3.7)
    assert ours["snr"].to_list() == whole["snr"].to_list()


@given(raw=raws(), bdf=st.booleans(), scaling=st.sampled_from(["auto", "channelwise", (-3e3, 1e3)]))
def test_generated_edf(tmp_path_factory, raw, bdf, scaling):
    path = tmp_path_factory.mktemp("edf") / ("a.bdf" if bdf else "a.edf")
    raw.export(path, physical_range=scaling, verbose="error")
    assert_same_as_mne(read_directly(path), path)


@pytest.mark.parametrize("record_s", [0.125, 2])
def test_a_status_channel_among_the_others(tmp_path, record_s):
    status = np.repeat([0, 2, 0, 3, 0, 0, 2, 0], 128) + float(2**20 + 0xFF00)
    rng, whole = np.random.default_rng(0), (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(rng.normal(0, 30, 1024), 256, label=name, physical_dimension=unit)
        for name, unit in {"O1": "uV", "O2": "mV"}.items()
    ]
    signals.insert(1, edfio.BdfSignal(status, 256, label="Status", physical_range=whole))
    edfio.Bdf(signals, data_record_duration=record_s).write(path := tmp_path / "a.bdf")
    assert read_directly(path).events == ((128, "2"), (384, "3"), (768, "2"))
    assert_same_as_mne(read_directly(path), path)


def write_set(raw, path, *, fdt=False, packed=False, nested=False, numbered=False):
    raw.export(path, verbose="error")
    fields = {name: value for name, value in loadmat(path).items() if not name.startswith("_")}
    if fdt:
        fields["data"].T.astype("<f4").tofile(path.with_suffix(".fdt"))
        fields["data"] = path.with_suffix(".fdt").name
    for number, event in enumerate(fields["event"].ravel() if numbered and raw.annotations else ()):
        event["type"] = np.uint8(number) if number % 2 else float(number)
    savemat(path, {"EEG": fields} if nested else fields, do_compression=packed)


@given(raw=raws(), flags=st.tuples(*[st.booleans()] * 4))
def test_generated_eeglab(tmp_path_factory, raw, flags):
    path = tmp_path_factory.mktemp("set") / "a.set"
    write_set(raw, path, **dict(zip(("fdt", "packed", "nested", "numbered"), flags, strict=True)))
    assert_same_as_mne(read_directly(path), path)


def test_a_fif_file_with_a_skip_goes_to_mne(tmp_path):
    raw = mne.io.RawArray(
        np.ones((2, 1000)), mne.create_info(NAMES[:2], 100, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(3, 2, "BAD_ACQ_SKIP"))
    raw.save(path := tmp_path / "a_raw.fif", buffer_size_sec=1, verbose="error")
    recording = sf.read_recording(path)
    assert (recording.n_times, recording.read([0]).sum()) == (1000, 800)


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    data = np.random.default_rng(0).normal(0, 1e-5, (3, 512))
    raw = mne.io.RawArray(data, mne.create_info(NAMES[:3], 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([0.25, 1.5], 0, "2"))
    raw.save(folder / "a_raw.fif", buffer_size_sec=0.5, verbose="error")
    raw.export(folder / "a.edf", verbose="error")
    raw.export(folder / "a.bdf", verbose="error")
    write_set(raw, folder / "a.set")
    write_set(raw, folder / "packed.set", fdt=True, packed=True, nested=True)
    return folder


def score(path):
    return sf.analyze(path, frequency=30, tmin=0, tmax=2)


WORDS = [0, 1, 2, 7, 16, 255, 2**15, 2**24, 2**31 - 1, 2**31, 2**32 - 16, 2**32 - 1]
PATCHES = [word.to_bytes(4, order) for word in WORDS for order in ("big", "little")]
PATCHES += [text.ljust(8) for text in (b"0", b"-1", b"3", b"99999999", b"1e300", b"nan", b"")]


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf", "a.bdf", "a.set", "packed.set"])
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_header_gives_scores_or_our_error(sound_files, name, data):
    content = (sound_files / name).read_bytes()
    words = st.integers(0, 330) | st.integers(0, len(content) // 4)
    for at, patch in data.draw(st.lists(st.tuples(words, st.sampled_from(PATCHES)), max_size=3)):
        content = content[: 4 * at] + patch + content[4 * at + len(patch) :]
    path = sound_files / f"damaged-{name}"
    path.write_bytes(content[: data.draw(st.just(None) | st.integers(0, len(content)))])

    def give_up(*_):
        raise sf.InputError("left to MNE")

    refusal = None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_mne_formats, "read_with_mne", give_up)
        try:
            assert sf.read_recording(path).read().shape[1] > 0
            assert score(path).height
        except sf.InputError as error:
            refusal = str(error)
    assert refusal is None or "left to MNE" in refusal or path.name in refusal


def test_each_file_is_opened_once(sound_files, cli, tmp_path):
    opened, names = [], ["a_raw.fif", "a.edf", "a.bdf", "a.set", "packed.set", "packed.fdt"]
    paths = [str(sound_files / name) for name in names]
    sys.addaudithook(lambda event, what: event == "open" and opened.append(str(what[0])))
    flags = "--frequency", 30, "--tmin", 0, "--tmax", 2, "--no-report", "--out", tmp_path
    assert cli("analyze", *paths[:-1], *flags).code == 0
    assert [opened.count(path) for path in paths] == [1] * 6
    opened = type("Closed", (), {"append": staticmethod(len)})  # a hook cannot be removed
