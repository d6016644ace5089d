"""Whatever a file holds, a parser gives a sound result or an `InputError` that names the file."""

import io
import re
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._names import match_channel, match_marker
from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.files._patterns import expand
from ssvep_fast.io.files._text import read_toml
from ssvep_fast.io.tables._table import numbers, read_cells
from ssvep_fast.io.tables._trial_log import read_trial_log

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::ssvep_fast._errors.SsvepWarning"),
]

TOKENS = [
    *(bytes([byte]) for byte in b",;\t\n\r\"' =.-[]{}*^$%#\\/01\0\xff\xb5"),
    *(b"nan", b"inf", b"n/a", b"1e999", b"1e300", b"1e-320", b"9" * 30, b"1,234", b"13 Hz"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", "٣".encode(), b"time", b"onset", b"Marker", b"x" * 300),
]
pieces = st.sampled_from(TOKENS) | st.binary(max_size=3)


@contextmanager
def or_refused(*names):
    """A refusal passes only if it says which of these files is at fault."""
    try:
        yield
    except InputError as error:
        if not any(name in str(error) for name in names):
            raise


@st.composite
def damaged(draw, content):
    """`content` with some of it replaced, removed or cut off; or just noise."""
    if draw(st.integers(0, 9)) == 0:
        return b"".join(draw(st.lists(pieces, max_size=30)))
    if draw(st.booleans()):  # one whole field, so that the rest still parses
        fields = list(re.finditer(rb"[^,;=\s]+", content))
        start, stop = draw(st.sampled_from(fields)).span()
        return content[:start] + draw(pieces) + content[stop:]
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)) | st.integers(0, 60))
        removed = draw(st.sampled_from([0, 0, 1, 1, 2, 3, 5, 8, 40, len(content)]))
        content = content[:at] + draw(pieces) + content[at + removed :]
    return content


def rows(template):
    return "".join(
        template.format(i=i, t=i / 250, x=i * 37 % 11 - 5.5, m=int(i == 9)) for i in range(40)
    )


HEADER = (
    "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nNumberOfChannels=2\n"
    "DataOrientation=MULTIPLEXED\nDataPoints=40\nSamplingInterval=4000\n[Binary Infos]\n"
    "BinaryFormat=INT_16\nDataOffset=0\n[Channel Infos]\nCh1=O1,,0.5,µV\nCh2=O2,,1\n"
    "[Coordinates]\nCh1=1,-90,72\n"
)
BINARY = {
    "a.vhdr": HEADER,
    "a.vmrk": "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Stimulus,S  2,11,1,0\nMk3=Bad,,20,5,0\n",
    "a.eeg": "abcd" * 40,
}
TEXT = BINARY | {"a.vhdr": HEADER.replace("=BINARY", "=ASCII"), "a.eeg": rows("{x} {x}\n")}
MATRIX = {"a.csv": rows("{x},{t},{x}\n")}
OPENBCI = "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
BIDS = {
    "sub-1_eeg.vhdr": HEADER,
    **BINARY,
    "sub-1_events.tsv": "onset\tduration\tvalue\tf\n0.01\tn/a\t2\t13\n0.1\t0.01\t3\t8.5\n",
    "sub-1_channels.tsv": "name\ttype\tstatus\nO1\tEEG\tgood\nO2\tEOG\tbad\n",
}
# The files, of which the first is opened; the one to damage; and the option that names it.
CASES = {
    "header": (BINARY, "a.vhdr", None),
    "markers": (BINARY, "a.vmrk", None),
    "binary samples": (BINARY, "a.eeg", None),
    "text header": (TEXT, "a.vhdr", None),
    "text samples": (TEXT, "a.eeg", None),
    "matrix": (MATRIX, "a.csv", None),
    "rows": ({"a.csv": f"O1{rows(',{x}')}\nO2{rows(',{x}')}\n"}, "a.csv", None),
    "muse": ({"a.csv": "timestamps,TP9,Marker0\n" + rows("{t},{x},{m}\n")}, "a.csv", None),
    "dates": ({"a.csv": "time,O1\n" + rows("12:00:0{t:.3f},{x}\n")}, "a.csv", None),
    "openbci": ({"a.txt": OPENBCI + rows("{i}, {x}, {x}, 0, 0, 1\n")}, "a.txt", None),
    "new openbci": (
        {"a.txt": OPENBCI + "Sample Index, EXG Channel 0, Marker\n" + rows("{i}, {x}, {m}\n")},
        "a.txt",
        None,
    ),
    "enobio": (
        {"a.easy": rows("{x}\t{x}\t{m}\t{i}\n"), "a.info": "Channel 1: O1\n"},
        "a.easy",
        None,
    ),
    "enobio info": (
        {"a.easy": rows("{x}\t{m}\t{i}\n"), "a.info": "EEG sampling rate: 250\nChannel 1: O1\n"},
        "a.info",
        None,
    ),
    "dsi": (
        {
            "a.csv": "# Sample_Frequency_(Hz) =,250\nTime,O1,Trigger,ADC_Sequence\n"
            + rows("{t},{x},{m},{i}\n")
        },
        "a.csv",
        None,
    ),
    "rows of markers": (
        {"a.csv": "RAW_TP9,Elements\n,1:2\n" + rows("{x}\n") + ",go\n"},
        "a.csv",
        None,
    ),
    "json": ({"a.csv": "O1\tmarker\n" + rows('{x}\t{{"code": {m}, "f": {x}}}\n')}, "a.csv", None),
    "mne events": (BINARY | {"b.eve": "3 0 2\n20 0 3\n"}, "b.eve", "events"),
    "labels": (BINARY | {"b.csv": rows("{m},")}, "b.csv", "labels"),
    "bids events": (BIDS, "sub-1_events.tsv", None),
    "bids channels": (BIDS, "sub-1_channels.tsv", None),
}


