"""Score trials for many window lengths and neighbourhoods, with one spectrum a window."""

from collections.abc import Mapping, Sequence
from itertools import product
from threading import Lock
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._advice import distinct, notes
from ssvep_fast.scoring._evaluate import evaluate
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.scoring._significance import p_values
from ssvep_fast.scoring._tagging import tagging_plan, trial_measures
from ssvep_fast.spectral._bands import Complexes, Floats, Sizes
from ssvep_fast.spectral._bins import ReadBins, chunks, read_bins
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels._threads import count_threads, in_turn, run_chunks

Rows = NDArray[np.int64]

_OK, _REST, _SILENT = 1, 2, 3
_FEWEST_SHARED_SAMPLES = 2**18
"""A smaller task is over before another thread has woken for its turn."""
_TEXTS = (None, "ok", "no stimulus frequency", "no power in the noise bins")


class ScoreGrid:
    """The results, each (n_lengths, n_sizes, n_trials): a page a length. Texts are numbered."""

    def __init__(
        self,
        settings: MeasureSettings,
        lengths: Sequence[int],
        sizes: Sizes,
        n_trials: int,
        columns: Sequence[str] = (),
    ) -> None:
        self.settings, self.lengths, self.sizes = settings, lengths, sizes
        self.kept: list[tuple[int, Plan, tuple[str, ...], Rows, Complexes]] = []
        """For a learned method: page, plan, channels, rows and bins. Their `snr` is yet to come."""
        shape = (len(lengths), len(self.sizes.n_skip), n_trials)
        optional = {*columns, *optional_columns(settings)}
        names = ["snr", "peak_frequency", "p", *settings.tagging]
        names += sorted(optional)
        self._values = {name: np.full(shape, np.nan) for name in names}
        self._texts = {text: code for code, text in enumerate(_TEXTS)}
        self._lock = Lock()
        self._status, self._note = np.full(shape, _REST, np.uint32), np.zeros(shape, np.uint32)

    def refuse(self, page: int, reasons: Mapping[int, str]) -> None:
        """Give the trials of these rows no score at one length."""
        if reasons:
            self._status[page][:, list(reasons)] = self._codes(list(reasons.values()))

    def score(
        self,
        windows: Windows,
        frequencies: ArrayLike,
        rows: Rows,
        pages: Sequence[int],
        targets: Sequence[float] = (),
        n_jobs: int | None = None,
        beside: tuple[float, ...] = (),
    ) -> None:
        """Score `windows`, which are the trials `rows`, at these pages' lengths from their start.

        An impossible cell stays null, with the reason in `status`. `beside` are the trials' tags.
        """
        stimuli = stimulus_frequencies(windows, frequencies)
        if not pages or max(self.lengths[page] for page in pages) > windows.n_times:
            raise InputError(f"Give at least one length, and none over {windows.n_times} samples.")
        shown = {frequency: np.flatnonzero(stimuli == frequency) for frequency in distinct(stimuli)}
        tasks = list(product(shown, pages))
        # With tasks to spare, a thread takes whole ones: its bookkeeping overlaps others' kernels.
        outer, inner = (n_jobs, 1) if len(tasks) >= 4 * count_threads(n_jobs) else (1, n_jobs)
        n_samples = len(stimuli) * len(windows.ch_names) * windows.n_times
        if n_samples < _FEWEST_SHARED_SAMPLES * len(shown):
            outer = 1

        @in_turn()
        def work(start: int, stop: int) -> None:
            for frequency, page in tasks[start:stop]:
                alike = shown[frequency]
                if plan := self._plan(page, windows.sfreq, frequency, rows[alike], beside):
                    for chunk in chunks(alike, values_per_trial(plan, windows)):
                        trials, taper = windows.take(chunk, self.lengths[page]), self.settings.taper
                        reading = read_bins(trials, plan.segments, taper, plan.bins_hz(), inner)
                        self._fill(page, plan, reading, rows[chunk], targets, inner)

        run_chunks(work, len(tasks), outer)

    def columns(self) -> list[pl.Series]:
        """What `as_table` takes, with a row for each length, size and trial, nested so."""
        values, status = self._values, self._status
        status[(status == _OK) & ~np.isfinite(values["snr"])] = _SILENT
        failed, texts = status != _OK, pl.Series(list(self._texts), dtype=pl.Categorical)
        columns = []
        for name, value in values.items():
            np.copyto(value, np.nan, where=failed)
            column = pl.Series(name, value.ravel(), nan_to_null=True)
            columns.append(column.cast(pl.Int64) if name == "n_harmonics" else column)
        for name, codes in (("status", status), ("note", self._note)):
            columns.append(texts[codes.ravel()].alias(name))
        return columns

    def _plan(
        self, page: int, sfreq: float, frequency: float, rows: Rows, beside: tuple[float, ...]
    ) -> Plan | None:
        """The plan for these trials, whose `status` says in which cells they cannot be scored."""
        plan, faults = make_plan(
            self.settings, sfreq, self.lengths[page], frequency, self.sizes, beside
        )
        codes = self._codes([fault or "ok" for fault in faults])[:, None] if any(faults) else _OK
        self._status[page][:, rows] = codes
        return plan

    def _codes(self, texts: Sequence[str | None]) -> NDArray[np.uint32]:
        with self._lock:
            return np.array([self._texts.setdefault(t, len(self._texts)) for t in texts], np.uint32)

    def _fill(
        self,
        page: int,
        plan: Plan,
        reading: ReadBins,
        rows: Rows,
        targets: Sequence[float],
        n_jobs: int | None,
    ) -> None:
        """Score some trials of one frequency at one length."""
        settings, whole = plan.settings, len(plan.cells) == len(self.sizes.n_skip)
        cells: Any = slice(None) if whole else plan.cells[:, None]  # a slice is far quicker
        values: dict[str, Any] = {"snr": 1.0, "peak_frequency": plan.bands[0].target_hz}
        if settings.measure.learns:
            sound = reading.faults.usable().all(axis=1)
            bins = np.concatenate(reading.coefficients, axis=-1)
            if sound.any():
                kept = (rows, bins) if sound.all() else (rows[sound], bins[sound])
                self.kept.append((page, plan, reading.windows.ch_names, *kept))
        else:
            snr, peak_hz = (each[..., 0] for each in evaluate(plan, reading.coefficients, n_jobs))
            values = {"snr": snr, "peak_frequency": peak_hz}
            if (p := p_values(plan, reading.windows, snr, targets, n_jobs)) is not None:
                values["p"] = p
        if "n_harmonics" in self._values:
            values["n_harmonics"] = plan.used.sum(axis=0)[:, None]
        for name, value in values.items():
            self._values[name][page][cells, rows] = value
        remarks, kinds = notes(plan, tuple(targets))
        if any(remarks):
            self._note[page][cells, rows] = self._codes(remarks)[kinds, None]
        if faults := reading.faults.statuses():
            self._status[page][cells, rows[list(faults)]] = self._codes(list(faults.values()))
        if settings.tagging and (tagging := tagging_plan(plan, self.lengths[page], self.sizes)):
            values = trial_measures(tagging, reading.windows, n_jobs)
            for name in settings.tagging:
                self._values[name][page, tagging.cells[:, None], rows] = values[name]


