"""A study's targets: its frequencies or, with `classes`, the labels in some of its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._trial_set import REST, Indices
from ssvep_fast.io.tables._cells import as_floats
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.study._trials import Rows

_TABLE = "The trial table"


@dataclass(frozen=True, eq=False)
class StudyTargets:
    """What can be looked at, and what each trial did look at."""

    table: pl.DataFrame
    """`class`, `frequency` and `phase` (radians) of each target, by frequency and then phase."""
    of_trial: Indices
    """For each row of the trial table: a row of `table`, or `REST` if it has none."""
    named: bool
    """Whether the user named the classes. Otherwise each is a frequency."""
    merges_phases: bool = False

    def __len__(self) -> int:
        return self.table.height

    def labelled(self, rows: Rows) -> tuple[NDArray[Any], dict[Any, Any]]:
        """These trials' labels, and what they mean, as an estimator takes them."""
        meanings = {k: hz if phase is None else (hz, phase) for k, hz, phase in self.table.rows()}
        first = next(iter(meanings))
        rest = "rest" if isinstance(first, str) else first * 0
        while rest in meanings:
            rest = f"({rest})" if isinstance(rest, str) else rest - 1
        labels = np.array([*meanings, rest])[self.of_trial[rows]]
        return labels, meanings | ({rest: None} if REST in self.of_trial[rows] else {})

    def match(self, decoder: Decoder) -> Indices:
        """The row of each of a decoder's targets; `REST` for one that the study does not show."""
        rows: dict[float, dict[str, int]] = {}
        for row, (label, hertz, _) in enumerate(self.table.rows()):
            rows.setdefault(hertz, {})[_text(label)] = row
        found = []
        for label, hertz in zip(decoder.target_labels_.tolist(), decoder.frequencies_, strict=True):
            fits = rows.get(hertz, {})
            found.append(max(fits.values()) if len(fits) == 1 else fits.get(_text(label), REST))
        return np.array(found)


def _text(label: object) -> str:
    """The same for 7, 7.0 and "7", as a log may be read as any of them."""
    return str(label).removesuffix(".0")


def find_targets(
    trials: pl.DataFrame, usable: Rows, classes: Sequence[str], unseen: Sequence[float]
) -> StudyTargets:
    """The targets of the `usable` rows. `unseen` are frequencies that no trial looked at."""
    if classes and unseen:
        raise InputError(
            "`targets` adds frequencies, which have no class. Give it or `classes`, not both."
        )
    columns = [find_column(trials, name, _TABLE) for name in classes]
    hertz = trials["frequency"].cast(pl.Float64)
    shown = pl.DataFrame(
        {"class": _labels(trials, columns) if columns else hertz, "frequency": hertz}
    ).with_columns(phase=_radians(trials))
    flicker = shown[usable].drop_nulls(["class", "frequency"])
    if flicker.is_empty():
        reasons = trials.drop_nulls("frequency")["status"].unique(maintain_order=True)
        if shown[usable]["frequency"].count():
            raise InputError(f'"{listing(columns)}" is empty. Set `classes` to another column.')
        raise InputError(f"No flicker trial can be decoded. Their status: {listing(reasons, 3)}.")

    table = flicker.group_by("class").agg(pl.col("frequency", "phase").unique().sort())
    for label, rates, _ in table.filter(pl.col("frequency").list.len() > 1).sort("class").rows():
        at, joined = listing(f"{hz:g}" for hz in rates), ",".join(["frequency", *columns])
        raise InputError(
            f"The class {label} has trials at {at} Hz, and a target has one frequency. Set "
            f'`classes` to "{joined}", or to a column that names each target.'
        )
    one_phase = pl.col("phase").list.len() == 1
    mixed = table.filter(~one_phase).sort("frequency")["frequency"].list.first()
    table = table.with_columns(
        pl.col("frequency").list.first(), pl.when(one_phase).then(pl.col("phase").list.first())
    )
    if unseen:
        more = pl.DataFrame({"class": unseen, "frequency": unseen}, strict=False).cast(pl.Float64)
        table = pl.concat([table, more], how="diagonal").unique("class", keep="first")
    if table.height < 2:
        raise InputError(
            f"Every trial is at {table['frequency'][0]:g} Hz, so there is nothing to tell apart. "
            "Name the other frequencies on the screen with `targets`."
        )
    table = table.sort("frequency", "phase", "class", nulls_last=True)
    places = shown["class"].replace_strict(table["class"], range(table.height), default=REST)
    of_trial = np.where(hertz.is_null(), REST, places.fill_null(REST).to_numpy())

    # A phase that is new in every trial was measured, and names no target.
    merges_phases = len(mixed) > 0 and 2 * flicker.n_unique() <= flicker.height
    if merges_phases:
        warn(
            f"Trials at {mixed[0]:g} Hz differ in phase and are taken as one target, so only the "
            "frequency is scored, and any training on them averages their responses away. "
            f'Set `classes` to "{_hint(trials[usable])}".'
        )
    return StudyTargets(table, of_trial.astype(np.intp), bool(columns), merges_phases)


def _labels(trials: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    first = trials[columns[0]]
    if len(columns) == 1 and first.dtype.is_numeric():
        return first.fill_nan(None) if first.dtype.is_float() else first.cast(pl.Int64)
    if nested := [name for name in columns if trials[name].dtype.is_nested()]:
        raise InputError(f'"{nested[0]}" holds no labels. Set `classes` to another column.')
    texts = (
        pl.col(name).cast(pl.String).str.strip_suffix(".0" * trials[name].dtype.is_float())
        for name in columns
    )
    return trials.select(pl.concat_str(texts, separator="/")).to_series()


def _radians(trials: pl.DataFrame) -> pl.Series:
    """The `phase` column, which logs give in degrees, in multiples of π or in radians.

    A wrong guess costs little: a phase only lets targets share what is learned of them.
    """
    column = match_column(trials.columns, "phase")
    try:
        phases = as_floats(trials[column], _TABLE).fill_nan(None) if column else None
    except InputError:
        phases = None  # a phase of the experiment, such as "practice"
    if phases is None or not phases.count():
        return pl.Series([None] * trials.height, dtype=pl.Float64)
    values: Floats = phases.drop_nulls().to_numpy()
    if np.abs(values).max() > 2 * np.pi and np.allclose(2 * values, np.round(2 * values)):
        return phases.radians()
    in_pi = np.abs(values).max() <= 2 and np.allclose(40 * values, np.round(40 * values))
    return phases * (np.pi if in_pi else 1)


def _hint(trials: pl.DataFrame) -> str:
    """A column that names each pair of frequency and phase, or else those two."""
    pair = ["frequency", find_column(trials, "phase", _TABLE)]
    flicker = trials.drop_nulls("frequency")
    n_pairs = flicker.n_unique(pair)
    for name in flicker.select(pl.selectors.numeric() | pl.selectors.string()).columns:
        if (
            name not in pair
            and flicker.n_unique(name) == flicker.n_unique([name, *pair]) == n_pairs
        ):
            return name
    return ",".join(pair)
