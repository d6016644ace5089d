"""Score trials for many window lengths and neighbourhoods, with one spectrum a window."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from threading import Lock

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._advice import distinct, notes
from ssvep_fast.spectral._bins import chunks, read_bins
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Floats, evaluate
from ssvep_fast.spectral._plan import Plan, Sizes, make_plan
from ssvep_fast.spectral._significance import p_values
from ssvep_fast.spectral._tagging import tagging_plan, trial_measures
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels._threads import count_threads, run_chunks


def score_grid(
    windows: Windows,
    frequencies: ArrayLike,
    measure: Measure,
    *,
    lengths: Sequence[int],
    n_neighbors: Sequence[int],
    n_skip: Sequence[int],
    targets: Sequence[float] = (),
    n_jobs: int | None = None,
) -> pl.DataFrame:
    """A row for each length, `n_neighbors`, `n_skip` and trial, nested in that order.

    `lengths` are in samples from the windows' start. The columns are `row` (the trial's index),
    `n_times`, `n_neighbors`, `n_skip`, then those of `score_trials`. An impossible cell is null,
    with the reason in `status`.
    """
    stimuli = stimulus_frequencies(windows, frequencies)
    if not len(lengths) or max(lengths) > windows.n_times:
        raise InputError(f"Give at least one length, and none over {windows.n_times} samples.")
    sizes, targets = Sizes.grid(n_neighbors, n_skip), distinct(targets)
    book = _Book(measure, lengths, sizes, len(windows))
    tasks = list(product(distinct(stimuli), range(len(lengths))))
    # With tasks to spare, a thread takes whole ones: its bookkeeping then overlaps others' kernels.
    outer, inner = (n_jobs, 1) if len(tasks) >= 4 * count_threads(n_jobs) else (1, n_jobs)

    def work(start: int, stop: int) -> None:
        for frequency, page in tasks[start:stop]:
            rows, cut = (
                np.flatnonzero(stimuli == frequency),
                replace(windows, n_times=lengths[page]),
            )
            plan, faults = make_plan(measure, cut.sfreq, cut.n_times, frequency, sizes)
            book.status[page][:, rows] = book.codes([fault or "ok" for fault in faults])[:, None]
            if plan is not None:
                _fill(book, page, plan, cut, rows, targets, inner)

    run_chunks(work, len(tasks), outer)
    return book.to_frame()


def stimulus_frequencies(windows: Windows, frequencies: ArrayLike) -> Floats:
    """One frequency for each trial, with NaN for rest."""
    stimuli = np.asarray(frequencies, np.float64)
    if stimuli.shape != (len(windows),):
        raise InputError(f"There are {len(windows)} trials, but {stimuli.size} frequencies.")
    if not len(windows.picks):
        raise InputError("The trials have no channels. Choose at least one.")
    return stimuli


def values_per_trial(plan: Plan, windows: Windows) -> int:
    """About how many numbers are held at once for each trial that is scored."""
    measure = plan.measure
    n_bins = 2 * len(plan.segments.starts) * sum(map(len, plan.bins_hz()))
    n_ratios = len(plan.cells) * sum(comb.span for comb in plan.combs)
    n_copied = 2 * windows.n_times if measure.filters or measure.reference else 0
    return len(windows.picks) * (n_bins + n_ratios + n_copied)


class _Book:
    """The results, each (n_lengths, n_sizes, n_trials): a page a length. Texts are numbered."""

    def __init__(
        self, measure: Measure, lengths: Sequence[int], sizes: Sizes, n_trials: int
    ) -> None:
        shape = (len(lengths), len(sizes.n_skip), n_trials)
        names = ["snr", "snr_db", "peak_frequency", "p", *measure.tagging]
        names += ["n_harmonics"] * (measure.harmonics > 1)
        self.lengths, self.sizes = np.array(lengths, np.int64), sizes
        self.values = {name: np.full(shape, np.nan) for name in names}
        self._texts: dict[str | None, int] = {None: 0}
        self._lock = Lock()
        self.status = np.full(shape, self.codes(["no stimulus frequency"])[0])
        self.note = np.zeros(shape, np.uint32)

    def codes(self, texts: Sequence[str | None]) -> NDArray[np.uint32]:
        with self._lock:
            return np.array([self._texts.setdefault(t, len(self._texts)) for t in texts], np.uint32)

    def to_frame(self) -> pl.DataFrame:
        ok, silent = self.codes(["ok", "no power in the noise bins"])
        self.status[(self.status == ok) & ~np.isfinite(self.values["snr"])] = silent
        with np.errstate(divide="ignore", invalid="ignore"):
            self.values["snr_db"] = 10 * np.log10(self.values["snr"])
        keys = {
            "row": np.arange(self.status.shape[2]),
            "n_times": self.lengths[:, None, None],
            "n_neighbors": self.sizes.n_neighbors[:, None],
            "n_skip": self.sizes.n_skip[:, None],
        }
        columns = {
            name: pl.Series(np.broadcast_to(key, self.status.shape).ravel())
            for name, key in keys.items()
        }
        failed, texts = self.status != ok, pl.Series(list(self._texts), dtype=pl.String)
        for name, value in self.values.items():
            value[failed] = np.nan
            column = pl.Series(value.ravel(), nan_to_null=True)
            columns[name] = column.cast(pl.Int64) if name == "n_harmonics" else column
        columns["status"] = texts.gather(self.status.ravel())
        columns["note"] = texts.gather(self.note.ravel())
        return pl.DataFrame(columns)


def _fill(
    book: _Book,
    page: int,
    plan: Plan,
    windows: Windows,
    rows: NDArray[np.int64],
    targets: Sequence[float],
    n_jobs: int | None,
) -> None:
    """Score the trials of one frequency at one length, a bounded number at a time."""
    measure, cells = plan.measure, plan.cells[:, None]
    book.note[page, cells, rows] = book.codes(notes(plan, targets))[:, None]
    if measure.harmonics > 1:
        book.values["n_harmonics"][page, cells, rows] = plan.used.sum(axis=0)[:, None]
    tagging = tagging_plan(plan, windows.n_times, book.sizes) if measure.tagging else None
    for part in chunks(rows, values_per_trial(plan, windows)):
        reading = read_bins(windows.take(part), measure, plan.segments, plan.bins_hz(), n_jobs)
        snr, peak_hz = (each[..., 0] for each in evaluate(plan, reading.coefficients, n_jobs))
        p = p_values(plan, reading.windows, snr, targets, n_jobs)
        for name, value in {"snr": snr, "peak_frequency": peak_hz, "p": p}.items():
            book.values[name][page, cells, part] = value
        if faults := reading.statuses(measure):
            book.status[page, cells, part[list(faults)]] = book.codes(list(faults.values()))
        if tagging is not None:
            values = trial_measures(tagging, reading.windows, n_jobs)
            for name in measure.tagging:
                book.values[name][page, tagging.cells[:, None], part] = values[name]
