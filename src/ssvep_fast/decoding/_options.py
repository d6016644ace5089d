"""The values that the decoders' options may have."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError

_COUNTS = {
    "harmonics": range(1, 51),
    "n_bands": range(1, 51),
    "n_neighbors": range(1, 10_001),
    "n_skip": range(10_001),
    "max_k": range(1, 101),
    "n_delays": range(1, 33),
    "n_components": range(1, 1001),
}
_SWITCHES = ("adapt", "ensemble", "train")
_SHARES = ("noise_share", "shrinkage")


def check_options(options: Mapping[str, Any]) -> None:
    """Raise for the first value that its option cannot have."""
    for name, value in options.items():
        if expected := _expected(name, value):
            raise InputError(f"{name} must be {expected}, not {value!r}.")


def _expected(name: str, value: Any) -> str | None:
    if (allowed := _COUNTS.get(name)) and not (isinstance(value, Integral) and value in allowed):
        return f"a whole number from {allowed[0]} to {allowed[-1]}"
    if name in _SWITCHES and not isinstance(value, bool | np.bool_):
        return "true or false"
    if name == "weighted" and not (isinstance(value, bool | np.bool_) or value == "auto"):
        return 'true, false or "auto"'
    if name in _SHARES and not _between(value, 0, 1):
        return "a number from 0 to 1"
    if name == "mains" and not (value in ("auto", 0, None) or _between(value, 10, 1000)):
        return '"auto", a frequency in Hz, or 0 to leave the hum in'
    if name == "refresh_rate" and not (value in (0, None) or _between(value, 10, 10_000)):
        return "the screen's rate in Hz, or 0"
    if name == "pause" and not _between(value, 0, 3600):
        return "a time in seconds"
    if name == "band" and value is not None:
        edges = np.shape(value) == (2,) and all(_between(edge, 0, np.inf) for edge in value)
        return None if edges and value[0] < value[1] else "(low, high) in Hz"
    if name == "windows" and value is not None:
        lengths = np.ndim(value) == 1 and all(_between(each, 0, 3600) for each in value)
        return None if lengths else "a list of lengths in seconds"
    return None


def _between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high
