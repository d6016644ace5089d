"""Which frequency each class label stands for. The labels' order never decides."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.decoding._linalg import Floats

Frequencies = Mapping[Any, float | None] | Sequence[float] | Floats | None

_HERTZ = re.compile(r"\s*(\d+(?:\.\d*)?)\s*(?:hz)?\s*", re.IGNORECASE)
_REMEDY = 'Say what each stands for, as in frequencies={1: 13.0, 2: 17.0, "pause": None}.'
# Whole numbers that start this low are class codes or markers far more often than hertz.
_HIGHEST_FIRST_CODE = 2


def map_labels(y: NDArray[Any] | None, frequencies: Frequencies) -> tuple[NDArray[Any], Floats]:
    """The sorted classes, and the frequency of each in Hz, which is NaN for rest."""
    labels = [] if y is None else _distinct(y)
    if isinstance(frequencies, Mapping):
        meanings = {key: np.nan if hz is None else float(hz) for key, hz in frequencies.items()}
    elif frequencies is None:
        _refuse_codes(labels)
        meanings = {label: read_label(label) for label in labels}
    else:
        meanings = _name_targets(labels, [float(hz) for hz in frequencies])
    if unknown := [label for label in labels if label not in meanings]:
        raise InputError(f"y has labels that frequencies lacks: {listing(unknown)}. {_REMEDY}")

    classes = _distinct(np.array(list(meanings), dtype=object))
    hertz = np.array([meanings[label] for label in classes], dtype=float)
    if len(np.unique(hertz)) < len(hertz):
        pairs = listing(f"{label} = {hz:g} Hz" for label, hz in zip(classes, hertz, strict=True))
        raise InputError(f"Two labels stand for the same thing ({pairs}). Merge them.")
    if np.count_nonzero(~np.isnan(hertz)) < 2:
        raise InputError(
            f"A decoder chooses among two targets or more, and has {listing(classes)}. "
            "Give them all as frequencies."
        )
    return np.array(classes), hertz


def read_label(label: object) -> float:
    """Hz from a number or a text such as "13" or "13 Hz"; NaN from "rest"."""
    if str(label).strip().casefold() == "rest":
        return np.nan
    if number := _HERTZ.fullmatch(str(label)):
        return float(number[1])
    raise InputError(f"The label {label!r} is no frequency. {_REMEDY}")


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
