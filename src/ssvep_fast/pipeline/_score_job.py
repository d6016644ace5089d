"""The job behind `analyze`, `sweep` and `timecourse`: score every row of a batch in every cell."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, naming
from ssvep_fast.pipeline._cells import Cells, Sheet
from ssvep_fast.pipeline._job import Job, Tables
from ssvep_fast.pipeline._learned import hand_on
from ssvep_fast.pipeline._rows import with_controls, with_split, with_tags
from ssvep_fast.scoring._course import SlidingGrid
from ssvep_fast.scoring._grid import ScoreGrid
from ssvep_fast.scoring._score import check_measure
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._rules import OK
from ssvep_fast.study._trial_table import SCORED
from ssvep_fast.study._trials import Faults, Rows, Trials

MOST_ROWS = 50_000_000
"""Cells × trials that are held at once."""

_MOST_LIGHT_CELLS = 100
_DEAD_REGION = "every channel of the region is marked bad"
_DESIGN: dict[str, Any] = {
    OWNER: pl.UInt32,
    "sheet": pl.Int64,
    "region": pl.String,
    "sfreq": pl.Float64,
    "n_channels": pl.Int64,
    "channels": pl.String,
    "kinds": pl.String,
}
_Scene = tuple[tuple[float, ...], tuple[float, ...]]
"""A row's recording's frequencies, and its own trial's tags."""


class Extra(Protocol):
    """More tables from the same batch. Its `repr` holds its settings, as a dataclass's does."""

    def __call__(
        self, batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
    ) -> Tables:
        """`scored` pairs each sheet with the rows, controls aside, that its first cell scored."""


