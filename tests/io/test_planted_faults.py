"""Random faults, alone and combined, in random formats: each trial is right, or else flagged."""

from dataclasses import dataclass, field

import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from tests.io.troubles import writers as write
from tests.io.troubles.planted import AMPLITUDE_UV, Take, plant

UNITS = {"uV": 1, "uv": 1, "microV": 1, "mV": 1e-3, "mv": 1e-3, "nV": 1000}
OTHERS = ["ECG", "EKG II", "VEOG", "EOG left", "Temp", "GYROX", "CQ_O1", "Resp", "Accel Z"]
LABELS = ["{}", "EEG {}", "EEG {}-REF", "{}.", "EEG {}-Pz"]


@dataclass
class Scene:
    """What is planted. A writer adds the faults that its format can hold."""

    rng: np.random.Generator
    take: Take
    faults: list[str]
    settings: dict = field(default_factory=dict)
    flagged: set[int] = field(default_factory=set)
    lost_at: int | None = None

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def lose_samples(self, multiple=1):
        if "dropout" in self.faults:
            trial = int(self.rng.integers(1, len(self.take.codes) + 1))
            self.lost_at = self.take.at(trial, self.rng.uniform(1.1, 1.5)) // multiple * multiple
            self.take = self.take.lose(self.lost_at, int(self.rng.integers(30, 100)))
            self.flagged.add(trial)

    def counter(self):
        return np.round(self.take.times * self.take.sfreq) % self.pick([128, 256, 65536])

    def trigger(self, top=2**15):
        take, held = self.take, "held" in self.faults
        idle = 255 if "idle" in self.faults and not held else 0
        values = take.trigger(len(take) if held else int(self.rng.integers(8, 40)), idle)
        for onset, code in zip(take.onsets, take.codes, strict=True):
            before = values[onset - 1]
            if "ramp" in self.faults:
                for at in range(onset, onset + self.rng.integers(3)):
                    switched = self.rng.integers(256)
                    values[at] = code & switched | before & ~switched
        if "button" in self.faults and not idle:
            for onset in take.onsets[::2]:
                values[onset - 30 : onset + self.rng.integers(4, 60)] |= 128
            self.settings["trigger_mask"] = 127
        if "high bits" in self.faults:
            values = values + self.pick([bits for bits in (-256, 256, 4096, 65280) if bits < top])
        return values

    def channels(self, per_uv=1):
        label = self.pick(LABELS) if "labels" in self.faults else "{}"
        channels = self.take.channels([label.format(name) for name in ("O1", "O2")])
        if "others" in self.faults:
            names = self.rng.choice(OTHERS, 3, replace=False).tolist()
            channels |= {name: 30 * self.take.noise(i) for i, name in enumerate(names)}
        self.settings["channels"] = self.pick(["all", "o1,O2"])
        return {name: values * per_uv for name, values in channels.items()}

    def unit(self):
        return self.pick(list(UNITS)) if "unit" in self.faults else "uV"

    def wrong_unit(self):
        """The factor by which the file is off, which the user puts right."""
        if "unit" not in self.faults:
            return 1
        self.settings["unit"] = unit = self.pick(["mV", "nV"])
        return UNITS[unit]

    def bad_spans(self, names):
        """(sample, channel) of one for the first channel, and of one for another that is no EEG."""
        if "bad span" not in self.faults:
            return []
        self.flagged.add(2)
        return [(self.take.at(2, 1), names[0]), *((self.take.at(3, 1), n) for n in names[2:3])]


def fif(scene, folder, name="a_raw.fif"):
    off = scene.wrong_unit()
    channels = scene.channels(off * 1e6 if off != 1 else 1)
    data = [*(values * 1e-6 for values in channels.values()), scene.trigger(2**16)]
    kinds = ["eeg"] * len(channels) + ["stim"]
    info = mne.create_info([*channels, "STI 014"], scene.take.sfreq, kinds)
    raw = mne.io.RawArray(np.array(data), info, scene.pick([0, 777]), verbose="error")
    for at, channel in scene.bad_spans(list(channels)):
        raw.annotations.append(raw.first_time + at / info["sfreq"], 0.2, "BAD_pop", [[channel]])
    write.fif(folder / name, raw, 30_000 if name.endswith("meg.fif") else None)
    return folder / name


def fif_by_mne(scene, folder):
    return fif(scene, folder, "a_raw.fif.gz")


def fif_in_parts(scene, folder):
    fif(scene, folder, "sub-1_meg.fif")
    return folder / "*.fif"


def edf(scene, folder):
    scene.lose_samples()
    unit = scene.unit()
    codes = {scene.pick(["Trigger", "MARKER", "Status"]): scene.trigger()}
    codes["COUNTER"] = scene.counter() % 256
    channels = scene.channels(UNITS[unit])
    write.edf(folder / "a.edf", scene.take.sfreq, channels, codes, unit, 200 * UNITS[unit])
    return folder / "a.edf"


def bdf(scene, folder):
    scene.lose_samples(multiple=16)
    unit, status = scene.unit(), scene.trigger(2**16) & 0xFFFF | 1 << 20
    for start in filter(None, [1, scene.lost_at]):
        status[start - (start == 1) : start + 100] |= 1 << 16
    channels = scene.channels(UNITS[unit])
    write.edf(
        folder / "a.bdf", scene.take.sfreq, channels, {"Status": status}, unit, 200 * UNITS[unit]
    )
    return folder / "a.bdf"


