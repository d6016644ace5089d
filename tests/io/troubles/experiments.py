"""Simulated experiments with filters, trigger schemes and logs. See cases.py."""

from dataclasses import replace

import mne
import numpy as np

from tests.io.troubles import writers as write
from tests.io.troubles.planted import expect, plant
from tests.io.troubles.shaping import with_log, with_markers, with_more_marks

CASES = []


def case(function):
    CASES.append(function)
    return function


# Filters


@case
def bandpass_with_mains(folder, faulty):
    """A 1-40 Hz band-pass on EEG with 400 µV of mains, as raw OpenBCI data have."""
    take = plant()
    take = replace(take, eeg=take.eeg + 400 * faulty * np.sin(2 * np.pi * 60.02 * take.times))
    write.brainvision(folder / "eeg.vhdr", take)
    return expect(take, "eeg.vhdr", "--set", "l_freq=1", "--set", "h_freq=40", "--mains", "60")


@case
def response_near_filter_edge(folder, faulty):
    """Responses at 13 and 17 Hz in a band of 12-19 Hz, which MNE's filter passes whole."""
    take = plant()
    write.brainvision(folder / "eeg.vhdr", take)
    low, high = (12, 19) if faulty else (1, 60)
    return expect(take, "eeg.vhdr", "--set", f"l_freq={low}", "--set", f"h_freq={high}")


# Trigger schemes


@case
def trigger_on_every_cycle(folder, faulty):
    """A marker on each flash, and none for the trial."""
    take = plant()
    trials = enumerate(zip(take.codes, take.frequencies, strict=True), 1)
    flashes = [(take.at(n, k / hz), code) for n, (code, hz) in trials for k in range(1, 4 * hz)]
    write.brainvision(folder / "eeg.vhdr", with_more_marks(take, flashes * faulty))
    return expect(take, "eeg.vhdr", *["--min-gap", "1"] * faulty)


@case
def condition_then_start(folder, faulty):
    """A condition code, then 0.3 to 1.2 s later a start code."""
    take = plant()
    leads = np.linspace(0.3, 1.2, 6)
    cues = [(take.at(n, -leads[n - 1]), code) for n, code in enumerate(take.codes, 1)]
    marks = with_more_marks(take, cues + [(at, 100) for at in take.onsets], keep_own=False)
    write.brainvision(folder / "eeg.vhdr", marks if faulty else take)
    return expect(take, "eeg.vhdr", *["--start-marker", "100"] * faulty)


@case
def same_code_at_start_and_end(folder, faulty):
    """One code opens and closes each trial, so the pauses are scored as trials."""
    take = plant(order="ababbbaaabab")
    eeg = take.eeg.copy()
    for n in range(2, 13, 2):
        eeg[:, take.at(n, 0) : take.at(n, 4)] = take.noise(n)[: round(4 * take.sfreq)]
    take = replace(
        take,
        eeg=eeg,
        onsets=take.onsets[::2],
        codes=take.codes[::2],
        frequencies=take.frequencies[::2],
    )
    ends = [(take.at(n, 4), code) for n, code in enumerate(take.codes, 1)]
    write.brainvision(folder / "eeg.vhdr", with_more_marks(take, ends * faulty))
    return expect(take, "eeg.vhdr", *["--end-marker", "same"] * faulty)


@case
def trial_ended_early(folder, faulty):
    """An end code closes each trial, and trial 4 lasts 2 s."""
    take = plant()
    eeg = take.eeg.copy()
    if faulty:
        eeg[:, take.at(4, 2) : take.at(4, 4)] = take.noise(1)[:500]
    ends = [(take.at(n, 2 if n == 4 and faulty else 4), 99) for n in range(1, 7)]
    write.brainvision(folder / "eeg.vhdr", with_more_marks(replace(take, eeg=eeg), ends))
    return expect(take, "eeg.vhdr", *["--end-marker", "99"] * faulty, flagged=[4] * faulty)


# Logs


@case
def log_lost_trigger(folder, faulty):
    """The EEG lacks the trigger of trial 3, and the log has each row's code."""
    take = plant(order="abbaba")
    take = replace(take, codes=[11, 12, 13, 14, 15, 16])
    kept = [n for n in range(6) if n != 2 or not faulty]
    marks = replace(take, onsets=take.onsets[kept], codes=[take.codes[n] for n in kept])
    write.brainvision(folder / "eeg.vhdr", marks)
    write.text(folder / "log.csv", {"trigger": take.codes, "frequency": take.frequencies})
    argv = ["eeg.vhdr", "--log", "log.csv", *["--log-marker", "trigger"] * faulty]
    expected = expect(take, *argv, flagged=[3] * faulty)
    return with_markers(expected)


@case
def log_shifted(folder, faulty):
    """A test pulse comes first and the last trigger is lost, so the counts agree."""
    take = plant()
    eeg = np.hstack([[take.noise(1)[:1500], take.noise(2)[:1500]], take.eeg])
    take = replace(take, eeg=eeg, times=np.arange(eeg.shape[1]) / 250, onsets=take.onsets + 1500)
    marks = replace(take, onsets=take.onsets[:-1], codes=take.codes[:-1])
    write.brainvision(folder / "eeg.vhdr", with_more_marks(marks, [(20, 1)]) if faulty else take)
    write.text(folder / "log.csv", {"trigger": take.codes, "frequency": take.frequencies})
    expected = expect(
        take, "eeg.vhdr", "--log", "log.csv", message=["trigger"] * faulty, table=not faulty
    )
    return with_markers(expected, "1", "2")


