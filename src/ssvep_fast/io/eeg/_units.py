"""Units of voltage and rates of sampling, as files state them or leave them out."""

import re
from functools import lru_cache
from pathlib import Path

from ssvep_fast._errors import InputError, warn

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}


@lru_cache(maxsize=256)
def volts_per(unit: str) -> float | None:
    """The volts in one `unit`; `None` if that is no voltage."""
    # "Âµ" is a UTF-8 micro sign that some program read as Windows-1252.
    plain = re.sub("â?μ", "u", unit.strip().casefold())
    found = re.fullmatch(r"(\w*?)\s*v(olts?)?", plain)
    return _PREFIXES.get(found[1]) if found else None


def settle_rate(path: Path, given: float | None, estimated: float | None) -> float:
    """The rate of a file that states none: the user's, or else that of its timestamps."""
    if given is None:
        if estimated is None:
            raise InputError(
                f"{path} does not state its sampling rate, and has no timestamps that tell it. "
                "Give it in Hz with `sfreq`."
            )
        return estimated
    if estimated is not None and abs(given / estimated - 1) > 0.01:
        warn(f"{path} is read at {given:g} Hz as asked, but its timestamps give {estimated:g} Hz.")
    return float(given)
