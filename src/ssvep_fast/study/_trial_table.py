"""One recording's markers and log as a table, a row a trial."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._events import as_labels
from ssvep_fast.io.eeg._names import match_marker, require_marker
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.tables._table import find_column, match_column, numbers
from ssvep_fast.io.tables._trial_log import read_trial_log
from ssvep_fast.spectral._measure import Tagging
from ssvep_fast.study._rules import OK
from ssvep_fast.study._sources import Source

HEAD = ("recording", "trial", "onset", "marker", "frequency")
CELL = ("method", "channels", "tmin", "window", "n_neighbors", "n_skip")
SCORES = (
    *("snr", "snr_db", "peak_frequency", "p", "p_fdr", *get_args(Tagging), "n_harmonics"),
    *("status", "note"),
)
TENSOR = ("sfreq", "tmin", "n_times", "ch_names", "settings", "eeg")
RESERVED = frozenset({*HEAD, *CELL, *SCORES, *TENSOR})
_TRIAL_NUMBER = re.compile(r"(?i)trial[\W_]?(n|no|nr|num|number|index|count)?|presentation")


def match_markers(source: Source, recording: Recording) -> dict[str, str]:
    """The recording's label for each marker of the study that it has: label -> marker."""
    labels = [event.label for event in recording.events]
    if not labels:
        raise InputError(
            f"{recording.path} has no markers. If they are in a file of their own, "
            "name it with --events, or with --labels if it has a label for each sample."
        )
    found: dict[str, str] = {}
    for marker in source.entry.markers:
        label = match_marker(marker, labels, recording.path)
        if label in found:
            raise InputError(
                f'Markers "{found[label]}" and "{marker}" are both "{label}". Keep one.'
            )
        if label is not None:
            found[label] = marker
    if source.entry.markers and not found:
        require_marker(next(iter(source.entry.markers)), recording)
    return found


def count_markers(labels: Iterable[str]) -> str:
    """`"S  2" (328×), "S  3" (6×)`."""
    return listing(f'"{label}" ({count}×)' for label, count in Counter(labels).items())


def build_table(
    source: Source, recording: Recording, markers: dict[str, str]
) -> tuple[pl.DataFrame, list[int]]:
    """The trial table, and each trial's index among the recording's events."""
    entry, events = source.entry, recording.events
    rows = [i for i, event in enumerate(events) if not markers or event.label in markers]
    labels = pl.Series("marker", [events[i].label for i in rows])
    if n_repeats := len(rows) - len({events[i].sample for i in rows}):
        warn(
            f"In {source.name}, {n_repeats} trials start on the same sample as another, so the "
            "same EEG counts twice. Choose one marker for each trial."
        )
    fields = _constants(source.fields, len(rows))
    described = {
        "the pattern": fields,
        "the study's markers": _marker_columns(
            labels, {k: entry.markers[m] for k, m in markers.items()}
        ),
        "the study's columns": _constants(entry.columns, len(rows)),
    }
    if recording.event_table is not None:
        events_table = recording.event_table[rows].drop("onset", strict=False)
        renames = {} if entry.log else entry.rename
        described[f"the events of {recording.path}"] = _rename(
            events_table, renames, recording.path
        )
    if entry.log:
        described[entry.log] = _read_log(Path(entry.log), source, labels)

    head = [
        pl.repeat(source.name, len(rows), eager=True).alias("recording"),
        pl.int_range(1, len(rows) + 1, eager=True).alias("trial"),
        pl.Series("onset", [events[i].sample / recording.sfreq for i in rows]),
        labels,
        _frequencies(described, source, labels),
    ]
    columns: dict[str, pl.Series] = {}
    for table in described.values():
        stated = None if entry.frequency else match_column(table.columns, "frequency")
        add_columns(columns, (column for column in table if column.name != stated))
    first = [columns.pop(name) for name in fields.columns if name in columns]
    table = pl.DataFrame([*first, *head, *columns.values()])
    return table.with_columns(status=pl.lit(OK)), rows


def add_columns(columns: dict[str, pl.Series], more: Iterable[pl.Series]) -> None:
    """Add the user's columns; a name that is taken gets `log_` in front, so that none is lost."""
    for column in more:
        name = column.name
        while name in RESERVED or name in columns:
            name = f"log_{name}"
        columns[name] = column.alias(name)


def _constants(
    values: dict[str, str] | dict[str, bool | int | float | str], n: int
) -> pl.DataFrame:
    return pl.DataFrame({name: [value] * n for name, value in values.items()})


def _marker_columns(labels: pl.Series, meanings: dict[str, dict]) -> pl.DataFrame:  # type: ignore[type-arg]
    names = dict.fromkeys(name for meaning in meanings.values() for name in meaning)
    columns = {name: [meanings[label].get(name) for label in labels] for name in names}
    return pl.DataFrame(columns, strict=False)