def brainvision(scene, folder):
    scene.lose_samples()
    take, channels, unit = scene.take, scene.channels(1e-6), scene.pick(["µV", "mV", "nV"])
    pybv.write_brainvision(
        data=np.array(list(channels.values())),
        sfreq=take.sfreq,
        ch_names=list(channels),
        fname_base="a",
        folder_out=folder,
        events=np.column_stack([take.onsets, take.codes]),
        unit=unit,
    )
    names = list(channels)
    marks = [f"Bad Interval,,{at},20,{names.index(n) + 1}" for at, n in scene.bad_spans(names)]
    if scene.lost_at:
        marks.append(f"{scene.pick(['New Segment,', 'Comment,Impedance'])},{scene.lost_at + 1},1,0")
    with (folder / "a.vmrk").open("a") as file:
        file.writelines(f"Mk{90 + i}={mark}\n" for i, mark in enumerate(marks))
    return folder / "a.vhdr"


def eeglab(scene, folder):
    scene.lose_samples()
    take, channels = scene.take, scene.channels(scene.wrong_unit())
    kind, boundary = scene.pick([(float, -99.0), (str, "boundary")])
    events = [(kind(code), at + 1.0) for code, at in zip(take.codes, take.onsets, strict=True)]
    events += [(boundary, scene.lost_at + 0.5)] if scene.lost_at else []
    content = {
        **{"nbchan": len(channels), "pnts": len(take), "trials": 1, "srate": take.sfreq},
        "data": np.array(list(channels.values()), "f4"),
        "chanlocs": np.array([(name,) for name in channels], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O")]),
    }
    savemat(folder / "a.set", content, appendmat=False)
    return folder / "a.set"


def xdf(scene, folder):
    scene.lose_samples()
    take, channels = scene.take, scene.channels()
    stamps, lag_s = take.stamps(), scene.pick([0, 0.4])
    nominal = take.sfreq * (scene.pick([0.997, 1.02]) if "rate" in scene.faults else 1)
    rows, streams = list(channels.values()), {}
    if scene.rng.random() < 0.5:
        rows, channels = [*rows, scene.trigger(2**16)], [*channels, "TRG"]
    else:
        spell = scene.pick([str, float, '{{"code": {}, "block": 1}}'.format, "{}:999".format])
        sent = [[spell(code)] for code in take.codes]
        streams["Markers"] = scene.pick([0, 10, 1000]), ["code"], stamps[take.onsets], sent
    if "others" in scene.faults:
        streams["HeartRate"] = 0, ["bpm"], stamps[::300], [[take.codes[0]]] * len(stamps[::300])
    streams["EEG"] = nominal, channels, stamps + lag_s, np.transpose(rows)
    lag = f"<synchronization><offset_mean>{lag_s}</offset_mean></synchronization>"
    write.xdf_streams(folder / "a.xdf", streams, {"EEG": lag})
    return folder / "a.xdf"


def text(scene, folder):
    scene.lose_samples()
    take, unit = scene.take, scene.unit()
    channels = scene.channels(UNITS[unit])
    columns = {f"{name} ({unit})": write.cells(values, 6) for name, values in channels.items()}
    stamps = take.stamps(0, burst=scene.pick([1, 4, 12]))
    times = [write.cells(stamps + 1.7e9, 4), write.cells(stamps * 1e3, 1), write.dates(stamps)]
    columns["Timestamp"] = scene.pick(times)
    columns[scene.pick(["Marker", "Trigger", "STI 014"])] = scene.trigger(2**16)
    if scene.rng.random() < 0.5:
        columns["Sample Index"] = scene.counter().astype(int)
    write.text(folder / "a.csv", columns, separator=scene.pick(",;\t"))
    return folder / "a.csv"


WRITERS = [fif, fif_by_mne, fif_in_parts, edf, bdf, brainvision, eeglab, xdf, text]
FAULTS = [
    *("dropout", "held", "idle", "ramp", "button", "high bits"),
    *("labels", "others", "unit", "bad span", "rate"),
]


def check(writer, faults, rng, folder):
    codes = rng.choice(np.arange(1, 100), 2, replace=False).tolist()
    order = "abab" if "held" in faults else "".join(rng.permutation(list("aabb")))
    sfreq = int(rng.choice([128, 200, 250, 256, 500]))
    scene = Scene(rng, plant(sfreq, order, codes, 3, int(rng.integers(1000))), faults)
    path = writer(scene, folder)
    window = {"tmin": 0, "tmax": 3, "method": "exact", "tagging": "amplitude_uv"}
    with collect_warnings() as said:
        trials = sf.analyze(path, markers={codes[0]: 13, codes[1]: 17}, **window, **scene.settings)
    assert trials["frequency"].to_list() == scene.take.frequencies
    assert set(trials.filter(trials["status"] != "ok")["trial"]) == scene.flagged
    assert trials["onset"].to_numpy() == pytest.approx(scene.take.onsets / sfreq, abs=0.025)
    amplitudes = trials["amplitude_uv"].drop_nulls().to_numpy()
    assert amplitudes == pytest.approx(AMPLITUDE_UV, rel=0.05)
    expected = ["its timestamps give"] if writer is xdf and "rate" in faults else []
    assert len(said) == len(expected), said
    assert all(words in message for words, message in zip(expected, said, strict=True))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_fault_alone(writer, fault, tmp_path):
    seed = [WRITERS.index(writer), FAULTS.index(fault)]
    check(writer, [fault], np.random.default_rng(seed), tmp_path)


@pytest.mark.parametrize("seed", range(100))
def test_faults_combined(seed, tmp_path):
    rng = np.random.default_rng(seed)
    faults = [fault for fault in FAULTS if rng.random() < 0.45]
    check(WRITERS[seed % len(WRITERS)], faults, rng, tmp_path)
