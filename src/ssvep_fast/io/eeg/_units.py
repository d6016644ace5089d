"""Units of voltage, as files state them or leave them out."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import warn
from ssvep_fast.io.eeg._contents import Contents
from ssvep_fast.io.eeg._recording import Fetch, Recording, Stored

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
UNIT_NAMES = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}
_ELECTRODES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs")
# The range of half a second. Raw EEG with mains hum stays below the upper one.
_LEAST_V, _MOST_V = 3e-7, 5e-3


@lru_cache(maxsize=256)
def volts_per(unit: str) -> float | None:
    """The volts in one `unit`; `None` if that is no voltage."""
    # A micro sign in UTF-8 or Shift JIS that was read as Latin-1, or that was lost on the way.
    plain = re.sub("â?μ|î1?¼|\x83ê|[?\ufffd]+", "u", unit.strip(" \t[]()").casefold())
    found = re.fullmatch(r"(\w*?)[\s-]*v(olts?)?", plain.replace("mikro", "micro"))
    return _PREFIXES.get(found[1]) if found else None


def in_volts(
    contents: Contents, kinds: tuple[str, ...], given: str | None
) -> tuple[Stored | Fetch, str]:
    """The samples in volts, and a sentence on the unit of the EEG."""
    recording = contents.recording
    units = tuple(contents.units) or ("",) * len(kinds)
    factors, unknown, note = _factors(units, kinds, given)
    if unknown:
        factors = factors.copy()
        factors[list(unknown)] = volts = _guess_volts(recording, unknown)
        if "eeg" in (kinds[pick] for pick in unknown):
            note = f"{UNIT_NAMES[volts]}, judged by the size of the values"
            if contents.units:
                spelled = units[unknown[0]].strip()
                fault = f'the unknown unit "{spelled}"' if spelled else "no unit"
                warn(f"{recording.path} states {fault}. It is taken as {note}; `unit` sets it.")
    if len(contents.applied):
        factors = factors / contents.applied
    return _scaled(recording.source, factors), note


@lru_cache(maxsize=256)
def _factors(
    units: tuple[str, ...], kinds: tuple[str, ...], given: str | None
) -> tuple[NDArray[np.float64], tuple[int, ...], str]:
    """Volts in each channel's unit, the electrodes that have none, and the note."""
    volts = list(map(volts_per, units))
    of_eeg = {v: None for v, kind in zip(volts, kinds, strict=True) if kind == "eeg"}
    stated = " and ".join(UNIT_NAMES[v] for v in of_eeg if v)
    electrodes = [i for i, kind in enumerate(kinds) if kind in _ELECTRODES]
    note = stated and f"{stated}, as stated"
    if given:
        for i in (i for i in electrodes if volts[i] is None or volts[i] in of_eeg):
            volts[i] = volts_per(given)
        note = f"{given}, as given" + (f" (the file states {stated})" if stated else "")
    unknown = sorted((i for i in electrodes if volts[i] is None), key=lambda i: kinds[i] != "eeg")
    return np.array([v or 1.0 for v in volts]), tuple(unknown), note


def _guess_volts(recording: Recording, picks: Sequence[int]) -> float:
    """EEG that steps by less than 0.01 is in V, and else in µV."""
    for pick in picks[:8]:
        sample = recording.read([pick], 0, 20_000)[0]
        steps = np.abs(np.diff(sample[np.abs(sample) < 1e30]))
        if len(steps := steps[steps > 0]):
            return 1.0 if np.median(steps) < 0.01 else 1e-6
    return 1e-6


def _scaled(source: Stored | Fetch, factors: NDArray[np.float64]) -> Stored | Fetch:
    if isinstance(source, Stored):
        return Stored(
            source.layout, source.scales * factors, source.offsets * factors, source.coded
        )
    if (factors == 1).all():
        return source
    return lambda picks, start, stop: source(picks, start, stop) * factors[list(picks), None]


def odd_amplitude(
    recording: Recording, picks: Sequence[int], starts: Sequence[int]
) -> float | None:
    """The range in volts of half a second, if no EEG has one like it.

    A few of `picks` are read from the middle one of `starts`. As an amplifier may take a while to
    settle, and an electrode may pop, a size counts only if it is odd throughout the recording.
    """
    n_times = min(max(round(recording.sfreq / 2), 16), 256, recording.n_times)
    inside = [start for start in starts if 0 <= start <= recording.n_times - n_times]
    few = picks[:: -(-len(picks) // 4)]
    sizes = _ranges(recording, few, inside[len(inside) // 2], n_times) if inside else []
    if not _odd_size(sizes):
        return None
    for quarter in (1, 2, 3):
        sizes += _ranges(recording, few, (recording.n_times - n_times) * quarter // 4, n_times)
    return _odd_size(sizes)


def _odd_size(sizes: list[float]) -> float | None:
    """The least odd one, if all are."""
    if sizes and min(sizes) > _MOST_V:
        return min(sizes)
    return max(sizes) if sizes and max(sizes) < _LEAST_V else None


def _ranges(recording: Recording, picks: Sequence[int], start: int, n_times: int) -> list[float]:
    """In volts, of the channels that are not flat."""
    source = recording.source
    if isinstance(source, Stored):  # only the extremes need calibrating
        values, scales = source.layout.values(picks, start, start + n_times), source.scales
    else:
        values, scales = recording.read(picks, start, start + n_times), np.ones(max(picks) + 1)
    extremes = zip(picks, values.min(axis=1).tolist(), values.max(axis=1).tolist(), strict=True)
    return [(high - low) * abs(scales.item(pick)) for pick, low, high in extremes if high > low]


def describe_amplitude(source: str, size_v: float) -> str:
    """The warning for an `odd_amplitude`."""
    return (
        f"The samples of {source} span {float(f'{size_v * 1e6:.2g}'):,g} µV in half a second, "
        "which no EEG does, so their unit seems wrong. Amplitudes and thresholds in µV depend "
        "on it. Set `unit`."
    )
