"""Average each subject's trials in time, and score the averages.

A job hands on each recording's sums, as a subject may have several recordings.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import collect_warnings, warn
from ssvep_fast.io.eeg._names import shared_channels
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._job import Tables, located
from ssvep_fast.pipeline._rows import CONTROL
from ssvep_fast.pipeline._scoring import Scored, with_scores
from ssvep_fast.preprocessing._repair import ACTION, NOISE, WEIGHT
from ssvep_fast.scoring._averaged import amplitude_spectra, harmonic_z
from ssvep_fast.scoring._score import score_trials
from ssvep_fast.scoring._significance import false_discovery
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._bins import chunks
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._trial_table import HEAD
from ssvep_fast.study._trials import Rows

_NO_TRIAL = "no trial to average"


def group_rows(table: pl.DataFrame, columns: Sequence[str]) -> Rows:
    """A number for each row, equal for rows that agree in `columns`, in the order of appearance."""
    keys = table.select(list(dict.fromkeys(columns))).with_row_index("_row")
    first = keys.select(pl.col("_row").min().over(keys.columns[1:]))
    return np.unique(first.to_series().to_numpy(), return_inverse=True)[1]


def averaged_columns(table: pl.DataFrame, analysis: Analysis) -> list[str]:
    """What the trials of one average share, besides their subject."""
    named = [
        find_column(table, name, "For `average_by`, the trial table")
        for name in analysis.averaged_by
    ]
    return list(dict.fromkeys([*named, *["tag"] * bool(analysis.tags), "frequency"]))


@dataclass(frozen=True)
class Sums:
    """What a job adds for the averages: each recording's sums of the trials that it scored."""

    subject: str | None

    def __call__(
        self, batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
    ) -> Tables:
        tables: Tables = {}
        for sheet, rows in scored:
            tables |= _sum_trials(batch, sheet, rows, self.subject, n_jobs)
        return tables


def _sum_trials(
    batch: Batch, sheet: Sheet, rows: Rows, subject: str | None, n_jobs: int | None
) -> Tables:
    analysis, region = sheet.analysis, sheet.number
    who = match_column(batch.table.columns, subject or "subject")
    keys = [*averaged_columns(batch.table, analysis), *filter(None, [who])]
    groups = group_rows(batch.table, keys) * len(batch.members) + batch.owners
    n_times = analysis.n_times(batch.sfreq)
    weights = np.ones(len(batch))
    if WEIGHT in batch.table.columns:
        weights = batch.table[WEIGHT].cast(pl.Float64).fill_null(1).to_numpy()
    sums: dict[tuple[str, ...], dict[int, Any]] = defaultdict(lambda: defaultdict(int))
    for windows, own in batch.windows(rows, analysis, n_times, n_jobs):
        for some in chunks(np.arange(len(own)), len(windows.ch_names) * n_times):
            data = windows.take(some).to_array()
            if WEIGHT in batch.table.columns:
                data *= weights[own[some], None, None]
            for group in np.unique(groups[own[some]]).tolist():
                sums[windows.ch_names][group] += data[groups[own[some]] == group].sum(axis=0)
    numbers, firsts, counts = np.unique(groups[rows], return_index=True, return_counts=True)
    total_weights = np.bincount(np.searchsorted(numbers, groups[rows]), weights[rows])
    tables = {}
    for index, (ch_names, totals) in enumerate(sums.items()):
        at = np.searchsorted(numbers, list(totals))
        tables[f"sums {region} {index}"] = located(
            batch,
            rows[firsts[at]],
            about=json.dumps([region, batch.sfreq, ch_names]),
            n_trials=counts[at],
            weight=total_weights[at],
            values=np.array([total.ravel() for total in totals.values()]),
        )
    return tables


class Waveform(NamedTuple):
    """A mean, or a sum, of trials."""

    samples: Floats
    sfreq: float
    ch_names: tuple[str, ...]
    n_trials: int
    weight: float
    """That of the trials together, which is their number unless repair has weighed them."""


