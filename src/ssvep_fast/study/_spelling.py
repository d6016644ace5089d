"""Settings as people type them and as scripts compute them, in the one spelling of the schema."""

import os
import re
from collections.abc import Mapping, Set
from typing import Any

from ssvep_fast._errors import InputError, warn
from ssvep_fast._user_code import names_code

_UNITS = {
    **dict.fromkeys(("frequency", "sfreq", "mains", "fmin", "fmax", "idw_offset"), "Hz"),
    **dict.fromkeys(("l_freq", "h_freq", "notch", "base"), "Hz"),
    **dict.fromkeys(("tmin", "tmax", "epoch_tmin", "photodiode_gap", "min_gap"), "s"),
    "reject_uv": "uV",
}
_PLURALS = {"tag": "tags", "region": "regions"}  # as their flags are spelled
_KEYWORDS = ("method", "taper", "average", "p_values", "tagging", "photodiode_edge")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def respell_study(content: Mapping[str, Any]) -> dict[str, Any]:
    """`respell` for a study file's top level and for each of its tables."""

    def tables(value: Any) -> Any:
        if isinstance(value, list):
            return [tables(item) for item in value]
        return respell(value) if isinstance(value, Mapping) else value

    return {name: tables(value) for name, value in respell(content).items()}


def respell(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Keys and keywords in lower case, `"12,5 Hz"` as 12.5, and values of TOML's own types."""
    spelled: dict[str, Any] = {}
    for key, value in _plain(settings).items():
        name = _PLURALS.get(str(key).casefold(), str(key).casefold())
        if name in spelled:
            raise InputError(f'"{name}" is set twice, once as "{key}". Keep one.')
        spelled[name] = _read(name, value) if isinstance(value, str) else value
    return spelled


def _read(name: str, text: str) -> str | float:
    if names_code(text):
        return text
    if name in _KEYWORDS or (name == "reference" and text.casefold() == "average"):
        return text.casefold()
    if name not in _UNITS:
        return text
    digits = text.strip().casefold().replace("μ", "u").removesuffix(_UNITS[name].casefold()).strip()
    pair = re.fullmatch(r"([1-9]\d*),(?!5$)([1-9]\d?)", digits) if name == "frequency" else None
    if pair:
        warn(
            f'The frequency "{text}" is read as {pair[1]}.{pair[2]} Hz, with a decimal comma. To '
            f"score both {pair[1]} and {pair[2]} Hz in each trial, use `tags`; if the trials "
            "differ, `markers`."
        )
    try:
        return float(digits if _THOUSANDS.fullmatch(digits) else digits.replace(",", "."))
    except ValueError:
        raise InputError(
            f'{name} cannot be "{text}". Give one number, in {_UNITS[name]}, with a decimal point.'
        ) from None


def _plain(value: Any) -> Any:
    if type(value) in (str, int, float):
        return value
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars, and pandas' columns
        return value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | Set):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
