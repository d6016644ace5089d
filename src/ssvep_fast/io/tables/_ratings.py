"""Questionnaire ratings: a row for each, or a column for each subject or for each item."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast.io.tables._cells import as_floats, is_number, unguard
from ssvep_fast.io.tables._rows import extent
from ssvep_fast.io.tables._table import match_column, read_cells, read_table

KEYS = ("subject", "category", "level", "item")
_SPELLINGS = {
    "subject": ("subject", "participant", "subject id", "participant id", "pp", "id"),
    "category": ("category", "factor"),
    "level": ("level", "condition", "stimulus"),
    "item": ("item", "question", "metric", "metrics"),
    "rating": ("rating", "score", "response", "answer", "value"),
}
_LONG_ONLY = (*_SPELLINGS["rating"], *_SPELLINGS["subject"][:4])
_NO_SUBJECT = re.compile(
    r"(?i)(average|avg|mean|median|std|st\.? ?dev|sd|standard deviation|sem?|var(iance)?"
    r"|min|max|sum|total|n|count|(remark|comment|note)s?)\.?"
)
_ONLY_CATEGORY = "conditions"


def read_ratings(
    path: str | Path,
    *,
    scale: tuple[float, float] = (1, 5),
    columns: Mapping[str, str] | None = None,
) -> pl.DataFrame:
    """Read any layout as `subject`, `category`, `level`, `item` and `rating`.

    `columns` gives a long table's own names for those, such as `{"rating": "points"}`. A rating
    outside `scale` is an error, and an unanswered one is null.
    """
    path = Path(path)
    for role in columns or ():
        if role not in _SPELLINGS:
            raise InputError(f'Ratings have no "{role}". {choices(role, _SPELLINGS)}')
    spellings = _SPELLINGS | {role: (name,) for role, name in (columns or {}).items()}
    rows = read_cells(path)
    is_long = columns or any(_find(row, _LONG_ONLY) for row in _text_rows(rows))
    table = _read_long(path, spellings, columns or {}) if is_long else _read_wide(path, rows)
    if "category" not in table.columns:
        table = table.with_columns(category=pl.lit(_ONLY_CATEGORY))
    ratings = table.select(pl.col(*KEYS).cast(pl.String), "rating")
    _check(ratings, scale, path)
    return ratings.drop_nulls(KEYS)  # what is left without labels has no rating either


def _text_rows(rows: list[list[str]]) -> list[list[str]]:
    """The rows above the first that holds a number; one of them is a long table's header."""
    first = next((i for i, row in enumerate(rows) if any(map(is_number, row[2:]))), len(rows))
    return [row for row in rows[:first] if extent(row) > 2]


def _find(names: list[str], spellings: tuple[str, ...]) -> str | None:
    distinct = list(dict.fromkeys(names))
    return next((found for name in spellings if (found := match_column(distinct, name))), None)


def _read_long(
    path: Path, spellings: Mapping[str, tuple[str, ...]], named: Mapping[str, str]
) -> pl.DataFrame:
    table = read_table(path, text=True)
    found = {role: _find(table.columns, names) for role, names in spellings.items()}
    if not any(found[role] or role in named for role in ("item", "rating")):
        table = _items_to_rows(table, [name for name in found.values() if name], path)
        found |= {"item": "item", "rating": "rating"}
    for role, name in found.items():
        if name is None and (role != "category" or role in named):
            raise InputError(
                f"{path} has no column for the {role} ({listing(spellings[role])}). "
                f"Name it with `columns`, as {role}=NAME. It has: {listing(table.columns)}."
            )
    chosen = pl.DataFrame({role: table[name] for role, name in found.items() if name})
    return chosen.with_columns(as_floats(chosen["rating"], path))