class Averages:
    """A study's averages: `keys` has a row for each, and `waves` those that have trials."""

    def __init__(self, scored: Scored) -> None:
        run, rows = scored.run, scored.run.with_subjects(scored.rows)
        self.analysis = analysis = run.analysis
        self.unit = run.unit
        self.who = run.subject_column or ("recording" if "recording" in rows.columns else None)
        self.levels = [n for n in averaged_columns(rows, analysis) if n != self.who]
        named = [*filter(None, [self.who]), *self.levels]
        is_own = pl.col(CONTROL).is_null() if CONTROL in rows.columns else pl.lit(True)
        shown = rows.select(is_own & pl.col("frequency").is_not_null()).to_series().to_numpy()
        groups, n_regions = np.full(rows.height, -1), len(analysis.regions) or 1
        groups[shown] = group_rows(rows.filter(shown), named)
        keys = _describe_groups(rows.filter(shown), groups[shown], named)
        self.keys = keys[np.repeat(np.arange(keys.height), n_regions)]
        if analysis.regions:
            regions = pl.Series("region", list(analysis.regions) * keys.height)
            self.keys = self.keys.drop("region", strict=False).with_columns(regions)

        sums: dict[int, list[tuple[int, Waveform]]] = defaultdict(list)
        for table, places in run.located("sums"):
            region, sfreq, ch_names = json.loads(table["about"][0])
            values = table["values"].to_numpy().reshape(len(places), len(ch_names), -1)
            sizes = table.select("n_trials", "weight").rows()
            for row, total, size in zip(places.tolist(), values, sizes, strict=True):
                wave = Waveform(total, sfreq, tuple(ch_names), *size)
                sums[int(groups[row]) * n_regions + region].append((row, wave))
        ordered = {key: sorted(sums[key], key=lambda pair: pair[0]) for key in sorted(sums)}
        waves = {key: _mean([wave for _, wave in own]) for key, own in ordered.items()}
        self.waves = {key: wave for key, wave in waves.items() if wave.ch_names}
        self.first_rows = {key: parts[0][0] for key, parts in ordered.items()}
        """Where each average's first trial is in the run's table."""
        hertz, trials = rows["frequency"].to_numpy(), run.trial_numbers
        self.beside = {
            key: tuple(
                np.unique(hertz[shown & (trials == trials[own[0][0]])]).tolist()
                if analysis.tags
                else ()
            )
            for key, own in ordered.items()
        }
        """The tags of each average's first trial."""
        method = "exact" if analysis.measure.learns else analysis.method
        self.settings = analysis.replace(tagging="all", method=method)

    def _alike(self) -> Iterator[tuple[list[int], Windows, tuple[float, ...]]]:
        groups: dict[Any, list[int]] = defaultdict(list)
        for key, wave in self.waves.items():
            groups[wave.sfreq, wave.ch_names, self.beside[key]].append(key)
        for (sfreq, ch_names, beside), keys in groups.items():
            data = np.stack([self.waves[key].samples for key in keys])
            yield keys, Windows.of_array(data, sfreq, ch_names), beside

    def table(self) -> pl.DataFrame:
        """A row an average, with every measure."""
        if self.analysis.measure.learns:
            warn(
                f'The averages are scored by "exact", as "{self.analysis.method}" would learn from '
                "them."
            )
        if self.waves and max(wave.n_trials for wave in self.waves.values()) == 1:
            warn(
                "Every average is of one trial. Name fewer columns in `average_by`, or tell which "
                "recordings are one subject's, with {subject} in the pattern."
            )
        hertz, parts = self.keys["frequency"].to_numpy(), []
        for keys, windows, beside in self._alike():
            scores = score_trials(windows, hertz[keys], self.settings, targets=hertz, beside=beside)
            parts.append(
                scores.with_columns(
                    channels=pl.lit(",".join(windows.ch_names)), _key=pl.Series(keys)
                )
            )
        scores = pl.DataFrame({"_key": range(self.keys.height)})
        if not parts:
            return self.keys.with_columns(n_trials=0, status=pl.lit(_NO_TRIAL))
        scores = scores.join(pl.concat(parts), "_key", how="left", maintain_order="left").drop(
            "_key"
        )
        counts = [
            self.waves[key].n_trials if key in self.waves else 0 for key in range(scores.height)
        ]
        columns = [*self.keys.get_columns(), pl.Series("n_trials", counts)]
        scores = scores.with_columns(pl.col("status").fill_null(_NO_TRIAL))
        return with_scores(columns, self.unit.convert(scores), false_discovery(scores["p"]))

    def harmonics(self, threshold: float = 1.64) -> pl.DataFrame:
        """z at each harmonic of the mean amplitude spectrum of all averages and channels."""
        hertz = self.keys["frequency"].to_numpy()
        with collect_warnings():
            sets = [(windows, hertz[keys], beside) for keys, windows, beside in self._alike()]
            table = harmonic_z(sets, self.settings)
        # The fundamental lies in the most noise, so the run may also start at the next harmonic.
        stands_out = (pl.col("z") > threshold).fill_null(False)
        is_excused = (pl.col("harmonic") == 1) & stands_out.shift(-1, fill_value=False)
        in_run = (stands_out | is_excused).cast(pl.Int8).cum_min().over("frequency")
        return table.with_columns(counted=in_run.cast(pl.Boolean))

    def spectra(self) -> pl.DataFrame:
        """Amplitude and its SNR in each bin, as means over subjects. Tags share one spectrum."""
        first_tag = next(iter(self.analysis.tags), None)
        names = [
            name
            for name in (*self.levels, *["region"] * bool(self.analysis.regions))
            if name != "tag"
        ]
        parts = []
        for keys, windows, beside in self._alike():
            bins_hz, amplitude, snr = amplitude_spectra(windows, self.settings)
            own = self.keys[np.repeat(keys, len(bins_hz))]
            values = {
                "bin_hz": np.tile(bins_hz, len(keys)).round(6),
                "amplitude_uv": amplitude.ravel(),
            }
            part = own.select(names).with_columns(
                **values, amplitude_snr=pl.Series(snr.ravel(), nan_to_null=True)
            )
            part = part.with_columns(tags=pl.lit(list(beside), pl.List(pl.Float64)))
            parts.append(part.filter(own["tag"] == first_tag) if first_tag else part)
        means = pl.col("amplitude_uv", "amplitude_snr").mean(), pl.col("tags").first()
        table = pl.concat(parts).group_by(*names, "bin_hz").agg(*means, n_averages=pl.len())
        return self.unit.convert(table.sort(*names, "bin_hz"))


