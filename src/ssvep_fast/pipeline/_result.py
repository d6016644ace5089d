"""A job's outcome for a whole study: the batches' tables, back in the study's order."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import listing
from ssvep_fast.io.files._stamps import stamp
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.pipeline._job import ROW, Part, Receipt
from ssvep_fast.pipeline._stack import ScoreStack
from ssvep_fast.scoring._units import AmplitudeUnit, has_amplitudes, shared_unit
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import OWNER, TRIAL
from ssvep_fast.study._checks import Seen
from ssvep_fast.study._schema import Factors, Study
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trial_table import combine
from ssvep_fast.study._trials import Rows

MEMBER = "_member"
"""The key of a recording: its place among `Run.recordings`."""


class Done(NamedTuple):
    """What was really done to the recordings, from which the methods are written."""

    settings: Analysis
    design: pl.DataFrame
    """A row for each `recording` and `region`: `sfreq`, `n_channels` and `channels`."""
    steps: Counter[str]
    """The steps' sentences, in order, each with the number of recordings that it holds for."""
    failed: Mapping[str, str | None] = {}
    """The recordings that could not be analysed, each with its subject if that is known."""

    @property
    def kinds(self) -> set[str]:
        """Those of the scored channels: "eeg", "mag" or "grad"."""
        return _kinds(self.design)