def _items_to_rows(table: pl.DataFrame, labels: list[str], path: Path) -> pl.DataFrame:
    """Forms export a row for each subject and level, with a column for each item."""
    items = [n for n in table.columns if n not in labels and not _NO_SUBJECT.fullmatch(n)]
    if not items:
        raise InputError(f"{path} has no column of ratings. Add one for each item.")
    rated = table.with_columns(as_floats(table[name], path) for name in items)
    return rated.unpivot(items, index=labels, variable_name="item", value_name="rating")


def _read_wide(path: Path, rows: list[list[str]]) -> pl.DataFrame:
    """Category, level and item, then the subjects. A blank label repeats the one above it."""
    widths = Counter(map(extent, rows))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    at = next((i for i, row in enumerate(rows) if extent(row) >= usual), 0)
    body = [row for row in rows[at + 1 :] if row != rows[at]]
    n_labels = _count_labels(rows[at], body) if body else 0
    if n_labels not in (2, 3):
        raise InputError(
            f"{path} is in neither layout of ratings. Give it the columns subject, category, "
            "level, item and rating; or category, level, item and then one for each subject."
        )
    names, cells = rows[at], list(zip(*body, strict=True))
    labels = pl.DataFrame(
        unguard(pl.Series(role, column)).replace("", None)
        for role, column in zip(KEYS[-n_labels:], cells, strict=False)
    ).with_columns(pl.exclude("item").forward_fill())
    subjects = _subject_columns(path, names[n_labels:], cells[n_labels:])
    return pl.concat(labels.with_columns(subject=pl.lit(s.name), rating=s) for s in subjects)


def _count_labels(header: list[str], body: list[list[str]]) -> int:
    """The columns up to the items: those so named, or else the last that holds only words."""
    if item := _find(header[:3], _SPELLINGS["item"]):
        return header.index(item) + 1
    worded = [
        i + 1
        for i in range(len(header))
        if all(row[i] and not is_number(row[i]) for row in body) and i < 3
    ]
    return max(worded, default=0)


def _subject_columns(path: Path, names: list[str], cells: list[tuple[str, ...]]) -> list[pl.Series]:
    subjects: list[pl.Series] = []
    for name, column in zip(names, cells, strict=True):
        if _NO_SUBJECT.fullmatch(name) or not (name or any(column)):
            continue
        if not name:
            raise InputError(f"{path} has ratings in a column without a name. Name its subject.")
        ratings = as_floats(pl.Series(name, column), path)
        if _is_mean_of(ratings, subjects):
            raise InputError(
                f'{path}: column "{name}" is the mean of those before it, not a subject. '
                'Call it "average", or delete it.'
            )
        subjects.append(ratings)
    if not subjects:
        raise InputError(f"{path} has no column of ratings. Add one for each subject.")
    return subjects


def _is_mean_of(column: pl.Series, others: list[pl.Series]) -> bool:
    if not (column % 0.5 != 0).any() or len(others) < 2:
        return False
    mean = pl.DataFrame({str(i): other for i, other in enumerate(others)}).mean_horizontal()
    return ((column - mean).abs() < 0.051).all()


def _check(ratings: pl.DataFrame, scale: tuple[float, float], path: Path) -> None:
    low, high = scale
    off_scale = f"is off the scale of {low:g} to {high:g}. Correct it, or change `scale`"
    faults = {
        f"has no {key}. Fill it in": pl.col(key).is_null() & pl.col("rating").is_not_null()
        for key in KEYS
    }
    faults[off_scale] = ~pl.col("rating").is_between(low, high)
    faults["is not the only one for that question. Keep one, or tell the levels apart"] = (
        pl.col("rating").count().over(KEYS) > 1
    ) & pl.col("rating").is_not_null()
    for fault, wrong in faults.items():
        for row in ratings.filter(wrong).iter_rows(named=True):
            place = ", ".join(f'{key} "{row[key]}"' for key in KEYS if row[key])
            raise InputError(f"{path}: the rating {row['rating']:g} ({place}) {fault}.")
    if not ratings["rating"].count():
        raise InputError(f"{path} holds no ratings. Fill them in as numbers.")