def _describe_groups(rows: pl.DataFrame, groups: Rows, named: list[str]) -> pl.DataFrame:
    """The named columns, and those that are constant in every average, such as an age."""
    others = [
        n
        for n, kind in rows.schema.items()
        if n not in (*named, *HEAD, CONTROL, "status", ACTION, NOISE, WEIGHT)
        and not kind.is_nested()
    ]
    counts = rows.group_by(pl.Series("_group", groups)).agg(pl.col(others).n_unique())
    constant = [name for name in others if counts[name].max() == 1]
    return rows[np.unique(groups, return_index=True)[1]].select(*named, *constant)


def _mean(sums: Sequence[Waveform]) -> Waveform:
    """In the channels that all have, and at the lowest rate."""
    ch_names, picks = shared_channels([wave.ch_names for wave in sums])
    slowest, count = min(sums, key=lambda wave: wave.sfreq), sum(wave.n_trials for wave in sums)
    n_times = slowest.samples.shape[1]
    total = np.zeros((len(ch_names), n_times))
    for wave, own in zip(sums, picks, strict=True):
        samples = wave.samples[own]
        if samples.shape[1] != n_times:
            samples = np.fft.irfft(np.fft.rfft(samples), n_times) * n_times / samples.shape[1]
        total += samples
    weight = sum(wave.weight for wave in sums)
    return Waveform(total / weight, slowest.sfreq, ch_names, count, weight)