def _kinds(design: pl.DataFrame) -> set[str]:
    return set(" ".join(design["kinds"].to_list()).split())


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
    def members(self) -> Rows:
        """For each row of `trials`, its recording's place among `recordings`."""
        indices = [np.array([r.index for r in p.receipts])[p.owners("trials")] for p in self.parts]
        members = np.searchsorted([r.index for r in self.recordings], np.concatenate(indices))
        return members if self.order is None else members[self.order]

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

    def with_subjects(self, table: pl.DataFrame) -> pl.DataFrame:
        """A table of its rows, in which a recording that names no subject is its own."""
        subject = self.subject_column
        if not (
            subject and {subject, "recording"} <= {*table.columns} and table[subject].has_nulls()
        ):
            return table
        return table.with_columns(pl.col(subject).cast(pl.String).fill_null(pl.col("recording")))

    @property
    def done(self) -> Done:
        """For a job that scores."""
        said = {(r.name, text): None for r in self.recordings for text in r.facts.get("done", ())}
        steps = Counter(text for _, text in said)
        return Done(self.analysis, self.table("design"), steps, self.failed)

    @property
    def failed(self) -> dict[str, str | None]:
        """The recordings that could not be analysed, each with its subject if that is known."""
        subjects = {
            source.name: source.labels.get(self.subject_column or "") for source in self.sources
        }
        return {
            each.name: None if (who := subjects.get(each.name)) is None else str(who)
            for each in self.failures
        }

    @cached_property
    def kinds(self) -> set[str]:
        """Those of the channels that the job read: "eeg", "mag" or "grad"."""
        designs = (part.tables["design"] for part in self.parts if "design" in part.tables)
        return {kind for design in designs for kind in _kinds(design)}

    @property
    def unit(self) -> AmplitudeUnit:
        """That of its amplitudes. Channels of several kinds have none, which is an error."""
        return shared_unit(self.kinds)

    def in_unit(self, table: pl.DataFrame) -> pl.DataFrame:
        """A table of the job's, with any amplitudes in the channels' own unit."""
        return self.unit.convert(table) if has_amplitudes(table) else table

    @property
    def positions(self) -> dict[str, tuple[float, float, float]]:
        """Those that the recordings state, if the job has made a report's tables."""
        return {name: (x, y, z) for _, name, x, y, z in self.table("positions").iter_rows()}

    @property
    def found_by_steps(self) -> list[str]:
        """The names of the tables that steps have added."""
        names = (name for each in self.recordings for name in each.facts.get("tables", ()))
        return list(dict.fromkeys(names))

    @cached_property
    def _part_rows(self) -> list[Rows]:
        """For each part, where its rows are in `trials`."""
        edges = np.cumsum([part.tables["trials"].height for part in self.parts])
        places = np.arange(edges[-1]) if self.order is None else np.argsort(self.order)
        return np.split(places, edges[:-1])

    def _rows_of(self, number: int, table: pl.DataFrame) -> Rows:
        """Join a part's table to `trials`, on the recording and the row within it."""
        part = self.parts[number]
        firsts = np.searchsorted(part.owners("trials"), range(len(part.receipts)))
        return self._part_rows[number][firsts[table[OWNER].to_numpy()] + table[ROW].to_numpy()]

    def located(self, prefix: str) -> Iterator[tuple[pl.DataFrame, Rows]]:
        """The tables that `located` made under such names, each with its rows of `trials`."""
        for number, part in enumerate(self.parts):
            for name in part.tables:
                if name.partition(" ")[0] == prefix and (table := part.tables[name]).height:
                    yield table, self._rows_of(number, table)

    def scores(self, cells: slice, n_cells: int) -> pl.DataFrame:
        """Every row's scores, for each of these cells in turn. The last ones free the parts."""

        def of_part(part: Part) -> pl.DataFrame:
            scores = part.tables.pop("scores") if cells.stop == n_cells else part.tables["scores"]
            n_rows = part.tables["trials"].height
            scores = scores.slice(cells.start * n_rows, (cells.stop - cells.start) * n_rows)
            scores.drop_in_place(OWNER)
            return scores

        if len(self.parts) == 1 and self.order is None:
            return of_part(self.parts[0])
        stack = ScoreStack((cells.stop - cells.start, self.trials.height))
        for part, rows in zip(self.parts, self._part_rows, strict=True):
            stack.put(of_part(part), rows)
        return stack.table()

    def table(self, name: str, *, member: bool = False) -> pl.DataFrame:
        """One of the job's smaller tables, over all recordings. `member` adds their key."""
        table = next(self.slices(name, None), pl.DataFrame())
        return table if member else table.drop(MEMBER, strict=False)

    def slices(self, name: str, most_rows: int | None) -> Iterator[pl.DataFrame]:
        """That table, with each recording's key, in slices of about so many rows."""
        indices = np.array([receipt.index for receipt in self.recordings])
        names = pl.Series("recording", [receipt.name for receipt in self.recordings])
        waiting: list[pl.DataFrame] = []
        n_rows = last_member = 0

        def joined() -> pl.DataFrame:
            table = pl.concat(waiting, how="diagonal_relaxed")
            table = table if table[MEMBER].is_sorted() else table.sort(MEMBER, maintain_order=True)
            return table.insert_column(0, names.gather(table[MEMBER]))

        for number, part in enumerate(self.parts):
            if name not in part.tables:
                continue
            members = np.searchsorted(indices, [receipt.index for receipt in part.receipts])
            if most_rows and n_rows >= most_rows and members.min() > last_member:
                yield joined()
                waiting, n_rows = [], 0
            table = part.tables[name]
            owners = (
                table[OWNER].to_numpy() if OWNER in table.columns else np.zeros(len(table), int)
            )
            keys = [pl.Series(MEMBER, members[owners])]
            keys += [pl.Series(ROW, self._rows_of(number, table))] if ROW in table.columns else []
            kept = table.to_dict() | {key.name: key for key in keys}
            waiting.append(pl.DataFrame([kept[column] for column in kept if column != OWNER]))
            n_rows, last_member = n_rows + table.height, max(last_member, members.max())
        if waiting:
            yield joined()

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
        shared = [file for source in self.sources for file in source.sidecars]
        shared += [code.file for code in self.analysis.user_code if code.file]
        stamps += map(stamp, dict.fromkeys(shared))
        return list({file["path"]: file for file in stamps}.values())

    @property
    def input_paths(self) -> list[str]:
        """Every file that was read, or that belongs to a recording that failed."""
        unread = [file for receipt in self.failures for file in receipt.facts["files"]]
        return [*(read["path"] for read in self.inputs), *unread]

    def describe_failures(self) -> list[str]:
        """A sentence for each recording that is missing from the results."""
        return [f"{r.name} is missing from the results. {r.error}" for r in self.failures]