@dataclass(frozen=True)
class ScoreJob(Job):
    """Its table "scores" has every row of its table "trials", for each cell in turn.

    Its table "design" says what each recording gave each sheet: the rate and the channels.
    """

    command: str
    cells: Cells
    is_lenient: bool = False
    """Whether settings that cannot score a trial give it a status, and not an error."""
    controls: Literal["none", "rest", "any"] = "none"
    """Which trials are also scored at frequencies that they did not show."""
    at: tuple[float, ...] = ()
    """Frequencies for those, besides each recording's own."""
    columns: tuple[str, ...] = ()
    """Optional ones that other cells of the same table have."""
    extras: tuple[Extra, ...] = ()
    splits: bool = False
    """Whether it obeys `split`."""
    kind: ClassVar[str] = "scores"
    bulky: ClassVar[tuple[str, ...]] = ("scores", "spectra", "bins")

    @property
    def name(self) -> str:
        return self.command + self.label

    def is_light(self, analysis: Analysis) -> bool:
        return not self.is_lenient and len(self.cells) <= _MOST_LIGHT_CELLS and analysis.is_light

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        batch = with_tags(with_split(batch) if self.splits else batch)
        if self.controls != "none":
            batch = with_controls(batch, self.at, flicker_too=self.controls == "any")
        if len(self.cells) * len(batch) > MOST_ROWS:
            raise InputError(
                f"{batch.name}: {len(self.cells):,} cells for {len(batch):,} trials are more than "
                f"the limit of {MOST_ROWS:,} rows a recording. Use larger steps, or the summary."
            )
        tables: Tables = {"trials": batch.numbered_table()}
        scores, designs, scored = [], [], []
        for sheet in self.cells.sheets(batch.analysis):
            grid = self._score_sheet(batch, sheet, n_jobs)
            designs.append(self._describe(batch, sheet))
            owners = np.tile(batch.owners, self.cells.per_sheet)
            names = designs[-1]["channels"].alias(SCORED).cast(pl.Categorical)[owners]
            scores.append(pl.DataFrame([*grid.columns(), names, pl.Series(OWNER, owners)]))
            tables |= hand_on(grid, batch, sheet)
            if self.extras:
                is_scored = (scores[-1]["status"][: len(batch)] == OK).to_numpy()
                scored.append((sheet, np.flatnonzero(is_scored & ~batch.is_control)))
        for extra in self.extras:
            tables |= extra(batch, scored, n_jobs)
        return tables | {"scores": pl.concat(scores), "design": pl.concat(designs)}

    def _score_sheet(self, batch: Batch, sheet: Sheet, n_jobs: int | None) -> ScoreGrid:
        analysis, sfreq = sheet.analysis, batch.sfreq
        spans = lengths = sheet.lengths(sfreq)
        if not self.is_lenient:
            with naming(batch.name):
                check_measure(analysis, sfreq, lengths[0], batch.targets)
        else:
            for trials in batch.members:
                trials.warn_of_overlap(analysis.tmax)
        grid: ScoreGrid
        if self.cells.shifts:
            spans = [analysis.n_times(sfreq)]
            starts = np.round((analysis.tmin + np.array(self.cells.shifts)) * sfreq)
            offsets = starts.astype(np.int64) - round(analysis.tmin * sfreq)
            offsets = np.minimum(offsets, spans[0] - lengths[0])
            grid = SlidingGrid(analysis, lengths[0], offsets, len(batch))
        else:
            sizes = self.cells.sizes(batch.analysis)
            grid = ScoreGrid(analysis, lengths, sizes, len(batch), self.columns)

        faults = [self._faults(batch, sheet, n_times) for n_times in spans]
        for page, reasons in enumerate(faults):
            grid.refuse(page, reasons)
        for (targets, beside), pages, rows in _alike(batch, faults):
            n_times = max(spans[page] for page in pages)
            for windows, chunk in batch.windows(rows, analysis, n_times, n_jobs):
                grid.score(windows, batch.frequencies[chunk], chunk, pages, targets, n_jobs, beside)
        return grid

    def _faults(self, batch: Batch, sheet: Sheet, n_times: int) -> Faults:
        """The rows that cannot be read for so long."""

        def find(trials: Trials) -> Faults:
            if self._is_dead(trials, sheet):
                return dict.fromkeys(range(len(trials)), _DEAD_REGION)
            if not self.is_lenient and not sheet.region:
                return trials.check_window(sheet.analysis)
            if not self.is_lenient:
                trials.check_window(sheet.analysis, in_any_channel=True)
            return trials.faults(sheet.analysis, n_times)

        return batch.faults(find)

    def _is_dead(self, trials: Trials, sheet: Sheet) -> bool:
        """A dead region costs a recording that region alone."""
        return bool(sheet.region) and trials.are_dead(sheet.analysis.channels)

    def _describe(self, batch: Batch, sheet: Sheet) -> pl.DataFrame:
        rows = []
        for owner, trials in enumerate(batch.members):
            names = [] if self._is_dead(trials, sheet) else trials.names(sheet.analysis.channels)
            about = sheet.number, sheet.region, batch.sfreq
            kinds = trials.kinds(sheet.analysis.channels) if names else []
            rows.append((owner, *about, len(names), ",".join(names) or None, " ".join(kinds)))
        return pl.DataFrame(rows, _DESIGN, orient="row")


def _alike(
    batch: Batch, faults: Sequence[Faults]
) -> Iterator[tuple[_Scene, tuple[int, ...], Rows]]:
    """Groups of rows with a frequency that have the same others around it, and fit the same pages.

    Pages share one cut of the samples, unless a step makes a window depend on its length.
    """
    targets = [tuple(sorted(set(stimuli))) for stimuli in batch.stimuli]
    odd, every_page = set().union(*faults), tuple(range(len(faults)))
    odd = set(range(len(batch))) if batch.beside else odd
    groups: dict[tuple[_Scene, tuple[int, ...]], list[int]] = defaultdict(list)
    for shown, first, stop in zip(targets, batch.edges, batch.edges[1:], strict=False):
        groups[(shown, ()), every_page] += [row for row in range(first, stop) if row not in odd]
    for row in odd:
        pages = tuple(page for page in every_page if row not in faults[page])
        scene = targets[batch.owners[row]], batch.beside[row] if batch.beside else ()
        groups[scene, pages].append(row)
    are_nested = all(trials.signals.are_nested for trials in batch.members)
    for (scene, pages), listed in groups.items():
        rows = np.array(sorted(listed), np.int64)
        rows = rows[~np.isnan(batch.frequencies[rows])]
        if pages and len(rows):
            for together in [pages] if are_nested else [(page,) for page in pages]:
                yield scene, together, rows