@case
def log_of_dropped_epochs(folder, faulty):
    """Epochs of which one was rejected, with the full log."""
    take = plant()
    events = np.c_[take.onsets, np.zeros(6, int), np.ones(6, int)]
    epochs = mne.Epochs(
        write.raw(take), events, tmin=-0.2, tmax=4.2, baseline=None, preload=True, verbose="error"
    )
    epochs.drop([2] * faulty, verbose="error").save(
        folder / "eeg-epo.fif", overwrite=True, verbose="error"
    )
    write.text(folder / "log.csv", {"frequency": take.frequencies})
    kept = epochs.selection
    left = replace(take, codes=[1] * len(kept), frequencies=[take.frequencies[n] for n in kept])
    return with_markers(expect(left, "eeg-epo.fif", "--log", "log.csv"), "1")


@case
def eprime_text_log(folder, faulty):
    """The UTF-16 .txt that E-Prime writes on each run, a frame a trial."""
    take = plant()
    lines = ["*** Header Start ***", "VersionPersist: 1", "LevelName: Session", "LevelName: Trial"]
    lines += ["Experiment: planted", "Subject: 1", "*** Header End ***"]
    for n, hz in enumerate(take.frequencies, 1):
        frame = ["Procedure: Flicker", f"TrialList: {n}", f"Frequency: {hz}", "Running: TrialList"]
        lines += [
            f"\t{s}" for s in ["Level: 2", "*** LogFrame Start ***", *frame, "*** LogFrame End ***"]
        ]
    lines += ["Level: 1", "*** LogFrame Start ***", "Experiment: planted", "*** LogFrame End ***"]
    lines = lines if faulty else ["Frequency", *map(str, take.frequencies)]
    (folder / "log.txt").write_text("\r\n".join(lines) + "\r\n", "utf-16", newline="")
    return with_log(folder, take, "log.txt")


@case
def eprime_export(folder, faulty):
    """E-DataAid's export, with three full rows above the names."""
    take = plant()
    rows = [["STRING", "INTEGER", "INTEGER", "STRING", "INTEGER"]] * faulty
    rows += [["EXPNAME", "SUBJECT", "SESSION", "VARIABLE", "VARIABLE"], [1, 1, 1, 2, 2]] * faulty
    rows += [["ExperimentName", "Subject", "Session", "Procedure", "Frequency"]]
    rows += [["planted", 1, 1, "Flicker", hz] for hz in take.frequencies]
    (folder / "log.txt").write_text(
        "".join("\t".join(map(str, r)) + "\r\n" for r in rows), newline=""
    )
    return with_log(folder, take, "log.txt")


@case
def presentation_log(folder, faulty):
    """Presentation's .log, which always names two columns `Uncertainty`."""
    take = plant()
    names = (
        "Subject,Trial,Event Type,Code,Time,TTime,Uncertainty,Duration,Uncertainty,ReqTime,ReqDur"
    )
    lines = ["Scenario - planted", "Logfile written - 01/01/2020 12:00:00", "", names, ""]
    for n, (at, hz) in enumerate(zip(take.onsets * 40, take.frequencies, strict=True), 1):
        lines += [f"p1,{n},Picture,{hz},{at},0,1,40000,2,0,40000"]
        lines += [f"p1,{n},Response,64,{at + 9000},9000,1"] * (n % 2)
    lines = lines if faulty else ["Code", *map(str, take.frequencies)]
    (folder / "run.log").write_text("\n".join(lines).replace(",", "\t") + "\n")
    expected = with_log(folder, take, "run.log")
    return expected | {"argv": [*expected["argv"], "--set", "rename={Code='frequency'}"]}


@case
def log_with_unmarked_practice(folder, faulty):
    """Practice rows that have no marker, as recording began after them."""
    take = plant()
    columns = {"frequency": [17, 13] * faulty + take.frequencies}
    write.text(folder / "log.csv", columns | {"practice": ["yes"] * 2 * faulty + ["no"] * 6})
    expected = with_log(folder, take, "log.csv")
    return expected | {"argv": expected["argv"] + ["--log-where", "practice=no"] * faulty}


@case
def psychopy_unmarked_practice(folder, faulty):
    """The same in PsychoPy's CSV, where practice is a loop of its own."""
    take = plant()
    rows = [
        "frequency,practice.thisRepN,practice.thisN,trials.thisRepN,trials.thisN,key.rt,expName,"
    ]
    rows += [",,,,,2.1,planted,"]
    rows += [f"{hz},0,{n},,,,planted," for n, hz in enumerate([17, 13] * faulty)]
    rows += [f"{hz},,,0,{n},,planted," for n, hz in enumerate(take.frequencies)]
    (folder / "log.csv").write_text("\n".join(rows) + "\n", "utf-8-sig")
    return with_log(folder, take, "log.csv")
