"""Which frequency each class label stands for. The labels' order never decides."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.decoding._linalg import Floats

Frequencies = Mapping[Any, float | tuple[float, float] | None] | Sequence[float] | Floats | None

_HERTZ = re.compile(r"\s*(\d+(?:\.\d*)?)\s*(?:hz)?\s*", re.IGNORECASE)
_REMEDY = 'Say what each stands for, as in frequencies={1: 13.0, 2: 17.0, "pause": None}.'
# Whole numbers that start this low are class codes or markers far more often than hertz.
_HIGHEST_FIRST_CODE = 2


def map_labels(
    y: NDArray[Any] | None, frequencies: Frequencies
) -> tuple[NDArray[Any], Floats, Floats]:
    """The sorted classes, their frequencies in Hz (NaN for rest), and their phases (or NaN)."""
    labels = [] if y is None else _distinct(y)
    meanings: Mapping[Any, Any]
    if isinstance(frequencies, Mapping):
        meanings = frequencies
    elif frequencies is None:
        _refuse_codes(labels)
        meanings = {label: read_label(label) for label in labels}
    else:
        meanings = _name_targets(labels, [float(hz) for hz in frequencies])
    if unknown := [label for label in labels if label not in meanings]:
        raise InputError(f"y has labels that frequencies lacks: {listing(unknown)}. {_REMEDY}")

    classes = _distinct(np.array(list(meanings), dtype=object))
    pairs = [_frequency_and_phase(label, meanings[label]) for label in classes]
    hertz, phases = np.reshape(pairs, (-1, 2)).T
    # Labels of one frequency may differ in phase only if the user has said what each means.
    stated = hertz[np.isnan(hertz)] if isinstance(frequencies, Mapping) else hertz
    if len(np.unique(stated)) < len(stated):
        named = listing(f"{label} = {hz:g} Hz" for label, hz in zip(classes, hertz, strict=True))
        raise InputError(f"Two labels stand for the same thing ({named}). Merge them.")
    if np.count_nonzero(~np.isnan(hertz)) < 2:
        raise InputError(
            f"A decoder chooses among two targets or more, and has {listing(classes)}. "
            "Give them all as frequencies."
        )
    return np.array(classes), hertz, phases


def from_events(labels: NDArray[Any], events: list[tuple[int, str]]) -> Frequencies:
    """Pair each epoch's label with its event's name, where the names read as "13Hz" does."""
    pairs = set(zip(labels.tolist(), events, strict=True))
    try:
        meanings = {label: read_label(name) for label, (_, name) in pairs}
    except InputError:
        return None
    # Without an event_id, MNE names each event after its own code.
    unnamed = all(name == str(code) for _, (code, name) in pairs)
    return None if unnamed or len(meanings) < len(pairs) else meanings


def read_label(label: object) -> float:
    """Hz from a number or a text such as "13" or "13 Hz"; NaN from "rest"."""
    if str(label).strip().casefold() == "rest":
        return np.nan
    if number := _HERTZ.fullmatch(str(label)):
        return float(number[1])
    raise InputError(f"The label {label!r} is no frequency. {_REMEDY}")


def _frequency_and_phase(label: object, meaning: Any) -> tuple[float, float]:
    try:
        hertz, phase = np.array(meaning if np.ndim(meaning) else (meaning, None), dtype=float)
    except (TypeError, ValueError):
        hertz = phase = np.inf
    if np.isinf(phase):
        raise InputError(
            f"frequencies gives {meaning!r} for {label!r}. Give a frequency in Hz, a pair of it "
            "and a phase in radians, or None for rest."
        )
    return hertz, phase


def _distinct(labels: NDArray[Any]) -> list[Any]:
    values = set(labels.tolist())
    if any(value is None or value != value for value in values):
        raise InputError(f"Some labels are missing. Give rest trials a label too. {_REMEDY}")
    try:
        return sorted(values)
    except TypeError:
        raise InputError("The labels mix text and numbers. Use one or the other.") from None


def _refuse_codes(labels: list[Any]) -> None:
    whole = labels and all(str(label).removesuffix(".0").isdigit() for label in labels)
    if whole and min(map(float, labels)) <= _HIGHEST_FIRST_CODE:
        raise InputError(
            f"The labels {listing(labels)} look like codes, not hertz. {_REMEDY} "
            "In MOABB, pass return_epochs=True and mne_labels=True."
        )


def _name_targets(labels: list[Any], targets: list[float]) -> dict[Any, float]:
    """The labels that read as one of `targets` or as rest, and a new one for each other target."""
    meanings: dict[Any, float] = {}
    for label in labels:
        hertz = read_label(label)
        near = [target for target in targets if np.isclose(target, hertz, rtol=1e-6)]
        if near or np.isnan(hertz):
            meanings[label] = near[0] if near else hertz
    as_text = any(isinstance(label, str) for label in labels)
    unseen = [target for target in targets if target not in meanings.values()]
    return meanings | {f"{target:g}" if as_text else target: target for target in unseen}
