"""What counts as EEG, in which unit, and which channels a bad span voids."""

import sys

import mne
import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.io.eeg._channels import decide_types
from ssvep_fast.io.eeg._units import volts_per
from tests.io.troubles import writers as write
from tests.io.troubles.planted import plant

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")

SCORING = {"markers": {1: 13, 2: 17}, "method": "exact", "tagging": "amplitude_uv", "tmin": 0}


def types_of(names):
    return decide_types(tuple(names), ("eeg",) * len(names))


@pytest.mark.parametrize(
    "montage", ["spherical_1005", "biosemi256", "GSN-HydroCel-129", "easycap-M10", "mgh70"]
)
def test_no_electrode_of_a_montage_is_left_out(montage):
    montage = montage if montage in mne.channels.get_builtin_montages() else "standard_1005"
    assert set(types_of(mne.channels.make_standard_montage(montage).ch_names)) == {"eeg"}


def test_weak_names_are_auxiliary_only_beside_proper_electrodes():
    assert types_of(["X1", "X2", "AUX1"]) == ("eeg",) * 3
    assert types_of(["O1", "X2", "AUX1", "Right AUX"]) == ("eeg", "misc", "misc", "eeg")
    assert types_of(["EEG 1", "EEG 2", "Oz", "Belt"]) == ("eeg", "eeg", "eeg", "misc")


@pytest.mark.parametrize(
    "spelling", ["uv", "UV", "microV", "microvolts", "µV", "μV", "ÂµV", "\x83ÊV", "?V", "[uV]"]
)
def test_microvolts(spelling):
    assert volts_per(spelling) == 1e-6


def test_other_channels_stay_out_of_the_average_reference_and_are_named(tmp_path, cli):
    take = plant()
    eeg = take.channels() | {"Fz": take.noise(1)}
    write.edf(tmp_path / "twin.edf", 250, eeg, {"Trigger": take.trigger()})
    write.edf(
        tmp_path / "a.edf", 250, eeg | {"ECG": 60 * take.noise(2)}, {"Trigger": take.trigger()}
    )
    ours, twin = (
        sf.workflows.analyze(
            tmp_path / name, **SCORING, reference="average", report=False, out=tmp_path / name[0]
        )
        for name in ("a.edf", "twin.edf")
    )
    assert ours.tables["trials"]["snr"].equals(twin.tables["trials"]["snr"])
    assert "no EEG: ECG (ecg)." in " ".join(ours.summary)
    assert "no EEG" not in " ".join(twin.summary)


def save(take, path):
    if path.suffix == ".vhdr":
        write.brainvision(path, take)
    elif path.suffix == ".set":
        write.eeglab(path, take, {})
    elif path.suffix == ".xdf":
        write.xdf(path, take, take.stamps())
    elif path.suffix == ".edf":
        write.edf(path, 250, take.channels(), {"Trigger": take.trigger()})
    else:
        write.fif(path, write.raw(take).apply_function(lambda volts: volts * 1e6))


@pytest.mark.parametrize("name", ["a.vhdr", "a.set", "a.xdf", "a.edf", "a_raw.fif", "a_raw.fif.gz"])
def test_unit_is_obeyed_and_an_amplitude_that_no_eeg_has_is_warned_of(tmp_path, name):
    save(plant(), path := tmp_path / name)
    for unit, amplitude_uv in {"mV": 5e3, "nV": 5e-3}.items():
        with pytest.warns(SsvepWarning, match=f"{name} span .* no EEG"):
            trials = sf.analyze(path, **SCORING, unit=unit)
        assert trials["amplitude_uv"].to_numpy() == pytest.approx(amplitude_uv, rel=0.02)
    assert sf.analyze(path, **SCORING, unit="uV")["amplitude_uv"][0] == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf", "sub-1_eeg.vhdr"])
def test_a_bad_span_voids_only_its_channel_and_what_is_referenced_to_it(tmp_path, name):
    take, path = plant(), tmp_path / name
    raw, onset = write.raw(take), take.at(2, 1) / 250
    raw.annotations.append(onset, 1, "BAD_pop", [["O2"]])
    if path.suffix == ".vhdr":
        write.brainvision(path, take)
        rows = [
            f"{at / 250}\t4\t{code}\tn/a" for at, code in zip(take.onsets, take.codes, strict=True)
        ]
        lines = ["onset\tduration\ttrial_type\tchannel", *rows, f"{onset}\t1\tBAD_pop\tO2"]
        (tmp_path / "sub-1_events.tsv").write_text("\n".join(lines))
    else:
        write.fif(path, raw) if path.suffix == ".fif" else raw.export(path, verbose="error")

    def status(**settings):
        return sf.analyze(path, **SCORING, **settings)["status"][1]

    assert [status(channels=name) for name in ("O1", "O2", "all")] == ["ok", "BAD_pop", "BAD_pop"]
    assert status(channels="O1", reference="O2") == "BAD_pop"
    assert status(channels="left", ch_names={"O1": "left", "O2": "right"}) == "ok"
    back = sf.from_raw(sf.to_raw(sf.read_recording(path)))
    assert list(back.span_channels.values()) == [("O2",)]


@pytest.mark.parametrize("label", ["impedance", "Amplifier disconnected", "BAD_disconnection"])
def test_the_breaks_of_ant(label):
    """As MNE's reader of ANT's .cnt files labels them."""
    raw = write.raw(plant())
    raw.annotations.append(10, 0, label)
    assert sf.from_raw(raw).spans == ((2500, 2500, label),)
    assert sf.from_raw(raw, markers=[label]).spans == ()


def test_a_missing_reader_is_named_and_the_file_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(500))
    with pytest.raises(InputError, match=r"a\.cnt .* pip install -U antio$"):
        sf.read_recording(tmp_path / "a.cnt")


@pytest.mark.parametrize("suffix", [".fif", ".txt", ".csv"])
def test_annotations_saved_from_a_cropped_recording(tmp_path, suffix):
    take = plant()
    raw = write.raw(take).crop(1.2)
    raw.annotations.save(notes := tmp_path / f"a-annot{suffix}", verbose="error")
    write.fif(tmp_path / "a_raw.fif", raw.set_annotations(None))
    with pytest.warns(SsvepWarning, match="first_samp is 300"):
        recording = sf.read_recording(tmp_path / "a_raw.fif", events=notes)
    assert np.array_equal([event.sample for event in recording.events], take.onsets - 300)


def test_epochs_leave_out_what_is_no_eeg_by_its_name():
    take = plant()
    epochs = mne.Epochs(write.raw(take, ECG=take.noise(1)), tmax=4, verbose="error")
    assert sf.from_epochs(epochs, 13)["ch_names"][0].to_list() == ["O1", "O2"]
