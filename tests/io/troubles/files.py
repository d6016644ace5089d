"""Simulated recordings that are damaged, or in the layouts of other makers. See cases.py."""

import struct
from dataclasses import replace

import mne
import numpy as np
from scipy.io import savemat

from tests.io.troubles import writers as write
from tests.io.troubles.planted import expect, plant
from tests.io.troubles.shaping import (
    cut_trials,
    matlab_cells,
    with_markers,
)

CASES = []


def case(function):
    CASES.append(function)
    return function


# Damaged and unusual binary files


@case
def edf_line_endings_converted(folder, faulty):
    """An EDF that went through a text transfer, which put a CR before each LF byte."""
    take = plant()
    write.edf(folder / "eeg.edf", 250, take.channels(), {})
    write.events(folder / "events.tsv", take)
    if faulty:
        content = (folder / "eeg.edf").read_bytes()
        (folder / "eeg.edf").write_bytes(content.replace(b"\n", b"\r\n"))
    words = ["damaged"] * faulty
    return expect(take, "eeg.edf", "--events", "events.tsv", message=words, table=not faulty)


@case
def fif_broken_tag(folder, faulty):
    """A FIF whose twentieth buffer points nowhere, so that the later trials seem not to exist."""
    take = plant()
    write.fif(folder / "eeg_raw.fif", write.raw(take, take.trigger()))
    content, at = bytearray((folder / "eeg_raw.fif").read_bytes()), 0
    for _ in range(20):
        at = content.index(struct.pack(">3i", 300, 4, 3 * 250 * 4), at + 1)
    if faulty:
        content[at + 12 : at + 16] = struct.pack(">i", 7)
    (folder / "eeg_raw.fif").write_bytes(content)
    return expect(take, "eeg_raw.fif", message=["damaged"] * faulty, table=not faulty)


