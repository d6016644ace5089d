"""A job's outcome for a whole study: the batches' tables, back in the study's order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import listing
from ssvep_fast.io.files._stamps import stamp
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.pipeline._job import ROW, Part, Receipt
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import OWNER, TRIAL
from ssvep_fast.study._checks import Seen
from ssvep_fast.study._schema import Factors, Study
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trial_table import combine
from ssvep_fast.study._trials import Rows


@dataclass
class Run:
    """The parts that succeeded, in the order of their first recordings, and the failures."""

    analysis: Analysis
    statistics: Factors
    parts: list[Part]
    failures: list[Receipt]
    study: Study | None = None
    """`None` for a tensor."""
    sources: Sequence[Source] = ()
    file: Path | None = None
    """The study file, or the saved tensor."""
    rows: Rows | None = None
    """For a tensor, where in its frame the parts' trials are."""

    @cached_property
    def recordings(self) -> list[Receipt]:
        """Those that were analysed, in order."""
        return sorted((r for part in self.parts for r in part.receipts), key=lambda r: r.index)

    @cached_property
    def _places(self) -> tuple[Rows, Rows]:
        """For the parts' rows: what sorts them as in the study, and a number for their trial."""
        places, numbers, first = self.rows, [], 0
        if places is None:
            counts = [(r.index, r.n_trials) for part in self.parts for r in part.receipts]
            places = np.repeat(*np.array(counts).T)
        for part in self.parts:
            table, edges = (
                part.tables["trials"],
                np.cumsum([first, *(r.n_trials for r in part.receipts)]),
            )
            repeats = TRIAL in table.columns
            own = (
                edges[table[OWNER].to_numpy()] + table[TRIAL].to_numpy()
                if repeats
                else np.arange(first, edges[-1])
            )
            numbers.append(own)
            first = edges[-1]
        trials = np.concatenate(numbers)
        return places[trials], trials

    @cached_property
    def order(self) -> Rows | None:
        """What puts the parts' rows in the study's order; `None` if they are in it."""
        places = self._places[0]
        return None if (places[1:] >= places[:-1]).all() else np.argsort(places, kind="stable")

    @cached_property
    def trials(self) -> pl.DataFrame:
        """The trial table, without the job's results."""
        table = combine([part.tables["trials"] for part in self.parts])
        table = table.drop(OWNER, TRIAL) if TRIAL in table.columns else table
        return table if self.order is None else table[self.order]

    @cached_property
    def trial_numbers(self) -> Rows:
        """For each row of `trials`, a number that only rows of the same trial share."""
        return self._places[1] if self.order is None else self._places[1][self.order]

    @cached_property
    def subject_column(self) -> str | None:
        """The column that tells subjects apart: the one that the study names, else `subject`."""
        if self.statistics.subject:
            return find_column(self.trials, self.statistics.subject, "The trial table")
        return match_column(self.trials.columns, "subject")

    @cached_property
    def subject_names(self) -> list[str]:
        """Each row's subject. Where none is named, each recording counts as one."""
        present = self.trials.to_dict()
        names = pl.Series(["all"]).new_from_index(0, self.trials.height)
        for column in (
            present[n] for n in ("recording", self.subject_column) if n and n in present
        ):
            names = column.cast(pl.String).zip_with(column.is_not_null(), names)
        return names.to_list()

    @cached_property
    def subjects(self) -> Rows:
        """The same as numbers, in the order of their appearance."""
        numbers = {name: number for number, name in enumerate(dict.fromkeys(self.subject_names))}
        return np.array(list(map(numbers.__getitem__, self.subject_names)))

    def located(self, prefix: str) -> Iterator[tuple[pl.DataFrame, Rows]]:
        """The tables that `located` made under such names, each with its rows of `trials`."""
        first, places = 0, None if self.order is None else np.argsort(self.order)
        for part in self.parts:
            for name, table in part.tables.items():
                if name.partition(" ")[0] == prefix and table.height:
                    edges = np.searchsorted(part.owners("trials"), range(len(part.receipts)))
                    rows = first + edges[table[OWNER].to_numpy()] + table[ROW].to_numpy()
                    yield table, rows if places is None else places[rows]
            first += part.tables["trials"].height

    def scores(self, n_cells: int = 1) -> pl.DataFrame:
        """The parts' "scores", which hold every trial for each cell in turn, as one such table."""
        blocks = [part.tables["scores"] for part in self.parts]
        table = pl.DataFrame([c for c in pl.concat(blocks).get_columns() if c.name != OWNER])
        if self.order is None and 1 in (n_cells, len(blocks)):
            return table
        edges = np.cumsum([block.height for block in blocks])
        rows = np.hstack(
            [r.reshape(n_cells, -1) for r in np.split(np.arange(edges[-1]), edges[:-1])]
        )
        return table[(rows if self.order is None else rows[:, self.order]).ravel()]

    def table(self, name: str) -> pl.DataFrame:
        """One of the job's smaller tables, over all recordings."""
        parts = [part for part in self.parts if name in part.tables]
        if not parts:
            return pl.DataFrame()
        table = pl.concat([part.tables[name] for part in parts], how="diagonal_relaxed")
        if ROW in table.columns:  # from its place in its recording to that in the study
            rows = [np.empty(0, int), *(rows for _, rows in self.located(name))]
            table = table.with_columns(pl.Series(ROW, np.concatenate(rows)))
        indices = np.concatenate(
            [np.array([r.index for r in part.receipts])[part.owners(name)] for part in parts]
        )
        order = np.argsort(indices, kind="stable")
        places = np.searchsorted([r.index for r in self.recordings], indices[order])
        names = pl.Series("recording", [r.name for r in self.recordings])
        return table.drop(OWNER, strict=False)[order].insert_column(0, names.gather(places))

    @property
    def left_out(self) -> list[str]:
        """The channels that "all" or the average reference passed over, with their types."""
        seen = (Seen(*r.facts["markers"]) for r in self.recordings if "markers" in r.facts)
        return list(dict.fromkeys(name for own in seen for name in own.left_out))

    @property
    def title(self) -> str:
        """What a report calls the study."""
        if self.study and self.study.title:
            return self.study.title
        if self.file:
            return self.file.name
        return listing([entry.path for entry in self.study.recordings], 2) if self.study else ""

    @property
    def inputs(self) -> list[dict[str, Any]]:
        """Every file that was read, with its stamp."""
        stamps = [stamp(self.file.absolute())] if self.file else []
        stamps += [file for receipt in self.recordings for file in receipt.facts.get("inputs", ())]
        return list({file["path"]: file for file in stamps}.values())

    @property
    def input_paths(self) -> list[str]:
        """Every file that was read, or that belongs to a recording that failed."""
        unread = [file for receipt in self.failures for file in receipt.facts["files"]]
        return [*(read["path"] for read in self.inputs), *unread]

    def describe_failures(self) -> list[str]:
        """A sentence for each recording that is missing from the results."""
        return [f"{r.name} is missing from the results. {r.error}" for r in self.failures]
