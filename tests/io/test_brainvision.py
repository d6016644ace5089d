import re
import subprocess
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.eeg._recording import Span, Stored

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast._errors.SsvepWarning")

COUNTS = np.random.default_rng(0).integers(0, 1000, (3, 100))
VOLTS = COUNTS * 0.5e-6
HEADER = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
Codepage=UTF-8
DataFile=a.eeg
MarkerFile=a.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=3
DataPoints=100
SamplingInterval=4000
[Binary Infos]
BinaryFormat=INT_16
[Channel Infos]
Ch1=O1,,0.5,µV
Ch2=O2,,500,nV
Ch3=a\\1b,,0.5,uV
[Comment]
# Name = odd [table]
Ch1=other
"""
MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0,20240101120000000000
Mk2=Stimulus,S  2,11,1,0
Mk3=New Segment,,41,1,0
Mk4=Bad Interval,Eye\\1 left,51,10,0
Mk5=Stimulus,S  2,91,1,0
"""
VECTORIZED = {"MULTIPLEXED": "VECTORIZED"}
NO_LENGTH = {"DataPoints=100": ""}


def stored(dtype="<i2", order="F"):
    return COUNTS.astype(dtype).tobytes(order)


def as_text(rows, cell="{}"):
    return "".join(" ".join(map(cell.format, row)) + "\r\n" for row in rows).encode()


@pytest.fixture
def write(tmp_path):
    def write(changes=None, data=None, name="a", encoding="utf-8"):
        header = HEADER
        for old, new in (changes or {}).items():
            header = header.replace(old, new)
        (tmp_path / f"{name}.vhdr").write_bytes(header.encode(encoding))
        (tmp_path / f"{name}.vmrk").write_bytes(MARKERS.encode(encoding))
        (tmp_path / f"{name}.eeg").write_bytes(stored() if data is None else data)
        return tmp_path / f"{name}.vhdr"

    return write


