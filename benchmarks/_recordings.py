"""One simulated recording, in each format that labs have, written by other people's libraries."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

HERTZ = {1: 12.0, 2: 16.0, 3: 20.0}
_TRIAL_S = 5


def write_recording(kind: str, folder: Path, n_trials: int, sfreq: int = 512) -> Path:
    """64 channels of noise, with a sine in O1 and O2 for 4 s after each marker."""
    import mne

    names = mne.channels.make_standard_montage("biosemi64").ch_names
    data = np.random.default_rng(0).standard_normal((64, (n_trials * _TRIAL_S + 2) * sfreq))
    data *= 10e-6
    onsets, codes = sfreq * (1 + _TRIAL_S * np.arange(n_trials)), np.resize(list(HERTZ), n_trials)
    times = np.arange(4 * sfreq) / sfreq
    for onset, code in zip(onsets, codes, strict=True):
        wave = 2e-6 * np.sin(2 * np.pi * HERTZ[code] * times)
        data[[names.index("O1"), names.index("O2")], onset : onset + len(times)] += wave
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg")).set_montage("biosemi64")
        raw.set_annotations(mne.Annotations(onsets / sfreq, 0, codes.astype(str)))
        return WRITERS[kind](raw, np.column_stack([onsets, codes]), folder)


def _trigger(raw: Any, events: Any) -> Any:
    channel = np.zeros(raw.n_times)
    for onset, code in events:
        channel[onset : onset + 10] = code
    return channel


def _fif(raw: Any, events: Any, folder: Path) -> Path:
    raw.save(folder / "eeg_raw.fif")
    return folder / "eeg_raw.fif"


def _fif_with_trigger(raw: Any, events: Any, folder: Path) -> Path:
    import mne

    info = mne.create_info(["STI 014"], raw.info["sfreq"], "stim")
    raw.add_channels([mne.io.RawArray(_trigger(raw, events)[None], info)], force_update_info=True)
    return _fif(raw.set_annotations(None), events, folder)


def _edf(raw: Any, events: Any, folder: Path) -> Path:
    raw.export(folder / "eeg.edf")
    return folder / "eeg.edf"


def _bdf(raw: Any, events: Any, folder: Path) -> Path:
    from edfio import Bdf, BdfSignal

    sfreq, whole = raw.info["sfreq"], (-(2**23), 2**23 - 1)
    signals = [
        BdfSignal(row, sfreq, label=name, physical_dimension="uV", physical_range=(-262144, 262143))
        for name, row in zip(raw.ch_names, raw.get_data(units="uV"), strict=True)
    ]
    status = BdfSignal(_trigger(raw, events), sfreq, label="Status", physical_range=whole)
    Bdf([*signals, status]).write(folder / "eeg.bdf")
    return folder / "eeg.bdf"


def _set(raw: Any, events: Any, folder: Path) -> Path:
    raw.export(folder / "eeg.set")
    return folder / "eeg.set"


def _set_with_fdt(raw: Any, events: Any, folder: Path) -> Path:
    from scipy.io import loadmat, savemat

    path = _set(raw, events, folder)
    fields = {name: value for name, value in loadmat(path).items() if not name.startswith("_")}
    fields["data"].T.astype("<f4").tofile(folder / "eeg.fdt")
    savemat(path, fields | {"data": "eeg.fdt"}, do_compression=True)
    return path


def _brainvision(raw: Any, events: Any, folder: Path, fmt: str = "binary_float32") -> Path:
    import pybv

    layout = {"sfreq": raw.info["sfreq"], "ch_names": raw.ch_names, "fmt": fmt}
    pybv.write_brainvision(
        data=raw.get_data(), fname_base="eeg", folder_out=folder, events=events, **layout
    )
    return folder / "eeg.vhdr"


WRITERS: dict[str, Callable[[Any, Any, Path], Path]] = {
    "fif": _fif,
    "fif_trigger": _fif_with_trigger,
    "edf": _edf,
    "bdf": _bdf,
    "eeglab": _set,
    "eeglab_fdt": _set_with_fdt,
    "brainvision": _brainvision,
    "brainvision_int16": lambda *arguments: _brainvision(*arguments, fmt="binary_int16"),
}
