"""What a comparison finds, and how close two values have to be."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import polars as pl

from ssvep_fast._settings import Names, Settings, setting

Kind = Literal[
    "conclusion", "setting", "status", "row", "value", "column", "file", "input", "version", "note"
]
"""In the order in which they are told."""

PRESENT, ABSENT = "present", "absent"


class Tolerance(Settings, title="Comparing"):
    """What counts as a difference."""

    rtol: float = setting(
        1e-6, "Two numbers agree within this share of the larger.", "--rtol/--tolerance X", ge=0
    )
    atol: float = setting(0.0, "They may differ by this much more.", "--atol X", ge=0)
    ignore: Names = setting(
        (),
        "Files, columns or settings to pass over. A * stands for any text.",
        "--ignore A,B...",
    )
    strict: bool = setting(
        False, "Also fail on notes: versions, inputs, and what only the new side has.", "--strict"
    )
    n_listed: int = setting(
        1000, "The most rows that are listed for one column: its largest differences.", ge=1
    )

    def ignores(self, *names: str) -> bool:
        """Whether `ignore` fits any of the names."""
        return any(_fits(name, pattern) for name in names for pattern in self.ignore)

    def allows(self, old: Any, new: Any, larger: Any) -> Any:
        """For finite numbers, arrays or expressions, given the `larger` of their sizes."""
        return abs(new - old) <= self.atol + self.rtol * larger


def _fits(name: str, pattern: str) -> bool:
    """Only * is special, since names of files contain brackets."""
    return re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), name) is not None


class Difference(NamedTuple):
    """A row of differences.csv, but for its file."""

    kind: Kind
    row: str | None
    column: str | None
    old: str | None
    new: str | None
    relative_difference: float | None = None
    fails: bool = True

    def __str__(self) -> str:
        place = ": ".join(filter(None, (self.row, self.column))) or f"the {self.kind}"
        if {self.old, self.new} == {PRESENT, ABSENT}:
            return f"{place} is only in the {'old' if self.old == PRESENT else 'new'} results"
        old, new = (_brief(text) for text in (self.old, self.new))
        share = f" ({100 * self.relative_difference:.3g} %)" if self.relative_difference else ""
        return f"{place} {old} → {new}{share}"


def _brief(text: str | None) -> str:
    return "empty" if not text else text if len(text) <= 80 else f"{text[:79]}…"


def one_sided(kind: Kind, column: str | None, *, in_old: bool) -> Difference:
    """To lose a result fails. A new release may add one."""
    sides = (PRESENT, ABSENT) if in_old else (ABSENT, PRESENT)
    return Difference(kind, None, column, *sides, fails=in_old)


@dataclass
class FileDifferences:
    """Of one file. `listed` may be only the largest of them."""

    name: str
    listed: list[Difference] = field(default_factory=list)
    unlisted: Counter[tuple[Kind, str | None, bool]] = field(default_factory=Counter)
    """How many more there are, by kind, column and whether they fail."""
    n_rows: int | None = None
    """Those that both tables have."""

    @property
    def fails(self) -> bool:
        return any(each.fails for each in self.listed)

    def counts(self, fails: bool) -> Counter[Kind]:
        """By kind, of those that fail or of those that do not."""
        counts = Counter(each.kind for each in self.listed if each.fails == fails)
        for (kind, _, own), count in self.unlisted.items():
            counts[kind] += count * (own == fails)
        return +counts


def as_table(files: list[FileDifferences]) -> pl.DataFrame:
    """A row for each difference, and one that counts those of a column that are not listed."""
    rows = []
    for file in files:
        rest = [
            Difference(kind, f"and {count} more", column, None, None, fails=fails)
            for (kind, column, fails), count in file.unlisted.items()
        ]
        rows += [(file.name, *each) for each in (*file.listed, *rest)]
    texts = dict.fromkeys(("file", *Difference._fields[:5]), pl.String)
    schema = {**texts, "relative_difference": pl.Float64, "fails": pl.Boolean}
    return pl.DataFrame(rows, schema, orient="row")
