"""A decoder's X: an array, MNE epochs, or the list that scikit-learn makes of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.io.eeg._names import match_channel

FEWEST_SAMPLES = 16
_EEG = ("eeg", "csd")
_LIKE_EEG = ("mag", "grad", "ecog", "seeg", "dbs"), ("misc",)
"""What is read where there is no EEG, in order of preference. `create_info` defaults to misc."""


class Given(NamedTuple):
    """Finite float64 samples of shape (n_trials, n_channels, n_times), and what epochs add."""

    data: Floats
    sfreq: float | None = None
    ch_names: list[str] | None = None
    events: list[tuple[int, str]] | None = None
    """Each trial's code and name."""


def read_given(
    X: Any, ch_names: Sequence[str] | None = None, n_channels: int | None = None
) -> Given:
    """Of epochs, it reads the good EEG channels, or those that a decoder was fitted on."""
    parts = X if isinstance(X, list | tuple) else [X]
    if not parts or not all(hasattr(part, "get_data") for part in parts):
        return Given(_checked(X))
    if not all(hasattr(part, "event_id") for part in parts):
        raise InputError(f"X must be an array or mne.Epochs, not {type(parts[0]).__name__}.")
    if len({(part.info["sfreq"], len(part.times)) for part in parts}) > 1:
        raise InputError("The epochs in X differ in rate or length. Resample or crop them alike.")
    bads = {name for part in parts for name in part.info["bads"]}
    names = list(ch_names or _brain_channels(parts[0], bads, n_channels))
    picks = [_find(names, part.ch_names) for part in parts]
    if ch_names:
        _doubt(parts[0], picks[0], bads)
    # Reading may drop epochs, so it comes before their events are taken.
    data = [part.get_data(own, verbose="error") for part, own in zip(parts, picks, strict=True)]
    events = []
    for part in parts:
        named = {code: name for name, code in part.event_id.items()}
        events += [(code, named[code]) for code in part.events[:, 2].tolist()]
    return Given(_checked(np.concatenate(data)), parts[0].info["sfreq"], names, events)


def check_shape(shape: tuple[int, ...]) -> None:
    """Raise unless it is that of some trials which are long enough."""
    if len(shape) != 3 or not all(shape) or shape[2] < FEWEST_SAMPLES:
        raise InputError(
            f"X must be (trials, channels, samples) with at least {FEWEST_SAMPLES} samples, "
            f"not {shape}."
        )


def _brain_channels(epochs: Any, bads: set[str], n_channels: int | None) -> list[str]:
    """Never a trigger channel, which holds the label."""
    types = dict(zip(epochs.ch_names, epochs.get_channel_types(), strict=True))
    kinds = next((k for k in (_EEG, *_LIKE_EEG) if set(k) & set(types.values())), _EEG)
    names = [name for name, kind in types.items() if kind in kinds]
    # A decoder that was fitted on an array knows its channels only by their number.
    if len(names) != n_channels:
        names = [name for name in names if name not in bads]
    if not names:
        raise InputError(
            f"The epochs have no good EEG channel among {listing(types)}. "
            'Mark them as EEG with set_channel_types, or create_info(..., "eeg").'
        )
    if kinds != _EEG:
        warn(f"The epochs have no channel of type EEG, so {listing(names, 10)} are decoded.")
    return names


def _find(wanted: list[str], names: list[str]) -> list[int]:
    picks = [match_channel(name, names) for name in wanted]
    if lacking := [name for name, pick in zip(wanted, picks, strict=True) if pick is None]:
        raise InputError(
            f"The epochs lack {listing(lacking)}, which the decoder reads. "
            "Fit it on the channels that all epochs have."
        )
    return [pick for pick in picks if pick is not None]


def _doubt(epochs: Any, picks: list[int], bads: set[str]) -> None:
    names, types = epochs.ch_names, epochs.get_channel_types()
    if unfit := [names[i] for i in picks if names[i] in bads or types[i] == "stim"]:
        warn(
            f"The decoder was fitted on {listing(unfit)}, which these epochs mark as bad or as a "
            "trigger channel. Fit it again without."
        )


def _checked(samples: Any) -> Floats:
    data = np.asarray(samples, dtype=np.float64)
    check_shape(data.shape)
    if not np.isfinite(data).all():
        faulty = np.flatnonzero(~np.isfinite(data).all(axis=(1, 2)))
        raise InputError(f"X has NaN or inf in the trials {listing(faulty, 10)}. Leave them out.")
    return data