def _read_log(path: Path, source: Source, labels: pl.Series) -> pl.DataFrame:
    log = read_trial_log(path)
    if log.height != len(labels):
        kinds = labels.unique(maintain_order=True)
        which = f'"{kinds[0]}" markers' if len(kinds) == 1 else f"markers: {count_markers(labels)}"
        raise InputError(
            f"{path} has {log.height} rows, but {source.path.name} has {len(labels)} {which}. "
            "They are paired in order, so the counts must agree. Was the recording started again? "
            f'See "ssvep-fast inspect {source.path}".'
        )
    _warn_of_order(log, path)
    return _rename(log, source.entry.rename, path)


def _warn_of_order(log: pl.DataFrame, path: Path) -> None:
    """A log that was sorted in a spreadsheet still has the right number of rows."""
    for column in log:
        numbered = column.dtype.is_integer() and _TRIAL_NUMBER.fullmatch(column.name)
        if numbered and column.is_unique().all() and (column.diff() < 0).any():
            warn(
                f'{path} is not in the order of its column "{column.name}", and its rows are '
                "paired with the markers as they stand. If it was sorted, sort it back."
            )


def _rename(table: pl.DataFrame, renames: dict[str, str], path: Path) -> pl.DataFrame:
    names = {find_column(table, old, path): new for old, new in renames.items()}
    if len(set(names.values())) < len(names):
        raise InputError(f"rename gives two columns of {path} the same name. Change one.")
    taken = {new.casefold() for new in names.values()}
    displaced = [c for c in table.columns if c not in names and c.casefold() in taken]
    return table.rename(names | {name: f"log_{name}" for name in displaced})


def _frequencies(
    described: dict[str, pl.DataFrame], source: Source, labels: pl.Series
) -> pl.Series:
    """Each trial's stimulus frequency, from whatever states one. Null or 0 is rest."""
    if source.entry.frequency:
        return pl.repeat(source.entry.frequency, len(labels), eager=True).alias("frequency")
    stated = {
        origin: numbers(table, "frequency", origin)
        for origin, table in described.items()
        if match_column(table.columns, "frequency", origin)
    }
    if not stated and not described["the study's markers"].width:
        raise InputError(_no_frequency(source, labels, list(described.values())[-1].columns))
    merged = pl.repeat(None, len(labels), dtype=pl.Float64, eager=True)
    for origin, hertz in stated.items():
        for row in ((merged - hertz).abs() > 1e-6).arg_true().head(1):
            raise InputError(
                f"Trial {row + 1} of {source.path} is at {merged[row]:g} Hz by "
                f"{next(iter(stated))}, but at {hertz[row]:g} Hz by {origin}. "
                "Check that they belong together, or state the frequency in one place."
            )
        merged = merged.fill_null(hertz)
    return merged.fill_nan(None).replace(0.0, None).alias("frequency")


def _no_frequency(source: Source, labels: pl.Series, columns: Sequence[str]) -> str:
    if source.entry.log:
        return (
            f'{source.entry.log} has no column "frequency". It has: {listing(columns)}. '
            'Name the right one in the study file: rename = { its_name = "frequency" }.'
        )
    return (
        f"Nothing gives the stimulus frequencies of {source.path}. Its markers: "
        f'{count_markers(labels)}. Say what each means, as in --marker "{labels[0]}=13", '
        "or give --frequency or a --log."
    )


def combine(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Stack recordings whose columns differ, keeping each kind of column in its place."""
    table = pl.concat(_harmonized(tables), how="diagonal_relaxed")
    fields = (t.columns[: t.columns.index("recording")] for t in tables if "recording" in t.columns)
    first = dict.fromkeys([*(name for names in fields for name in names), *HEAD])
    last = dict.fromkeys([*CELL, *SCORES])
    middle = [name for name in table.columns if name not in first and name not in last]
    return table.select(name for name in (*first, *middle, *last) if name in table.columns)


def _harmonized(tables: Sequence[pl.DataFrame]) -> Sequence[pl.DataFrame]:
    """Logs were saved one by one, so a column's case and type may differ between them."""
    if all(table.schema == tables[0].schema for table in tables[1:]):
        return tables
    known: dict[str, None] = {}
    renamed = []
    for table in tables:
        absent = {name.casefold(): name for name in known if name not in table.columns}
        fits = [name for name in table.columns if name not in known and name not in RESERVED]
        renamed.append(table.rename({name: absent.pop(name.casefold(), name) for name in fits}))
        known |= dict.fromkeys(renamed[-1].columns)
    filled = [(c.name, c.dtype) for table in renamed for c in table if c.count()]
    kinds = dict(filled) | {name: kind for name, kind in filled if kind == pl.String}

    def fitted(column: pl.Series) -> pl.Series:
        kind = kinds.get(column.name, column.dtype)
        if not column.count():  # an empty column is read as text, and would make text of the rest
            return column.cast(pl.Null).cast(kind)
        return as_labels(column) if kind == pl.String and column.dtype.is_float() else column

    return [pl.DataFrame([fitted(column) for column in table]) for table in renamed]
