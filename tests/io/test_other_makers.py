"""Variants of the layouts in troubles/files.py, on simulated recordings."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.io import savemat

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from tests.io.troubles import files
from tests.io.troubles import writers as write
from tests.io.troubles.planted import AMPLITUDE_UV, plant
from tests.io.troubles.shaping import cut_trials, matlab_cells

SCORING = {"tmin": 0, "tmax": 4, "method": "exact", "tagging": "amplitude_uv"}
TAKE = plant()


def check(path, take=TAKE, flagged=(), words="", **settings):
    with collect_warnings() as said:
        trials = sf.analyze(path, **{"markers": {1: 13, 2: 17}} | SCORING | settings)
    assert trials["frequency"].to_list() == take.frequencies
    assert trials.filter(trials["status"] != "ok")["trial"].to_list() == list(flagged)
    assert trials["amplitude_uv"].drop_nulls().to_numpy() == pytest.approx(AMPLITUDE_UV, rel=0.05)
    assert words in " ".join(said) if words else not said


@pytest.mark.parametrize(
    ("width", "eeg", "counter", "sfreq"),
    [
        (15, range(1, 5), 0, 200),
        (32, range(1, 17), 0, 125),
        (19, range(8), 15, 250),
        (8, range(1, 5), 0, 256),
    ],
    ids=["ganglion", "daisy", "unicorn", "muse"],
)
@pytest.mark.parametrize("separator", ["\t", ","])
def test_brainflows_boards(width, eeg, counter, sfreq, separator, tmp_path):
    take = plant(sfreq)
    rows = (
        np.random.default_rng(0)
        .normal(0, 0.01, (width, len(take) // 10 + 1))
        .repeat(10, 1)[:, : len(take)]
    )
    rows[eeg] = take.eeg[0]
    rows[counter], rows[-2], rows[-1] = (
        np.arange(len(take)) % 256,
        take.stamps(1.7e9),
        take.trigger(1),
    )
    if width == 19:
        rows[16] = 1
        rows[16, take.at(2, 1) : take.at(2, 1.1)] = 0
    np.savetxt(tmp_path / "a.csv", rows.T, "%.6f", separator)
    recording = sf.read_recording(tmp_path / "a.csv")
    assert [i for i, kind in enumerate(recording.ch_types) if kind == "eeg"] == list(eeg)
    check(tmp_path / "a.csv", take, [2] * (width == 19), channels="all")


def test_another_matrix_of_a_boards_width_keeps_all_its_channels(tmp_path):
    rows = [
        np.arange(len(TAKE)) % 256,
        *map(TAKE.noise, range(12)),
        TAKE.stamps(1.7e9),
        TAKE.trigger(),
    ]
    np.save(tmp_path / "a.npy", rows)
    assert sf.read_recording(tmp_path / "a.npy").ch_types.count("eeg") == 12


def test_a_sensors_bytes_are_not_the_markers(tmp_path):
    restless = np.random.default_rng(0).integers(1, 3, len(TAKE)) * (np.arange(len(TAKE)) % 10 == 0)
    np.save(tmp_path / "a.npy", [*TAKE.eeg, restless, TAKE.trigger()])
    check(tmp_path / "a.npy", sfreq=250, channels="all")


@pytest.mark.parametrize("name", ["marker", "label"])
@pytest.mark.parametrize("order", ["abbaab", "aaaa"])
def test_trials_end_to_end_stay_apart_though_their_code_is_the_same(name, order, tmp_path):
    take = plant(200, order)
    eeg, rows = np.hstack(cut_trials(take)), np.arange(800 * len(order))
    stamps = write.cells(1000 + rows / 200 + rows // 800 * 30, 4)
    write.text(
        tmp_path / "a.csv",
        {name: np.repeat(take.codes, 800), "O1": eeg[0], "O2": eeg[1], "timestamp": stamps},
    )
    check(tmp_path / "a.csv", take, markers=dict(zip(take.codes, take.frequencies, strict=True)))


@pytest.mark.parametrize("name", ["timestamp", "LSL Time", "onset"])
@pytest.mark.parametrize("spelling", ["s", "ms", "ms and s", "dates"])
def test_markers_on_the_recordings_clock_survive_a_dropout(spelling, name, tmp_path):
    take = TAKE.lose(TAKE.at(3, 1), 300)
    stamps = take.stamps(1.7e9 if spelling != "dates" else 5000, burst=1)
    spell = {
        "s": lambda t: write.cells(t, 4),
        "ms": lambda t: write.cells(t * 1e3, 1),
        "dates": write.dates,
    }
    of_eeg, of_markers = spell[spelling.split()[0]], spell[spelling.split()[-1]]
    write.text(tmp_path / "a.csv", {"timestamp": of_eeg(stamps), **take.channels()})
    write.text(
        tmp_path / "m.csv",
        {name: of_markers(stamps[take.onsets]), "marker": take.codes},
        separator=";",
    )
    check(tmp_path / "a.csv", flagged=[3], events=tmp_path / "m.csv")


def test_timestamps_of_another_recording_are_refused(tmp_path):
    write.text(tmp_path / "a.csv", {"timestamp": write.cells(TAKE.stamps(), 4), **TAKE.channels()})
    write.text(tmp_path / "m.csv", {"timestamp": [5e5, 6e5], "marker": [1, 2]})
    with pytest.raises(sf.InputError, match="belong together"):
        sf.read_recording(tmp_path / "a.csv", events=tmp_path / "m.csv")


def test_neuracles_markers_are_found_beside_the_data(tmp_path):
    files.neuracle_evt_bdf(tmp_path, True)
    check(tmp_path / "data.bdf")
    check(tmp_path / "*.bdf")
    with pytest.raises(sf.InputError, match="holds only markers"):
        sf.read_recording(tmp_path / "evt.bdf")


def letswave(folder, data, events, **fields):
    data = data[:, :, None, None, None, :].astype("f4")
    header = {
        "filetype": "time_amplitude",
        "datasize": np.array(data.shape, float),
        "xstep": 1 / 250,
    }
    header["chanlocs"] = np.array([("O1",), ("O2",)], [("labels", "O")])
    header["events"] = np.array(events, [("code", "O"), ("latency", "O"), ("epoch", "O")])
    savemat(folder / "a.lw6", {"header": header | fields}, appendmat=False)
    savemat(folder / "a.mat", {"data": data})


@pytest.mark.parametrize("name", ["a.lw6", "a.mat", "a.*"])
def test_continuous_letswave(name, tmp_path):
    events = [
        (float(code), 2 + at / 250, 1.0) for at, code in zip(TAKE.onsets, TAKE.codes, strict=True)
    ]
    letswave(tmp_path, TAKE.eeg[None], events, xstart=2.0)
    check(tmp_path / name)


def test_letswave_epochs_with_the_condition_before_time_zero(tmp_path):
    events = [
        event
        for n, code in enumerate(TAKE.codes, 1)
        for event in ((str(code), -0.3, n), ("go", 0, n), (str(3 - code), 4.4, n))
    ]
    letswave(tmp_path, np.array(cut_trials(TAKE, 0.5, 0.5)), events, xstart=-0.5)
    check(tmp_path / "a.lw6")
    check(tmp_path / "a.lw6", words="already cut", start_marker="go")
    assert {event.label for event in sf.read_recording(tmp_path / "a.lw6").events} == {"go"}


def test_a_letswave_spectrum_is_refused(tmp_path):
    letswave(tmp_path, TAKE.eeg[None], [("1", 0, 1)], xstart=0.0, filetype="frequency_amplitude")
    with pytest.raises(sf.InputError, match="not EEG over time"):
        sf.read_recording(tmp_path / "a.lw6")


def test_mne_epochs_with_the_condition_in_an_annotation(tmp_path):
    raw = write.raw(TAKE).set_annotations(
        mne.Annotations(TAKE.onsets / 250 + 0.1, 0, [f"c{code}" for code in TAKE.codes])
    )
    events = np.c_[TAKE.onsets, np.zeros(6, int), np.full(6, 9)]
    mne.Epochs(raw, events, tmin=-0.2, tmax=4.2, baseline=None, verbose="error").save(
        tmp_path / "a-epo.fif", verbose="error"
    )
    check(tmp_path / "a-epo.fif", markers={"c1": 13, "c2": 17})


def test_a_log_of_the_epochs_that_were_cut_among_other_events(tmp_path):
    events = np.c_[np.r_[TAKE.onsets, TAKE.onsets + 1100], np.zeros(12, int), [1] * 6 + [9] * 6]
    events = events[events[:, 0].argsort()]
    epochs = mne.Epochs(write.raw(TAKE), events, 1, -0.2, 4.2, None, preload=True, verbose="error")
    epochs.drop([0, 4], verbose="error").save(tmp_path / "a-epo.fif", verbose="error")
    write.text(tmp_path / "log.csv", {"frequency": TAKE.frequencies})
    left = replace(TAKE, frequencies=[TAKE.frequencies[n] for n in (1, 2, 3, 5)])
    check(tmp_path / "a-epo.fif", left, words="Row 1, 5", markers=[1], log=tmp_path / "log.csv")


@pytest.mark.parametrize("ends_s", [[5] * 6, [5, 4, 3, 4.5, 5, 4.2]])
def test_fieldtrip_trials_that_start_and_end_apart(ends_s, tmp_path):
    spans = [(round(-250 * n / 10), round(250 * end_s)) for n, end_s in enumerate(ends_s)]
    spans = spans if min(ends_s) < 5 else [(first, first + 1200) for first, _ in spans]
    pairs = zip(TAKE.onsets, spans, strict=True)
    data = {
        "trial": matlab_cells([TAKE.eeg[:, at + first : at + last] for at, (first, last) in pairs]),
        "time": matlab_cells([np.arange(*span) / 250 for span in spans]),
        "label": matlab_cells(["O1", "O2"]).T,
        "trialinfo": np.c_[np.arange(50, 56), TAKE.codes].astype(float),
    }
    savemat(tmp_path / "a.mat", {"data": data})
    check(tmp_path / "a.mat", flagged=[3] * (min(ends_s) < 4))


@pytest.mark.parametrize("name", ["a-annot.fif", "a.csv", "a.txt"])
def test_brainvision_with_annotations_that_mne_saved(name, tmp_path):
    write.brainvision(tmp_path / "a.vhdr", TAKE)
    lines = (tmp_path / "a.vmrk").read_text().splitlines()
    lines = [line for line in lines if "New Segment" not in line]
    first = next(i for i, line in enumerate(lines) if line.startswith("Mk"))
    lines.insert(first, "Mk0=New Segment,,1,1,0,20200102030405678900")
    (tmp_path / "a.vmrk").write_text("\n".join(lines) + "\n")
    raw = mne.io.read_raw(tmp_path / "a.vhdr", verbose="error")
    assert sf.read_recording(tmp_path / "a.vhdr").meas_date == raw.info["meas_date"] is not None
    raw.annotations.save(tmp_path / name, verbose="error")
    check(tmp_path / "a.vhdr", events=tmp_path / name)


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_maxshield_gets_a_warning(name, tmp_path):
    raw = write.raw(TAKE, TAKE.trigger())
    with raw.info._unlock():
        raw.info["maxshield"] = True
    write.fif(tmp_path / name, raw)
    check(tmp_path / name, words="MaxShield")


def test_bids_with_calibration_files_and_a_subject_who_has_only_meg(tmp_path):
    for folder in ("sub-1/eeg", "sub-2/meg"):
        (tmp_path / folder).mkdir(parents=True)
    write.brainvision(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.vhdr", TAKE)
    write.fif(tmp_path / "sub-2/meg/sub-2_task-a_meg.fif", write.raw(TAKE, TAKE.trigger()))
    for name in ("crosstalk_meg.fif", "calibration_meg.dat"):
        (tmp_path / f"sub-2/meg/sub-2_acq-{name}").write_text("no recording")
    check(tmp_path, words="sub-2 have only meg")
    check(tmp_path, select="datatype=meg")
    check(tmp_path / "sub-2/meg/*_meg.*")
    check(tmp_path, replace(TAKE, frequencies=TAKE.frequencies * 2), select="datatype=eeg,meg")


def test_no_harmonic_lies_past_a_channels_own_nyquist(tmp_path):
    from edfio import Edf, EdfAnnotation, EdfSignal

    take = plant(64)
    signals = [
        EdfSignal(row, 64, label=name, physical_dimension="uV")
        for name, row in take.channels().items()
    ]
    signals.append(EdfSignal(np.random.default_rng(0).normal(size=4 * len(take)), 256, label="EMG"))
    notes = [
        EdfAnnotation(at / 64, None, str(code))
        for at, code in zip(take.onsets, take.codes, strict=True)
    ]
    Edf(signals, annotations=notes).write(tmp_path / "a.edf")
    with collect_warnings():
        trials = sf.analyze(tmp_path / "a.edf", markers={1: 13, 2: 17}, harmonics=3, **SCORING)
        with pytest.raises(sf.InputError, match="below Nyquist, 32 Hz"):
            sf.analyze(tmp_path / "a.edf", frequency=40)
    assert trials["n_harmonics"].to_list() == [{13: 2, 17: 1}[hz] for hz in take.frequencies]
    assert all("(Nyquist)" in note for note in trials["note"])
    assert trials.filter(frequency=17)["amplitude_uv"].to_numpy() == pytest.approx(5, rel=0.05)
