"""Learned filters need all of a subject's recordings, so jobs hand on their bins to this."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast.io.eeg._names import shared_channels
from ssvep_fast.pipeline._job import Tables, located
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._rows import CONTROL
from ssvep_fast.spectral._bins import by_band
from ssvep_fast.spectral._grid import ScoreGrid
from ssvep_fast.spectral._learned import FEWEST_OTHERS, learned_scores, scalp_pattern
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Complexes
from ssvep_fast.spectral._plan import Plan, Sizes, make_plan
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

    def by_harmonic(self) -> list[Complexes]:
        return by_band(self.values, self.plan.bins_hz())


def hand_on(grid: ScoreGrid, batch: Batch, first_cell: int) -> Tables:
    """The bins that a grid has kept, as tables."""
    tables: Tables = {}
    measure = grid.kept and grid.measure.model_dump_json(include=set(Measure.model_fields))
    for page, plan, ch_names, rows, values in grid.kept:
        positions, own = np.divmod(rows, len(batch))
        how = plan.sfreq, grid.lengths[page], plan.bands[0].target_hz, plan.beside
        about = json.dumps([measure, *how, grid.n_neighbors, grid.n_skip, ch_names])
        shifts = first_cell + page * len(grid.sizes.n_skip) + positions
        flat = values.reshape(len(rows), -1).view(np.float64)
        name = f"bins {first_cell} {len(tables)}"
        tables[name] = located(batch, own, about=about, shift=shifts, values=flat)
    return tables


def finish_learning(run: Run, scores: pl.DataFrame) -> pl.DataFrame:
    """Fill in the scores of the rows whose bins were handed on."""
    pools = _pools(run)
    if not pools:
        return scores
    results: dict[str, Any] = {
        n: scores[n].to_numpy().copy() for n in ("snr", "p", "evidence") if n in scores.columns
    }
    texts: dict[tuple[str, str], list[Rows]] = defaultdict(list)
    own = run.trials[CONTROL].is_null().to_numpy() if CONTROL in run.trials.columns else None
    for pool in pools:
        for bins, is_narrowed in _in_shared_channels(pool, run.subjects):
            places = (bins.shifts + bins.plan.cells[:, None]) * run.trials.height + bins.rows
            if not bins.ch_names:
                texts["status", _NOTHING_SHARED].append(places.ravel())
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
                found = learned_scores(bins.plan, once.by_harmonic(), units, trains, None)
            for name, values in found.items():
                results[name][places] = values[:, again]
            is_few = (np.bincount(units, trains)[units] - trains < FEWEST_OTHERS)[again]
            texts["status", _TOO_FEW].append(places[:, is_few].ravel())
            texts[SCORED, ",".join(bins.ch_names)] += [places.ravel()] * is_narrowed
    for (name, text), parts in texts.items():
        if len(places := np.concatenate([np.empty(0, int), *parts])):
            scores = scores.with_columns(scores[name].clone().scatter(places, text))
            for values in results.values() if name == "status" else ():
                values[places] = np.nan
    results["snr_db"] = 10 * np.log10(results["snr"])
    filled = {name: pl.Series(name, values, nan_to_null=True) for name, values in results.items()}
    return pl.DataFrame(list((scores.to_dict() | filled).values()))


def scalp_patterns(run: Run) -> pl.DataFrame:
    """Each subject's pattern at each stimulus frequency, from all their trials in cell 0."""
    rows, own = [], run.trials.get_column(CONTROL, default=None)
    for pool in _pools(run):
        for bins, _ in _in_shared_channels(pool, run.subjects):
            bins = bins.take(
                (bins.shifts == 0) & (True if own is None else own.is_null().to_numpy()[bins.rows])
            )
            for subject in np.unique(run.subjects[bins.rows]) if bins.ch_names else ():
                trials = bins.take(run.subjects[bins.rows] == subject)
                if len(trials.rows) > FEWEST_OTHERS:
                    pattern = scalp_pattern(bins.plan, trials.by_harmonic()[0])
                    key = run.subject_names[int(trials.rows[0])], bins.plan.bands[0].target_hz
                    rows += [
                        (*key, *pair, len(trials.rows))
                        for pair in zip(bins.ch_names, pattern.tolist(), strict=True)
                    ]
    schema = {
        "subject": pl.String,
        "frequency": pl.Float64,
        "channel": pl.String,
        "pattern": pl.Float64,
        "n_trials": pl.Int64,
    }
    return pl.DataFrame(rows, schema, orient="row")


def _pools(run: Run) -> list[list[Bins]]:
    """Bins that can be learned from together: of one frequency and page, with the same layout."""
    pools: dict[Any, list[Bins]] = defaultdict(list)
    for table, rows in run.located("bins"):
        plan, ch_names = _read_about(table["about"][0])
        shape = len(rows), len(plan.segments.starts), len(ch_names), -1
        values = table["values"].to_numpy().view(np.complex128).reshape(shape)
        bins = Bins(plan, ch_names, rows, table["shift"].to_numpy(), values)
        layout = plan.cells.tobytes(), plan.used.tobytes(), *(band.harmonic for band in plan.bands)
        key = plan.measure, plan.bands[0].target_hz, values.shape[1::2], layout
        pools[key, None if len(plan.cells) == 1 else int(bins.shifts[0])].append(bins)
    return list(pools.values())


@lru_cache(maxsize=256)
def _read_about(text: str) -> tuple[Plan, tuple[str, ...]]:
    measure, sfreq, n_times, frequency, beside, n_neighbors, n_skip, ch_names = json.loads(text)
    sizes = Sizes.grid(n_neighbors, n_skip)
    plan, _ = make_plan(
        Measure.parse(json.loads(measure)), sfreq, n_times, frequency, sizes, tuple(beside)
    )
    assert plan is not None  # the job had one
    return plan, tuple(ch_names)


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
