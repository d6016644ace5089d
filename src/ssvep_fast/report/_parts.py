"""The parts of a result that was made apart for each combination of some columns."""

from collections.abc import Sequence

import polars as pl

from ssvep_fast.report._words import level_text

MOST_PARTS_TOLD = 6


class ResultPart:
    """The rows of each table that belong to one combination of the columns `by`."""

    def __init__(self, by: Sequence[str], levels: Sequence[str]) -> None:
        self.levels = levels
        self.title = " / ".join(map(level_text, by, levels))

    def rows(self, table: pl.DataFrame) -> pl.DataFrame:
        """Without the leading columns."""
        matches = (pl.nth(i).cast(pl.String) == level for i, level in enumerate(self.levels))
        return table.filter(True, *matches).drop(table.columns[: len(self.levels)])

    def opening(self, words: str) -> str:
        """A sentence's start, placed in this part."""
        return f"For {self.title}, {words}" if self.title else words[0].upper() + words[1:]


def parts_of(table: pl.DataFrame, by: Sequence[str]) -> list[ResultPart]:
    """Those of a table that starts with the columns `by`."""
    levels = table.select(table.columns[: len(by)]).unique(maintain_order=True).rows()
    return [ResultPart(by, each) for each in levels or [()]]