def as_table(scores: pl.DataFrame) -> pl.DataFrame:
    """Scores as users get them: with `snr_db`, and with plain text."""
    decibels = pl.Series("snr_db", in_decibels(scores["snr"].to_numpy()), nan_to_null=True)
    snr, *others = (c.cast(pl.String) if c.dtype == pl.Categorical else c for c in scores)
    return pl.DataFrame([snr, decibels, *others])


def in_decibels(snr: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(snr)


def optional_columns(settings: MeasureSettings) -> tuple[str, ...]:
    """Those that a table has only if some cell fills them."""
    return (*settings.measure.columns, *["n_harmonics"] * (settings.harmonics > 1))


def stimulus_frequencies(windows: Windows, frequencies: ArrayLike) -> Floats:
    """One frequency for each trial, with NaN for rest."""
    stimuli = np.asarray(frequencies, np.float64)
    if stimuli.shape != (len(windows),):
        raise InputError(f"There are {len(windows)} trials, but {stimuli.size} frequencies.")
    if not windows.ch_names:
        raise InputError("The trials have no channels. Choose at least one.")
    return stimuli


def values_per_trial(plan: Plan, windows: Windows) -> int:
    """About how many numbers are held at once for each trial that is scored."""
    spans = sum(band.span for band in plan.bands)
    n_bins = 2 * len(plan.segments.starts) * (spans + 2 * plan.reach * len(plan.bands))
    return len(windows.ch_names) * (n_bins + len(plan.cells) * spans)