def open_case(folder, case, damage):
    files, target, option = CASES[case]
    for name, text in files.items():
        (folder / name).write_bytes(damage(text.encode()) if name == target else text.encode())
    options = {option: folder / target} if option else {}
    return read_recording(folder / next(iter(files)), sfreq=250, markers=[2], **options)


@pytest.mark.parametrize("case", CASES)
def test_the_undamaged_files_are_read(tmp_path, case):
    assert open_case(tmp_path, case, bytes).n_times == 40


@pytest.mark.parametrize("case", CASES)
@given(data=st.data())
def test_recordings(tmp_path_factory, case, data):
    with or_refused(*CASES[case][0]):
        folder = tmp_path_factory.mktemp("fuzz")
        recording = open_case(folder, case, lambda content: data.draw(damaged(content)))
        with np.errstate(all="ignore"):
            assert recording.read().shape == (len(set(recording.ch_names)), recording.n_times)
        assert len(recording.ch_types) == len(recording.ch_names)
        assert recording.n_times > 0 < recording.sfreq
        assert all(abs(event.sample) < 2**62 for event in recording.events)
        assert recording.event_table is None or len(recording.event_table) == len(recording.events)


def workbook():
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        book.set_properties({"created": np.datetime64("2024-01-01T00:00").item()})
        book.add_worksheet().write_column(0, 0, ["f", 13, 8.5])
    return content.getvalue()


TABLES = [
    b'id,f,trials.thisN,note\n01,13,0,"a, b"\n02,8.5,1,\n',
    b"Title\n\nid;f\n;Hz\n1;8,5\n2;1.013,5\nTotal;3\n",
    "f\tg\r\n13\t.\r\n".encode("utf-16"),
    b"f g\n1 2\n3 4\n",
    workbook(),
]


@pytest.mark.parametrize("content", TABLES, ids=["comma", "semicolon", "utf-16", "spaces", "xlsx"])
@given(data=st.data())
def test_tables(tmp_path_factory, content, data):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes(data.draw(damaged(content)))
    with or_refused(path.name):
        assert len(set(map(len, read_cells(path)))) <= 1
    with or_refused(path.name):
        table = read_trial_log(path)
        assert all(len(numbers(table, name, path)) == table.height for name in table.columns)


@given(damaged(b'[[recordings]]\npath = "a/{b}.vhdr"\nmarkers = { 2 = 13.5 }\n'))
def test_study_files(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.toml"
    path.write_bytes(content)
    try:
        expected = tomllib.loads(content.decode())
    except ValueError:
        with or_refused(path.name):  # it may be in another encoding
            assert isinstance(read_toml(path), dict)
    else:
        assert repr(read_toml(path)) == repr(expected)


EDF = f"{0:<192}{'EDF+D':<44}{2:<8}{1:<8}{1:<4}{'EDF Annotations':<216}{4:<40}+0______+1______"


@given(damaged(EDF.encode()))
def test_edf_headers(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.edf"
    path.write_bytes(content)
    with or_refused(path.name):
        assert read_recording(path).read().size


@given(
    st.text("ab{}*[]\\.é\0 ", max_size=12).filter(
        lambda text: text[:1] != "\\" and ".." not in text
    )
)
def test_patterns(tmp_path_factory, pattern):
    root = tmp_path_factory.getbasetemp() / "fuzzed patterns"
    (root / "a" / "[b]").mkdir(parents=True, exist_ok=True)
    with or_refused(root.name, pattern):
        assert all(path.exists() for path, _ in expand(pattern, root))


@given(st.text(max_size=8), st.lists(st.text(max_size=8), max_size=4))
def test_names(wanted, names):
    assert match_marker(wanted, [*names, wanted]) == wanted
    with or_refused(wanted):
        assert match_marker(wanted, names) in [None, *names]
        assert match_channel(wanted, names) in [None, *range(len(names))]
