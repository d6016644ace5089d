"""Score trials for many window lengths and neighbourhoods, with one spectrum a window."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._advice import distinct, notes
from ssvep_fast.spectral._bins import chunks, read_bins, transform
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Floats, evaluate
from ssvep_fast.spectral._plan import Plan, Sizes, make_plan
from ssvep_fast.spectral._significance import p_values
from ssvep_fast.spectral._tagging import trial_measures, whole_window
from ssvep_fast.spectral._windows import Windows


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
    sheets = []
    for n_times in lengths:
        sheet = _Sheet(measure, sizes, len(windows))
        for frequency in distinct(stimuli):
            rows = np.flatnonzero(stimuli == frequency)
            plan, faults = make_plan(measure, windows.sfreq, n_times, frequency, sizes)
            sheet.status[:, rows] = sheet.codes([fault or "ok" for fault in faults])[:, None]
            if plan is not None:
                _fill(sheet, plan, replace(windows, n_times=n_times), rows, targets, n_jobs)
        sheets.append(sheet.to_frame(n_times))
    return pl.concat(sheets)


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


class _Sheet:
    """The results for one length, each (n_sizes, n_trials). Texts are held as numbers."""

    def __init__(self, measure: Measure, sizes: Sizes, n_trials: int) -> None:
        shape = (len(sizes.n_skip), n_trials)
        names = ["snr", "peak_frequency", "p", *measure.tagging]
        names += ["n_harmonics"] * (measure.harmonics > 1)
        self.sizes = sizes
        self.values = {name: np.full(shape, np.nan) for name in names}
        self._texts: dict[str | None, int] = {None: 0, "ok": 1}
        self.status = np.full(shape, self.codes(["no stimulus frequency"])[0])
        self.note = np.zeros(shape, np.uint32)

    def codes(self, texts: Sequence[str | None]) -> NDArray[np.uint32]:
        return np.array([self._texts.setdefault(t, len(self._texts)) for t in texts], np.uint32)

    def to_frame(self, n_times: int) -> pl.DataFrame:
        n_sizes, n_trials = self.status.shape
        ok, silent = self.codes(["ok", "no power in the noise bins"])
        self.status[(self.status == ok) & ~np.isfinite(self.values["snr"])] = silent
        with np.errstate(divide="ignore", invalid="ignore"):
            values = {"snr": self.values["snr"], "snr_db": 10 * np.log10(self.values["snr"])}
        failed, texts = self.status != ok, pl.Series(list(self._texts), dtype=pl.String)
        columns = {
            "row": pl.Series(np.tile(np.arange(n_trials), n_sizes)),
            "n_times": pl.Series(np.full(self.status.size, n_times, np.int64)),
            "n_neighbors": pl.Series(np.repeat(self.sizes.n_neighbors, n_trials)),
            "n_skip": pl.Series(np.repeat(self.sizes.n_skip, n_trials)),
        }
        for name, value in (values | self.values).items():
            column = pl.Series(np.where(failed, np.nan, value).ravel(), nan_to_null=True)
            columns[name] = column.cast(pl.Int64) if name == "n_harmonics" else column
        columns["status"] = texts.gather(self.status.ravel())
        columns["note"] = texts.gather(self.note.ravel())
        return pl.DataFrame(columns)


def _fill(
    sheet: _Sheet,
    plan: Plan,
    windows: Windows,
    rows: NDArray[np.int64],
    targets: Sequence[float],
    n_jobs: int | None,
) -> None:
    """Score the trials of one frequency, a bounded number at a time."""
    measure, cells = plan.measure, plan.cells[:, None]
    sheet.note[cells, rows] = sheet.codes(notes(plan, targets))[:, None]
    if measure.harmonics > 1:
        sheet.values["n_harmonics"][cells, rows] = plan.used.sum(axis=0)[:, None]
    for part in chunks(rows, values_per_trial(plan, windows)):
        reading = read_bins(windows.take(part), measure, plan.segments, plan.bins_hz(), n_jobs)
        snr, peak_hz = (each[..., 0] for each in evaluate(plan, reading.coefficients, n_jobs))
        sheet.values["snr"][cells, part] = snr
        sheet.values["peak_frequency"][cells, part] = peak_hz
        sheet.values["p"][cells, part] = p_values(plan, reading.windows, snr, targets, n_jobs)
        if faults := reading.statuses(measure):
            sheet.status[cells, part[list(faults)]] = sheet.codes(list(faults.values()))
        if measure.tagging:
            _fill_tagging(sheet, plan.combs[0].target_hz, measure, reading.windows, part, n_jobs)


def _fill_tagging(
    sheet: _Sheet,
    frequency: float,
    measure: Measure,
    windows: Windows,
    rows: NDArray[np.int64],
    n_jobs: int | None,
) -> None:
    plan, _ = make_plan(
        whole_window(measure), windows.sfreq, windows.n_times, frequency, sheet.sizes
    )
    if plan is not None:
        bins, _ = transform(windows, plan.segments, measure.taper, plan.bins_hz(), n_jobs)
        values = trial_measures(plan, bins, n_jobs)
        for name in measure.tagging:
            sheet.values[name][plan.cells[:, None], rows] = values[name]
