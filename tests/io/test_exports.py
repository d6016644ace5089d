"""The text that headsets' programs write, laid out as they do, over simulated samples."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast import SsvepWarning
from tests.io.troubles import writers as write
from tests.io.troubles.planted import plant

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")

SCORING = {"method": "exact", "tagging": "amplitude_uv", "tmin": 0, "tmax": 3, "channels": "all"}


def dsi(path):
    take = plant(300, "ab", seconds=3)
    count, zeros = np.arange(len(take)), [0] * len(take)
    columns = {"Time": write.cells(take.times, 4), **take.channels(), "CM": 900 * take.noise(1)}
    columns |= {"X1:LEOG": take.noise(2), "X3:": take.noise(3), "Trigger": take.trigger()}
    columns |= {"Time_Offset": zeros, "ADC_Status": zeros, "ADC_Sequence": count % 256}
    columns |= {"Event": zeros, "Comments": [""] * len(take)}
    lines = ["Mains_Frequency_(Hz) =,60", "Sample_Frequency_(Hz) =,300", "Sensor_Data_Units =,uV"]
    lines += ["Time =,12:11:12", "Reference location:,Pz"]
    top = "".join(f"# {line}{',' * 10}\n" for line in lines)
    write.text(
        path, columns, top + "# Channel_Number," + ",".join(f"ch{i}" for i in range(11)) + "\n"
    )
    return take


def emotiv(path):
    take = plant(128, "ab", seconds=3)
    count, stamps = np.arange(len(take)), write.cells(take.stamps(1.7e9), 6)
    marked = dict(zip(take.onsets, take.codes, strict=True))
    columns = {"Timestamp": stamps, "OriginalTimestamp": stamps, "EEG.Counter": count % 128}
    columns |= {"EEG.Interpolated": 0 * count, "EEG.O1": 4200 + take.eeg[0]}
    columns |= {"EEG.O2": 4200 + take.eeg[1], "EEG.RawCq": 500 + count % 7}
    columns |= {"MarkerIndex": write.sparse(take, dict.fromkeys(marked, 7))}
    columns |= {"MarkerValueInt": write.sparse(take, marked), "EEG.MarkerHardware": 0 * count}
    columns |= {"CQ.O1": 4 + 0 * count, "PM.Focus.Scaled": write.sparse(take, {5: 0.5})}
    top = "title:a, start timestamp:1.7e9, sampling rate:eeg_128;mot_32, samples:1\n"
    write.text(path, columns, top)
    return take


def enobio(path):
    take = plant(500, "ab", seconds=3)
    columns = [*(take.eeg * 1000).astype(int), *(np.ones((3, len(take)), int) * 980)]
    columns += [take.trigger(1), 1_700_000_000_000 + 2 * np.arange(len(take))]
    write.text(path, dict(enumerate(columns)), separator="\t", named=False)
    path.with_suffix(".info").write_text(
        "Total number of channels: 2\nNumber of EEG channels: 2\nEEG sampling rate: 500 "
        "Samples/second\nEEG units: nV\nEEG montage:\n\tChannel 1: O1\n\tChannel 2: O2\n"
    )
    return take


def openvibe(path):
    take = plant(256, "ab", (33025, 33026), seconds=3)
    write.openvibe(
        path, take, {at: [32779, c] for at, c in zip(take.onsets, take.codes, strict=True)}
    )
    return take


def in_json(path):
    take = plant(250, "ab", ("slow", "fast"), seconds=3)
    cells = [json.dumps({"event": "start", "target": code}) for code in take.codes]
    quoted = ['"' + cell.replace('"', '""') + '"' for cell in cells]
    marker = write.sparse(take, dict(zip(take.onsets, quoted, strict=True)))
    write.text(path, {"time": write.cells(take.times, 3), **take.channels(), "marker": marker})
    return take


EXPORTS = {"a.easy": enobio, **{f"{f.__name__}.csv": f for f in (dsi, emotiv, openvibe, in_json)}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", EXPORTS)
def test_the_planted_trials_come_out(tmp_path, name, encoding):
    take = EXPORTS[name](path := tmp_path / name)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    trials = sf.analyze(path, markers=dict(zip(take.codes, (13, 17), strict=True)), **SCORING)
    assert trials["onset"].to_list() == (take.onsets / take.sfreq).tolist()
    assert trials["amplitude_uv"].to_numpy() == pytest.approx(5, rel=0.02)


def test_enobio_without_its_info_file(tmp_path):
    take = plant(500, "ab", seconds=3)
    columns = [*np.tile(take.eeg * 1000, (4, 1)), *np.ones((3, len(take))), take.trigger(1)]
    np.savetxt(tmp_path / "a.easy", np.c_[np.transpose(columns), 1.7e12 + take.times * 1e3], "%d")
    recording = sf.read_recording(tmp_path / "a.easy")
    assert (recording.sfreq, recording.ch_types.count("eeg"), len(recording.events)) == (500, 8, 2)
    assert recording.read([0])[0] == pytest.approx(take.eeg[0] / 1e6, abs=1e-9)


def test_the_keys_of_json_markers_become_columns(tmp_path):
    take = plant(
        order="ab", codes=('{"event": "go", "frequency": 13}', '{"event":"go","frequency":17}')
    )
    write.xdf(tmp_path / "a.xdf", take, take.stamps())
    trials = sf.analyze(tmp_path / "a.xdf")
    assert trials.select("marker", "frequency").rows() == [("go", 13), ("go", 17)]


@pytest.mark.parametrize(
    ("cell", "named", "labels"),
    [
        ("1;20", [], ["1", "20"]),
        ("[1, 20]", [], ["1", "20"]),
        ("go|left", ["left"], ["go", "left"]),
        ("go|left", [], ["go|left"]),
        ("1:20", ["1:20"], ["1:20"]),
        ("Block 1", [1], ["Block 1"]),
    ],
)
def test_several_markers_in_one_cell(tmp_path, cell, named, labels):
    take = plant(order="a")
    columns = {**take.channels(), "marker": write.sparse(take, {50: cell})}
    write.text(tmp_path / "a.tsv", columns, separator="\t")
    recording = sf.read_recording(tmp_path / "a.tsv", sfreq=250, markers=named)
    assert recording.events == tuple((50, label) for label in labels)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1251", "красный"), ("cp1250", "żółty"), ("cp1253", "κόκκινο"), ("shift_jis", "あかいろ")],
)
def test_a_log_in_another_code_page(tmp_path, encoding, word):
    write.brainvision(tmp_path / "a.vhdr", plant(order="a"))
    (tmp_path / "log.csv").write_text(f"frequency,color\n13,{word}\n", encoding)
    with pytest.warns(SsvepWarning, match=r"log\.csv is not Unicode.*`encoding`"):
        sf.analyze(tmp_path / "a.vhdr", log=tmp_path / "log.csv")
    trials = sf.analyze(tmp_path / "a.vhdr", log=tmp_path / "log.csv", encoding=encoding)
    assert trials["color"].to_list() == [word]


def test_a_table_of_trials_in_another_code_page(tmp_path):
    rows = "".join(f"{color},{snr}\n" for color in ("красный", "синий") for snr in (1, 2, 4))
    (tmp_path / "t.csv").write_text(f"color,snr\n{rows}", "cp1251")
    settings = {"factors": "color", "encoding": "cp1251", "report": False, "out": tmp_path / "out"}
    assert (
        "синий"
        in sf.workflows.stats(tmp_path / "t.csv", **settings).tables["descriptives"]["level"]
    )


@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M:%S,%f", "%b %d, %Y %I:%M:%S.%f %p"])
def test_dates_in_any_spelling_tell_the_rate_across_midnight(tmp_path, spelling):
    take, start = plant(order="a"), datetime(2020, 1, 31, 23, 59, 58)
    dates = [(start + timedelta(seconds=s)).strftime(spelling) for s in take.times]
    write.text(tmp_path / "a.csv", {"TimeStamp": dates, **take.channels()}, separator=";")
    recording = sf.read_recording(tmp_path / "a.csv")
    assert (recording.sfreq, recording.spans) == (250, ())


@pytest.mark.parametrize(("separator", "end"), [(",", ""), (",", ","), (";", "")])
def test_a_cell_only_on_the_rows_with_a_marker(tmp_path, separator, end):
    take = plant(order="ab")
    marked = write.sparse(take, dict(zip(take.onsets, take.codes, strict=True)), None)
    times = ["NaN" if end else "0", *write.cells(take.times[1:], 3)]
    write.text(
        path := tmp_path / "a.csv",
        {"t": times, **take.channels(), "m": marked},
        "",
        separator,
        False,
    )
    text = path.read_text().replace("\n", f"{end}\n")
    path.write_text(text.replace(".", ",") if separator == ";" else text)
    recording = sf.read_recording(path)
    assert recording.events == tuple(zip(take.onsets, "12", strict=True))
    assert (recording.sfreq, recording.spans, recording.ch_types.count("eeg")) == (250, (), 2)