LAYOUTS = {
    "int16": ({}, stored()),
    "int32": ({"INT_16": "INT_32"}, stored("<i4")),
    "uint16": ({"INT_16": "UINT_16"}, stored("<u2")),
    "float32": ({"INT_16": "IEEE_FLOAT_32"}, stored("<f4")),
    "big-endian": ({"INT_16": "INT_16\nUseBigEndianOrder=YES"}, stored(">i2")),
    "offset": ({"INT_16": "INT_16\nDataOffset=3\nTrailerSize=9"}, b"abc" + stored() + bytes(9)),
    "vectorized": (VECTORIZED, stored(order="C")),
    "no DataPoints": (VECTORIZED | NO_LENGTH, stored(order="C")),
    "placeholder": ({"=a.": "=$b."}, stored()),
    "other computer": ({"=a.": "=C:\\Vision\\A."}, stored()),
    "lower case": ({"Common Infos": "Common infos", "BINARY": "binary"}, stored()),
    "text": ({"BINARY": "ASCII"}, as_text(COUNTS.T)),
    "text with decimal commas": (
        {"BINARY": "ASCII", "[Binary Infos]": "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1"},
        b"O1 O2 ab\n" + as_text(COUNTS.T, "{},0"),
    ),
    "text in rows": (
        VECTORIZED | {"BINARY": "ASCII", "[Binary Infos]": "[ASCII Infos]\nSkipColumns=1"},
        as_text([["EEG O1", *row] for row in COUNTS]),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_planted_samples(write, layout):
    recording = read_recording(write(*LAYOUTS[layout]))
    assert (recording.sfreq, recording.ch_names) == (250, ("O1", "O2", "a,b"))
    assert_allclose(recording.read(), VOLTS, rtol=1e-14)
    assert_allclose(recording.read([2, 0], 5, 9), VOLTS[[2, 0], 5:9], rtol=1e-14)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_header_encodings(write, encoding):
    path = write({"UTF-8": "ANSI"}, encoding=encoding)
    assert_allclose(read_recording(path).read(), VOLTS, rtol=1e-14)


def test_an_ahdr_file_has_one_unlisted_channel(write):
    path = write(data=np.vstack([COUNTS, COUNTS[:1]]).astype("<i2").tobytes("F"))
    assert_allclose(read_recording(path.rename(path.with_suffix(".ahdr"))).read(), VOLTS)


def test_markers_become_events_and_spans(write):
    recording = read_recording(write())
    assert recording.events == ((10, "Stimulus/S  2"), (90, "Stimulus/S  2"))
    assert recording.spans == (Span(40, 40, "New Segment"), Span(50, 60, "Bad Interval/Eye, left"))


def test_binary_samples_are_mapped_without_mne_or_scipy(write):
    path = write()
    source = read_recording(path).source
    assert isinstance(source, Stored)
    assert source.layout.encoding == "<i2"
    assert not source.layout.runs[0].buffer.flags.writeable
    code = (
        "import sys; from ssvep_fast import read_recording; read_recording(sys.argv[1]);"
        "sys.exit(len({'mne', 'scipy', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code, path], check=False).returncode == 0


@pytest.mark.parametrize("original_remains", [False, True])
def test_renamed_files_use_their_siblings(write, original_remains):
    if original_remains:
        write(data=bytes(600))
    with pytest.warns(SsvepWarning, match="Using b.eeg and b.vmrk"):
        recording = read_recording(write(name="b"))
    assert_allclose(recording.read(), VOLTS, rtol=1e-14)
    assert [file.name for file in recording.files] == ["b.vhdr", "b.eeg", "b.vmrk"]


def test_absent_companions_are_named(write):
    path = write()
    path.with_suffix(".vmrk").unlink()
    with pytest.warns(SsvepWarning, match='"a.vmrk" is absent'):
        assert read_recording(path).events == ()
    with pytest.raises(InputError, match=r"Give its header, a\.vhdr"):
        read_recording(path.with_suffix(".eeg"))
    path.with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r'"a.eeg", which is absent.*holds: a.vhdr'):
        read_recording(path)


@pytest.mark.parametrize("changes", [{}, NO_LENGTH])
@pytest.mark.parametrize("n_bytes", [360, 363])
def test_a_cut_multiplexed_file_keeps_its_samples_and_all_markers(write, changes, n_bytes):
    with pytest.warns(SsvepWarning, match="cut short"):
        recording = read_recording(write(changes, stored()[:n_bytes]))
    assert_allclose(recording.read(), VOLTS[:, :60], rtol=1e-14)
    assert [event.sample for event in recording.events] == [10, 90]


@pytest.mark.parametrize("changes", [{}, NO_LENGTH])
@pytest.mark.parametrize("n_bytes", [360, 598])
def test_a_cut_vectorized_file_is_refused(write, changes, n_bytes):
    with pytest.raises(InputError, match=r"cut short.*vectorized"):
        read_recording(write(VECTORIZED | changes, stored(order="C")[:n_bytes]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Channels=3", "Channels=1000000000", "1,000,000,000 channels, and the limit is 10,000"),
        ("Channels=3", "Channels=2", "lists 3"),
        ("Interval=4000", "Interval=0", "above 0"),
        ("Interval=4000", "Interval=fast", "no number"),
        ("SamplingInterval=4000", "", "no SamplingInterval"),
        ("INT_16", "INT_8", "INT_16, UINT_16"),
        ("Codepage=UTF-8", "DataType=FREQUENCYDOMAIN", "TIMEDOMAIN"),
        ("O1,,0.5", "O1,,0,5", "comma"),
        ("[Common Infos]", "", "not a BrainVision header"),
    ],
)
def test_damaged_headers_name_their_fault(write, old, new, cause):
    with pytest.raises(InputError, match=f"a.vhdr.*{cause}"):
        read_recording(write({old: new}))


def test_a_damaged_marker_is_passed_over_only_at_the_end(write):
    path = write()
    path.with_suffix(".vmrk").write_text(MARKERS[:-6], encoding="utf-8")
    with pytest.warns(SsvepWarning, match="cut short in Mk5"):
        assert read_recording(path).events == ((10, "Stimulus/S  2"),)
    path.with_suffix(".vmrk").write_text(MARKERS.replace(",11,", ",x,"), encoding="utf-8")
    with pytest.raises(InputError, match=r"Mk2.*damaged"):
        read_recording(path)


def test_triggers_from_a_named_channel(write):
    codes = np.zeros((3, 100), "<i2")
    codes[0, 20:25] = 14
    recording = read_recording(write(data=codes.tobytes("F")), stim_channel="O1")
    assert (20, "7") in recording.events


def test_real_files_equal_mne(shared):
    headers = sorted(shared("data/formats/brainvision").glob("*/*.vhdr"))
    compared = 0
    for path in headers:
        ours = read_recording(path)
        try:
            raw = mne.io.read_raw_brainvision(path, verbose="error")
        except NotImplementedError:
            continue
        compared += 1
        assert (ours.sfreq, list(ours.ch_names)) == (raw.info["sfreq"], raw.ch_names), path
        # MNE takes these for EEG, whatever their names.
        kinds = zip(ours.ch_names, ours.ch_types, raw.get_channel_types(), strict=True)
        assert all(re.match("[HV]EOG|ECG|HR$", name) for name, a, b in kinds if a != b), path
        assert_allclose(ours.read(), raw.get_data(), rtol=1e-14, err_msg=str(path))
        marks = {(round(a["onset"] * ours.sfreq), a["description"]) for a in raw.annotations}
        segments = {(span.start, "New Segment/") for span in ours.spans}
        inside = {event for event in ours.events if event.sample < ours.n_times}
        assert inside | segments == marks - {(0, "New Segment/")}, path
        for channel in raw.info["chs"]:
            if channel["ch_name"] in ours.positions:
                assert_allclose(ours.positions[channel["ch_name"]], channel["loc"][:3], atol=1e-9)
    assert compared == len(headers) - 2 > 20


@pytest.mark.parametrize(
    ("text", "binary"),
    [
        ("bv_export_bv_txt_txt_vector", "bv_export_bv_txt_bin_multi"),
        ("bv_segexport_ascii", "bv_segexport_bin"),
    ],
)
def test_real_files_that_mne_refuses_equal_their_binary_twins(shared, text, binary):
    folder = shared("data/formats/brainvision/eeguana")
    ours, twin = (read_recording(folder / f"{name}.vhdr") for name in (text, binary))
    assert_allclose(ours.read(), twin.read(), atol=2e-9)
    assert (sorted(ours.events), ours.spans) == (sorted(twin.events), twin.spans)
