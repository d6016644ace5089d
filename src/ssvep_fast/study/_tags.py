"""Tags: frequencies to score in a trial, as sums of whole multiples of numbers and columns."""

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._cells import as_floats
from ssvep_fast.io.tables._table import find_column, match_column

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:hz)?", re.IGNORECASE)
_NAME = re.compile(r"[^\W\d][\w .]*")
_TERM = re.compile(r"([+-]?)\s*(?:(\d{1,3})\s*\*)?([^+*-]+?)(?:\*\s*(\d{1,3})\s*)?(?=[+-]|$)")
_DIGITS = 9  # so that 2·7.1 + 3 and 17.2 are one frequency


@lru_cache(maxsize=256)
def parse_tag(text: str) -> tuple[tuple[int, float | str], ...]:
    """`2*cued-6` as ((2, "cued"), (-1, 6.0)). Nothing in it is ever run."""
    plain, terms, at = text.replace("−", "-").replace("×", "*").strip(), [], 0
    while at < len(plain) and (found := _TERM.match(plain, at)):
        sign, before, atom, after = found.groups()
        number = _NUMBER.fullmatch(atom.strip())
        if not (number or _NAME.fullmatch(atom.strip())):
            break
        multiple = int(f"{sign}1") * int(before or 1) * int(after or 1)
        terms.append((multiple, float(number[1]) if number else atom.strip()))
        at = found.end()
    if at < len(plain) or not terms:
        raise InputError(
            f'"{text}" is no tag. Give a sum of whole multiples of numbers and columns, such as '
            "12, cued or 2*cued+other."
        )
    return tuple(terms)


def tag_frequencies(
    table: pl.DataFrame, tags: Mapping[str, str], source: str
) -> NDArray[np.float64]:
    """(n_trials, n_tags) in Hz. NaN where a column is blank or 0, and in a trial marked "rest"."""
    hertz = np.zeros((table.height, len(tags)))
    for sums, (name, text) in zip(hertz.T, tags.items(), strict=True):
        for multiple, atom in parse_tag(text):
            values: float | NDArray[np.float64]
            if isinstance(atom, str):
                column = table[find_column(table, atom, f'For the tag "{name}", {source}')]
                values = as_floats(column, source).replace(0.0, None).to_numpy()
            else:
                values = atom
            sums += multiple * values
    if condition := match_column(table.columns, "condition"):
        rests = table[condition].cast(pl.String).str.to_lowercase().eq_missing("rest")
        hertz[(rests & table["frequency"].is_null()).to_numpy()] = np.nan
    return np.abs(hertz).round(_DIGITS)
