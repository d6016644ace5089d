"""Learned filters need all of a subject's recordings, so jobs hand on their bins to this."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from ssvep_fast.io.eeg._names import shared_channels
from ssvep_fast.measures._learned import FEWEST_OTHERS, LearnedMeasure
from ssvep_fast.measures._measure import BandBins
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._job import Tables, located
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._rows import CONTROL
from ssvep_fast.scoring._grid import ScoreGrid
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.scoring._significance import p_by_theory
from ssvep_fast.spectral._bands import Complexes, Sizes
from ssvep_fast.spectral._bins import by_band
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._trial_table import SCORED
from ssvep_fast.study._trials import Rows

_TOO_FEW = (
    f"too few trials to learn from: its subject needs {FEWEST_OTHERS} others at this frequency"
)
_NOTHING_SHARED = "the subject's recordings have no channel in common"


class Bins(NamedTuple):
    """Rows of one frequency, with the bins of all their harmonics side by side."""

    plan: Plan
    ch_names: tuple[str, ...]
    rows: Rows
    shifts: Rows
    """Each row's first cell. Rows that differ in this never learn from each other."""
    values: Complexes

    def take(self, kept: Any) -> "Bins":
        return Bins(*self[:2], self.rows[kept], self.shifts[kept], self.values[kept])

    def by_harmonic(self) -> list[BandBins]:
        return self.plan.by_band(by_band(self.values, self.plan.bins_hz()), None)

    @property
    def measure(self) -> LearnedMeasure:
        return cast(LearnedMeasure, self.plan.settings.measure)


def hand_on(grid: ScoreGrid, batch: Batch, sheet: Sheet) -> Tables:
    """The bins that a grid has kept, as tables."""
    tables: Tables = {}
    if not grid.kept:
        return tables
    settings = grid.settings.model_dump_json(
        include=MeasureSettings.model_fields.keys() - {"preprocess"}
    )
    sizes = [list(dict.fromkeys(axis.tolist())) for axis in grid.sizes.pairs]
    for page, plan, ch_names, rows, values in grid.kept:
        positions, trials = np.divmod(rows, len(batch))
        first_cell = sheet.first_cell + page * len(grid.sizes.n_skip)
        how = plan.sfreq, grid.lengths[page], plan.bands[0].target_hz, plan.beside
        tables[f"bins {sheet.number} {len(tables)}"] = located(
            batch,
            trials,
            about=json.dumps([first_cell, settings, *how, *sizes, ch_names]),
            shift=first_cell + positions,
            values=values.reshape(len(rows), -1).view(np.float64),
        )
    return tables


def finish_learning(run: Run, scores: pl.DataFrame, cells: slice) -> pl.DataFrame:
    """Fill in the scores, in these cells, of the rows whose bins were handed on."""
    pools = _pools(run, cells)
    if not pools:
        return scores
    names = {"snr", "p", *(name for pool in pools for name in pool[0].measure.columns)}
    results: dict[str, Any] = {name: scores[name].to_numpy().copy() for name in names}
    texts: dict[tuple[str, str], list[Rows]] = defaultdict(list)
    own = run.trials[CONTROL].is_null().to_numpy() if CONTROL in run.trials.columns else None
    for pool in pools:
        for bins, is_narrowed in _in_shared_channels(pool, run.subjects):
            numbers = bins.shifts + bins.plan.cells[:, None]
            is_held = (cells.start <= numbers) & (numbers < cells.stop)
            places = (numbers - cells.start) * run.trials.height + bins.rows
            if not bins.ch_names:
                texts["status", _NOTHING_SHARED].append(places[is_held])
                continue
            # Two tags of one trial may have one frequency. It must not then learn from itself.
            keys = bins.shifts * run.trials.height + run.trial_numbers[bins.rows]
            _, first, again = np.unique(keys, return_index=True, return_inverse=True)
            once = bins.take(first) if len(first) < len(keys) else bins
            again = again if len(first) < len(keys) else np.arange(len(keys))
            units = np.unique(
                once.shifts * run.trials.height + run.subjects[once.rows], return_inverse=True
            )[1]
            trains = np.ones(len(units), bool) if own is None else own[once.rows]
            with np.errstate(all="ignore"):
                learned = bins.measure.score_together(
                    once.by_harmonic(), bins.plan.used, units, trains
                )
                learned["p"] = p_by_theory(bins.plan, learned["snr"])
            for name, values in learned.items():
                results[name][places[is_held]] = values[:, again][is_held]
            is_few = (np.bincount(units, trains)[units] - trains < FEWEST_OTHERS)[again]
            texts["status", _TOO_FEW].append(places[is_held & is_few])
            texts[SCORED, ",".join(bins.ch_names)] += [places[is_held]] * is_narrowed
    for (name, text), parts in texts.items():
        if len(places := np.concatenate([np.empty(0, int), *parts])):
            column = scores[name].cast(pl.String).scatter(places, text)
            scores = scores.with_columns(column.cast(pl.Categorical))
            for values in results.values() if name == "status" else ():
                values[places] = np.nan
    filled = {name: pl.Series(name, values, nan_to_null=True) for name, values in results.items()}
    return pl.DataFrame(list((scores.to_dict() | filled).values()))


