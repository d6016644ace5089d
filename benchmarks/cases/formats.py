"""From one simulated recording to its table, in each format, against an MNE script."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case, close_to
from benchmarks._case import Case
from benchmarks._recordings import HERTZ, write_recording

_CHANNELS = {"occipital": ["O1", "O2"], "all": "all"}
_FORMATS = {
    "fif": "FIF with annotations",
    "fif_trigger": "FIF with a trigger channel",
    "edf": "EDF+ with annotations",
    "bdf": "BDF with a Status channel",
    "eeglab": "EEGLAB with the samples in the .set",
    "eeglab_fdt": "EEGLAB with a .fdt",
    "brainvision": "BrainVision of float32",
}
_SCRIPT = "MNE script"


def _ours(path: Path, channels: Any, **settings: Any) -> Callable[[], Any]:
    return lambda: sf.analyze(path, markers=HERTZ, channels=channels, **settings)["snr"].to_numpy()


def _plain(kind: str, which: str, sfreq: int, n_trials: int, bench: Bench) -> Race:
    from benchmarks.mne_scripts import epochs_of

    path = write_recording(kind, bench.folder, bench.size(n_trials, 12), sfreq)
    script, at_least = (
        partial(epochs_of, path, HERTZ, _CHANNELS[which]),
        30 if which == "all" else 8,
    )
    # MNE scales some formats in float32.
    rivals = [Rival(_SCRIPT, script, at_least, close_to(1e-5))]
    rivals.append(
        Rival(f"{_SCRIPT}, preloaded", partial(script, preload=True), at_least, close_to(1e-5))
    )
    return Race(_ours(path, _CHANNELS[which]), rivals)


def _filtered(which: str, bench: Bench) -> Race:
    from benchmarks.mne_scripts import epochs_of

    path = write_recording("bdf", bench.folder, bench.size(60, 12))
    script = partial(epochs_of, path, HERTZ, _CHANNELS[which], band=(1, 40))

    def agree(ours: Any, theirs: Any) -> None:
        """Only the padding differs, which the first and last trials may reach."""
        np.testing.assert_allclose(ours[1:-1], theirs[1:-1], rtol=1e-6)
        np.testing.assert_allclose(ours, theirs, rtol=0.02)

    return Race(
        _ours(path, _CHANNELS[which], reference="average", l_freq=1, h_freq=40),
        [Rival(_SCRIPT, script, 15, agree)],
    )


def _add(name: str, description: str, build: Callable[[Bench], Race], guarded: bool = True) -> None:
    def named(bench: Bench) -> Race:
        return build(bench)

    named.__name__, named.__doc__ = name, description
    made: Case = case(guarded=_SCRIPT if guarded else None)(named)
    globals()[name] = made


for _which, _words in {"occipital": "O1 and O2", "all": "all channels"}.items():
    for _kind, _format in _FORMATS.items():
        _add(
            f"{_kind}_{_which}",
            f"{_format}: 64 channels, 512 Hz, 60 trials, from file to table, for {_words}.",
            partial(_plain, _kind, _which, 512, 60),
            guarded="_" not in _kind,
        )
    _add(
        f"filtered_{_which}",
        f"That BDF with the average reference and a band of 1–40 Hz, for {_words}.",
        partial(_filtered, _which),
    )
_add(
    "brainvision_2500_hz",
    "BrainVision of int16: 64 channels, 2500 Hz, 100 trials, from file to table, for O1 and O2.",
    partial(_plain, "brainvision_int16", "occipital", 2500, 100),
)
