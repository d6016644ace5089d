"""Numbers, names and lists as a reader wants to see them."""

import math
from typing import Literal

from ssvep_fast._errors import and_list as and_list
from ssvep_fast._errors import counted as counted
from ssvep_fast.scoring._units import UNITS, unit_of_column
from ssvep_fast.stats._levels import as_number

Tone = Literal["plain", "effect", "caution"]
Finding = tuple[str, Tone]

TEST_NAMES = {
    "anova": "ANOVA",
    "welch": "Welch's ANOVA",
    "rm_anova": "repeated-measures ANOVA",
    "tukey": "Tukey",
    "games_howell": "Games-Howell",
    "paired_t": "paired t, Holm",
    "t2circ": "T²circ",
    "anova2circ": "ANOVA²circ",
    "hotelling": "Hotelling's T²",
    "manova": "MANOVA",
    "friedman": "Friedman",
    "wilcoxon": "Wilcoxon",
    "kruskal": "Kruskal–Wallis",
    "mann_whitney": "Mann–Whitney",
}
_ABOVE_BASELINE = {unit.column("baseline_subtracted"): unit.symbol for unit in UNITS.values()}
_NAMES = {
    **dict.fromkeys(_ABOVE_BASELINE, "amplitude above baseline"),
    "snr": "SNR",
    "snr_db": "SNR",
}
_UNITS = {
    "snr": "power ratio",
    "max_snr": "power ratio",
    "snr_db": "dB",
    **_ABOVE_BASELINE,
    "frequency": "Hz",
    "pixel_surface": "px",
}


def format_value(value: object) -> str:
    """Any cell's text. A whole number has no decimals."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(format_value, value))
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 1e9
        return f"{value + 0:.0f}" if is_whole else format_estimate(value)
    return str(value)


def format_estimate(value: float | None) -> str:
    """A measured number: three significant digits, or two decimals if that is more."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.2f}" if 1 <= abs(value) < 1e9 else f"{value + 0:#.3g}"


def format_p(p: object) -> str:
    """A p-value's text: three decimals, or an exponent below 0.001."""
    if not isinstance(p, float) or math.isnan(p):
        return format_value(p)
    if p < 1e-300:
        return "<1e-300"
    if p != 0.05 and f"{p:.3f}" == "0.050":  # rounding would hide on which side it lies
        return f"{p:.4f}"
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}".replace("e-0", "e-")


def p_equals(p: float) -> str:
    """`p = 0.031`, for a sentence."""
    return f"p = {format_p(p)}".replace("= <", "< ")


def name_of(column: str) -> str:
    """A column's name in a sentence. Users' own names stay as they spell them."""
    return _NAMES.get(column, column)


def unit_of(column: str) -> str:
    """The unit that a column of amplitudes names by its end, or nothing."""
    return unit.symbol if (unit := unit_of_column(column)) else ""


def with_unit(amplitude: float, column: str) -> str:
    """`0.137 µV`, for a sentence."""
    return f"{format_estimate(amplitude)} {unit_of(column)}".rstrip()


def harmonics_text(harmonics: int) -> str:
    """Where an amplitude was measured, given the setting `harmonics`."""
    if harmonics == 1:
        return "at the stimulus frequency alone"
    return f"summed over up to {harmonics} harmonics, counting the fundamental"


def axis_label(column: str) -> str:
    """A column's name with its unit, where that is known."""
    unit = _UNITS.get(column.casefold())
    return f"{name_of(column)} ({unit})" if unit else column


def level_text(factor: str, level: str) -> str:
    """A level in a sentence: `13 Hz`, `red`, or `block 2` where a bare number would puzzle."""
    if as_number(level) is None:
        return level
    unit = _UNITS.get(factor.casefold())
    return f"{level} {unit}" if unit else f"{factor} {level}"