@case
def edf_paused_with_events(folder, faulty):
    """EDF+D with a pause of 1 s after trial 2, and an events table whose onsets include it."""
    take = plant()
    resumes = take.at(2, 4) // 250 + 1
    seconds = np.arange(len(take) // 250)
    stamps = seconds + faulty * (seconds >= resumes)
    notes = b"".join(f"+{stamp}\x14\x14".encode().ljust(500, b"\0") for stamp in stamps)
    notes = {"EDF Annotations": np.frombuffer(notes, "<i2")}
    write.edf(folder / "eeg.edf", 250, take.channels(), notes)
    content = bytearray((folder / "eeg.edf").read_bytes())
    content[192:197] = b"EDF+D" if faulty else b"EDF+C"
    (folder / "eeg.edf").write_bytes(content)
    later = take.onsets + 250 * faulty * (take.onsets >= 250 * resumes)
    write.events(folder / "events.tsv", replace(take, onsets=later))
    return expect(take, "eeg.edf", "--events", "events.tsv", message=["pause"] * faulty)


@case
def trigger_line_for_each_condition(folder, faulty):
    """Each condition has a trigger channel of its own, as in EGI's and 4D's files."""
    take = plant()
    codes = take.trigger()
    lines = [codes * (codes == 1), codes * (codes == 2)] if faulty else [codes, 0 * codes]
    info = mne.create_info(["O1", "O2", "DIN1", "DIN2"], 250, ["eeg", "eeg", "stim", "stim"])
    data = np.vstack([take.eeg * 1e-6, lines])
    write.fif(folder / "eeg_raw.fif", mne.io.RawArray(data, info, verbose="error"))
    return expect(take, "eeg_raw.fif")


# Text recordings


def _brainflow(folder, take, aux):
    """BrainFlow's 24 unnamed columns of a Cyton. Every tenth row has the accelerometer's bytes."""
    rng, n = np.random.default_rng(5), len(take)
    tenth = (np.arange(n) % 10 == 0) * aux
    accel = [np.repeat(rng.normal(g, 0.004, n // 10 + 1), 10)[:n] * aux for g in (0.03, 0.5, 0.8)]
    high = [rng.choice(pair, n) for pair in ([1, 2], [14, 15], [24, 25])]
    low = [16 * rng.integers(0, 16, n) for _ in high]
    raw = [byte * tenth for pair in zip(high, low, strict=True) for byte in pair]
    eeg = [*take.eeg, *map(take.noise, range(6))]
    rows = [np.arange(n) % 256, *eeg, *accel, np.full(n, 192), *raw, *np.zeros((3, n))]
    rows += [take.stamps(1_577_880_000), take.trigger(width=1)]
    np.savetxt(folder / "eeg.csv", np.transpose(rows), "%.6f", "\t")


@case
def brainflow_marker_column(folder, faulty):
    """An accelerometer byte is taken for BrainFlow's trigger."""
    take = plant()
    _brainflow(folder, take, faulty)
    return expect(take, "eeg.csv", "--channels", "2,3")


@case
def brainflow_extra_columns(folder, faulty):
    """BrainFlow's accelerometer, footer and analog columns join the average reference."""
    take = plant()
    _brainflow(folder, replace(take, eeg=take.eeg / 0.75), True)
    if not faulty:
        rows = np.loadtxt(folder / "eeg.csv")[:, [*range(9), 22, 23]]
        np.savetxt(folder / "eeg.csv", rows, "%.6f", "\t")
    argv = f"eeg.csv --stim-channel {24 if faulty else 11} --channels 2,3 --reference average"
    return expect(take, *argv.split())


@case
def csv_joined_out_of_order(folder, faulty):
    """Runs joined into one CSV in another order than they were recorded."""
    take = plant(200, seconds=10)
    stamps = take.stamps(1_577_880_000, burst=3)
    for trial, jump in {2: 30, 3: -20}.items() if faulty else ():
        stamps[take.at(trial, -0.7) :] += jump
    columns = {**take.channels(), "marker": take.trigger(1), "timestamp": write.cells(stamps, 6)}
    write.text(folder / "eeg.csv", columns)
    return expect(take, "eeg.csv")


@case
def csv_marker_after_pause(folder, faulty):
    """Only the trials were saved, end to end, with their code in a column `marker`."""
    take = plant(200, order="ababab")
    eeg = np.hstack(cut_trials(take))
    rows = np.arange(eeg.shape[1])
    columns = {
        "marker" if faulty else "label": np.repeat(take.codes, 800),
        "O1": eeg[0],
        "O2": eeg[1],
    }
    stamps = write.cells(1000 + rows / 200 + rows // 800 * 30, 4)
    write.text(folder / "eeg.csv", columns | {"timestamp": stamps})
    return expect(take, "eeg.csv")


@case
def unicorn_invalid_samples(folder, faulty):
    """The Unicorn's `Validation Indicator` is 0 for 0.8 s inside trial 3."""
    take = plant()
    eeg, valid = take.eeg.copy(), np.ones(len(take), int)
    lost = slice(take.at(3, 1), take.at(3, 1 + 0.8 * faulty))
    eeg[:, lost], valid[lost] = eeg[:, lost.start - 1, None], 0
    columns = {"EEG 1": eeg[0], "EEG 2": eeg[1], "Accelerometer X": take.noise(1) / 100}
    columns |= {"Battery Level": [66.67] * len(take), "Counter": 9000 + np.arange(len(take))}
    write.text(
        folder / "eeg.csv", columns | {"Validation Indicator": valid, "Trigger": take.trigger(1)}
    )
    return expect(take, "eeg.csv", "--sfreq", "250", "--channels", "all", flagged=[3] * faulty)


def _two_files(folder, take, start, header):
    stamps = start + take.times
    write.text(folder / "eeg.csv", {"TimeStamp": write.cells(stamps, 4), **take.channels()})
    onsets = write.cells(stamps[take.onsets], 4)
    write.text(folder / "markers.csv", dict(zip(header, [onsets, take.codes], strict=True)))
    return "eeg.csv", "--events", "markers.csv"


@case
def markers_by_timestamp(folder, faulty):
    """Markers in a CSV of their own, on the clock of the EEG's stamps."""
    take = plant()
    header = ("TimeStamp", "Code") if faulty else ("onset", "marker")
    return expect(take, *_two_files(folder, take, 1_528_000 * faulty, header))


@case
def markers_by_timestamp_renamed(folder, faulty):
    """The same, with the column renamed `onset`, and a clock that starts at 1.5 s."""
    take = plant()
    argv = _two_files(folder, take, 1.5 * faulty, ("onset", "marker"))
    return expect(take, *argv, message=["same clock"] * faulty, table=not faulty) | {"code": 0}


# Other formats


@case
def neuracle_evt_bdf(folder, faulty):
    """Neuracle keeps the markers in evt.bdf, beside data.bdf."""
    take = plant()
    write.edf(folder / "data.bdf", 250, take.channels(), {})
    if not faulty:
        write.events(folder / "evt.tsv", take)
        return expect(take, "data.bdf", "--events", "evt.tsv")
    marks = list(zip(take.onsets / 250, take.codes, strict=True))
    fields = [(80, ["X X X X", "Startdate X X X X"]), (8, ["01.01.20", "12.00.00", 768])]
    fields += [(44, ["BDF+C"]), (8, [len(marks), 1]), (4, [2])]
    fields += [(16, ["Empty Event Data", "BDF Annotations"]), (80, ["", ""]), (8, ["", ""])]
    fields += [(8, [-1, -1, 1, 1, *[-(2**23)] * 2, *[2**23 - 1] * 2]), (80, ["", ""])]
    fields += [(8, [1, 20]), (32, ["", ""])]
    header = "".join(str(value).ljust(size) for size, values in fields for value in values)
    tals = [f"+{i}\x14\x14\0+{at:.3f}\x14{code}\x14\0" for i, (at, code) in enumerate(marks)]
    records = "".join("\0" * 3 + tal.ljust(60, "\0") for tal in tals)
    (folder / "evt.bdf").write_bytes(b"\xffBIOSEMI" + (header + records).encode())
    return expect(take, "data.bdf", "--events", "evt.bdf")


@case
def letswave_epochs(folder, faulty):
    """Letswave's .lw6 header, beside a .mat of six axes."""
    take = plant()
    trials = np.array(cut_trials(take, 0.5, 0.5))
    if not faulty:
        savemat(folder / "eeg.mat", {"data": trials})
        np.savetxt(folder / "labels.txt", take.codes, "%d")
        argv = "eeg.mat --axes trial,channel,time --sfreq 250 --epoch-tmin -0.5 --ch-names O1,O2"
        return expect(take, *argv.split(), "--labels", "labels.txt")
    data = trials[:, :, None, None, None, :].astype("f4")
    events = [(str(code), 0.0, n + 1.0) for n, code in enumerate(take.codes)]
    header = {
        "filetype": "time_amplitude",
        "name": "eeg",
        "datasize": np.array(data.shape, float),
        "xstart": -0.5,
        "xstep": 1 / take.sfreq,
        "chanlocs": np.array([("O1",), ("O2",)], [("labels", "O")]),
        "events": np.array(events, [("code", "O"), ("latency", "O"), ("epoch", "O")]),
    }
    savemat(folder / "eeg.lw6", {"header": header}, appendmat=False)
    savemat(folder / "eeg.mat", {"data": data})
    return expect(take, "eeg.lw6")


@case
def fieldtrip_unequal_trials(folder, faulty):
    """FieldTrip trials of unequal length, which all cover the window."""
    take = plant()
    trials = cut_trials(take, 0.5, 1)
    trials = [trial[:, : trial.shape[1] - 37 * n * faulty] for n, trial in enumerate(trials)]
    data = {
        "trial": matlab_cells(trials),
        "time": matlab_cells([np.arange(trial.shape[1]) / 250 - 0.5 for trial in trials]),
        "label": matlab_cells(["O1", "O2"]).T,
        "fsample": 250.0,
        "trialinfo": np.array(take.codes, float)[:, None],
    }
    savemat(folder / "eeg.mat", {"data": data})
    return expect(take, "eeg.mat")


def epoched_set(path, take, events_of):
    """`events_of` gives a trial's (seconds, type) pairs from its code."""
    data = np.stack(cut_trials(take, 0.5, 0.5), axis=-1).astype("f4")
    n, events, epochs = data.shape[1], [], []
    for trial, code in enumerate(take.codes):
        inside = events_of(code)
        numbers = len(events) + 1.0 + np.arange(len(inside))
        events += [(kind, trial * n + (s + 0.5) * 250 + 1, trial + 1.0) for s, kind in inside]
        epochs.append(
            (
                numbers,
                matlab_cells([k for _, k in inside]),
                matlab_cells([1e3 * s for s, _ in inside]),
            )
        )
    content = {
        "data": data,
        "nbchan": 2.0,
        "pnts": float(n),
        "trials": float(len(take.codes)),
        "srate": 250.0,
        "xmin": -0.5,
        "xmax": (n - 1) / 250 - 0.5,
        "chanlocs": np.array([("O1",), ("O2",)], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("epoch", "O")]),
        "epoch": np.array(epochs, [("event", "O"), ("eventtype", "O"), ("eventlatency", "O")]),
    }
    savemat(path, {"EEG": content}, appendmat=False)


@case
def eeglab_epochs_condition_off_zero(folder, faulty):
    """Epochs cut at a common start code, with the condition 12 ms later."""
    take = plant()
    events = (lambda c: [(0, "start"), (0.012, f"c{c}")]) if faulty else lambda c: [(0, f"c{c}")]
    epoched_set(folder / "eeg.set", take, events)
    return with_markers(expect(take, "eeg.set"), "c1=13", "c2=17")


@case
def brainvision_code_in_halves(folder, faulty):
    """Recorder splits the port into S and R bits, so 17 is `S  1` with `R  1`."""
    take = plant(codes=(1, 17))
    write.brainvision(folder / "eeg.vhdr", replace(take, codes=[1] * 6) if faulty else take)
    late = [at for at, code in zip(take.onsets, take.codes, strict=True) if code == 17 and faulty]
    with (folder / "eeg.vmrk").open("a") as marks:
        marks.writelines(f"Mk{i}=Response,R  1,{at + 1},1,0\n" for i, at in enumerate(late, 7))
    return with_markers(expect(take, "eeg.vhdr"), "S1=13", "17=17")