def scalp_patterns(run: Run) -> pl.DataFrame:
    """Each subject's pattern at each stimulus frequency, from all their trials, in each region."""
    rows, regions = [], list(run.analysis.regions) or [""]
    is_control = run.trials.get_column(CONTROL, default=None)
    for pool in _pools(run):
        for bins, _ in _in_shared_channels(pool, run.subjects):
            if is_control is not None:
                bins = bins.take(is_control.is_null().to_numpy()[bins.rows])
            for subject in np.unique(run.subjects[bins.rows]) if bins.ch_names else ():
                trials = bins.take(run.subjects[bins.rows] == subject)
                if len(trials.rows) > FEWEST_OTHERS:
                    pattern = bins.measure.pattern(trials.by_harmonic()[0])
                    key = run.subject_names[int(trials.rows[0])], bins.plan.bands[0].target_hz
                    rows += [
                        (*key, *pair, len(trials.rows), regions[trials.shifts[0]])
                        for pair in zip(bins.ch_names, pattern.tolist(), strict=True)
                    ]
    schema = {
        "subject": pl.String,
        "frequency": pl.Float64,
        "channel": pl.String,
        "pattern": pl.Float64,
        "n_trials": pl.Int64,
        "region": pl.String,
    }
    table = pl.DataFrame(rows, schema, orient="row")
    return table if run.analysis.regions else table.drop("region")


def _pools(run: Run, cells: slice | None = None) -> list[list[Bins]]:
    """Bins that can be learned from together: of one frequency and page, with the same layout."""
    pools: dict[Any, list[Bins]] = defaultdict(list)
    for table, rows in run.located("bins"):
        first_cell, plan, ch_names = _read_about(table["about"][0])
        last_cell = table["shift"].to_numpy().max() + plan.cells.max()
        if cells and (first_cell >= cells.stop or last_cell < cells.start):
            continue
        shape = len(rows), len(plan.segments.starts), len(ch_names), -1
        values = table["values"].to_numpy().view(np.complex128).reshape(shape)
        bins = Bins(plan, ch_names, rows, table["shift"].to_numpy(), values)
        layout = plan.cells.tobytes(), plan.used.tobytes(), *(band.harmonic for band in plan.bands)
        key = first_cell, plan.settings, plan.bands[0].target_hz, values.shape[1::2], layout
        pools[key].append(bins)
    return list(pools.values())


@lru_cache(maxsize=256)
def _read_about(text: str) -> tuple[int, Plan, tuple[str, ...]]:
    first_cell, settings, sfreq, n_times, frequency, beside, *axes, ch_names = json.loads(text)
    sizes = Sizes.grid(*axes)
    plan, _ = make_plan(
        MeasureSettings.parse(json.loads(settings)), sfreq, n_times, frequency, sizes, tuple(beside)
    )
    assert plan is not None  # the job had one
    return first_cell, plan, tuple(ch_names)


def _in_shared_channels(pool: Sequence[Bins], subjects: Rows) -> Iterator[tuple[Bins, bool]]:
    """Each subject's rows, in the channels that all of them have; and whether that loses any."""
    layouts: dict[tuple[int, int], dict[tuple[str, ...], None]] = defaultdict(dict)
    if len({bins.ch_names for bins in pool}) == 1:
        yield _join(pool, pool[0].ch_names), False
        return
    for bins in pool:
        for key in set(zip(bins.shifts.tolist(), subjects[bins.rows].tolist(), strict=True)):
            layouts[key][bins.ch_names] = None
    for names in {tuple(own) for own in layouts.values()}:
        shared, picks = shared_channels(names)
        parts = []
        for bins in (bins for bins in pool if bins.ch_names in names):
            keys = zip(bins.shifts.tolist(), subjects[bins.rows].tolist(), strict=True)
            own = bins.take(np.array([tuple(layouts[key]) == names for key in keys]))
            parts.append(own._replace(values=own.values[:, :, picks[names.index(bins.ch_names)]]))
        yield _join(parts, shared), len(names) > 1


def _join(parts: Sequence[Bins], ch_names: tuple[str, ...]) -> Bins:
    """In the study's order, so that no sum depends on how recordings were batched."""
    joined = Bins(
        parts[0].plan,
        ch_names,
        *(
            np.concatenate(each) if len(each) > 1 else each[0]
            for each in list(zip(*parts, strict=True))[2:]
        ),
    )
    return (
        joined
        if (np.diff(joined.rows) >= 0).all()
        else joined.take(np.argsort(joined.rows, kind="stable"))
    )
