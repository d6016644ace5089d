"""One recording's mean spectra, channels and phase locking: the tables behind a report.

Trials come in batches of (windows, frequencies), with the same channels, rate and length. Only
sums over them are kept, and a few coefficients for each trial.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ssvep_fast.spectral._bins import Reading, chunks, read_bins, transform
from ssvep_fast.spectral._grid import stimulus_frequencies, values_per_trial
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Complexes, Floats, evaluate, noise_of
from ssvep_fast.spectral._plan import Plan, Segments, Sizes, make_plan
from ssvep_fast.spectral._tagging import across_trials, tagging_plan, z_score
from ssvep_fast.spectral._welch_settings import make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels.psd import welch
from ssvep_kernels.snr import neighbor_means

Batches = Iterable[tuple[Windows, ArrayLike]]

_COUNT = {"n_trials": pl.Int64}
_SPECTRA = dict.fromkeys(
    ("frequency", "bin_hz", "psd", "snr", "evoked_psd", "evoked_snr"), pl.Float64
)
_CHANNELS = {"frequency": pl.Float64, "channel": pl.String, "snr": pl.Float64}
_TAGGING = {"frequency": pl.Float64, "harmonic": pl.Int64, "channel": pl.String, **_COUNT} | (
    dict.fromkeys(
        (
            *("amplitude_uv", "evoked_amplitude_uv", "evoked_snr"),
            *("evoked_baseline_subtracted_uv", "evoked_z", "phase_deg"),
            *("itc", "t2circ", "t2circ_p"),
        ),
        pl.Float64,
    )
)


class Spectra(NamedTuple):
    """Tidy tables, whose columns docs/snr.md explains. "Evoked" is of the trials' average."""

    spectra: pl.DataFrame
    """A row for each stimulus frequency (null for rest) and bin, of the trials without a fault."""
    channels: pl.DataFrame
    """A row for each stimulus frequency and channel. A fault voids only its own channel."""
    tagging: pl.DataFrame
    """A row for each stimulus frequency, harmonic and channel; likewise."""


def summarize_spectra(batches: Batches, measure: Measure, *, n_jobs: int | None = None) -> Spectra:
    """All three tables, from one reading of the trials."""
    power, channels, locking = (kind(measure, n_jobs) for kind in (_Power, _Channels, _Locking))
    for frequency, plan, reading in _read(batches, measure, n_jobs, copies=True):
        for summary in power, channels, locking:
            summary.add(frequency, plan, reading)
    return Spectra(power.table(), channels.table(), locking.table())


def channel_scores(
    batches: Batches, measure: Measure, *, n_jobs: int | None = None
) -> pl.DataFrame:
    """The `channels` table alone, which needs no spectra and so is cheap for a whole cap."""
    channels = _Channels(measure, n_jobs)
    for frequency, plan, reading in _read(batches, measure, n_jobs, copies=False):
        channels.add(frequency, plan, reading)
    return channels.table()


def _read(
    batches: Batches, measure: Measure, n_jobs: int | None, *, copies: bool
) -> Iterator[tuple[float | None, Plan | None, Reading]]:
    """Trials of one frequency at a time. Rest has neither frequency nor plan."""
    for windows, frequencies in batches:
        stimuli = stimulus_frequencies(windows, frequencies)
        segments = Segments.of(measure, windows.n_times)
        for hz in np.unique(stimuli).tolist():
            rows = np.flatnonzero(np.isnan(stimuli) if np.isnan(hz) else stimuli == hz)
            plan, _ = make_plan(measure, windows.sfreq, windows.n_times, hz, Sizes.of(measure))
            n_copied = len(windows.picks) * windows.n_times
            n_values = values_per_trial(plan, windows) + copies * n_copied if plan else n_copied
            bins_hz = plan.bins_hz() if plan else [np.empty(0)]
            for part in chunks(rows, n_values):
                reading = read_bins(windows.take(part), measure, segments, bins_hz, n_jobs)
                yield (None if np.isnan(hz) else hz), plan, reading


class _Summary:
    """Sums for each stimulus frequency, by name."""

    def __init__(self, measure: Measure, n_jobs: int | None) -> None:
        self.measure, self.n_jobs = measure, n_jobs
        self.sums: dict[Any, dict[str, Any]] = defaultdict(lambda: defaultdict(int))

    def add(self, frequency: float | None, plan: Plan | None, reading: Reading) -> None:
        raise NotImplementedError

    def table(self) -> pl.DataFrame:
        raise NotImplementedError


class _Power(_Summary):
    def add(self, frequency: float | None, plan: Plan | None, reading: Reading) -> None:
        sound = reading.windows.take(np.flatnonzero(reading.usable().all(axis=1)))
        if not len(sound):
            return
        data, sums = sound.to_array(), self.sums[frequency]
        self.sfreq = sound.sfreq
        _, psd, snr = self._spectra(data)
        sums["n_trials"] += len(data)
        sums["samples"] += data.sum(axis=0)
        sums["psd"] += psd.sum(axis=0)
        sums["snr"] += snr.sum(axis=0)

    def table(self) -> pl.DataFrame:
        parts = []
        for frequency, sums in self.sums.items():
            count = sums["n_trials"]
            bins_hz, evoked_psd, evoked_snr = self._spectra(sums["samples"] / count)
            means = (sums["psd"] / count, sums["snr"] / count, evoked_psd, evoked_snr)
            parts.append(dict(zip(_SPECTRA, (frequency, bins_hz, *means), strict=True)))
            parts[-1]["n_trials"] = count
        band = pl.col("bin_hz").is_between(self.measure.fmin - 1e-9, self.measure.fmax + 1e-9)
        return _stack(parts, _SPECTRA | _COUNT).filter(band)

    def _spectra(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        """The bins, and the PSD and SNR averaged over channels, a little beyond the band."""
        measure, sizes = self.measure, Sizes.of(self.measure)
        starts, n_per_seg, n_fft = Segments.of(measure, data.shape[-1])
        reach, step_hz = int(sizes.reaches[0]), self.sfreq / n_fft
        # 0 Hz and Nyquist are on another scale, so they never serve as noise bins.
        stop = min(int(measure.fmax / step_hz) + reach + 2, (n_fft + 1) // 2)
        bins = range(max(min(int(measure.fmin / step_hz) - reach, stop - 1), 1), stop)
        taper = make_taper(measure.taper, n_per_seg)
        psd = welch(
            data, self.sfreq, taper, n_fft, starts.step, bins,
            average=measure.average, n_jobs=self.n_jobs,
        )  # fmt: skip
        snr = np.full_like(psd, np.nan)
        if len(bins) > 2 * reach:
            (noise,) = neighbor_means(psd, reach, *sizes, measure.drop_extremes, self.n_jobs)
            with np.errstate(all="ignore"):
                snr[..., reach:-reach] = psd[..., reach:-reach] / noise
        return np.array(bins) * step_hz, psd.mean(axis=-2), snr.mean(axis=-2)


class _Channels(_Summary):
    def add(self, frequency: float | None, plan: Plan | None, reading: Reading) -> None:
        if plan is None:
            return
        usable, sums = reading.usable(), self.sums[frequency]
        # Each channel is scored as a trial of its own.
        alone = [
            bins.swapaxes(1, 2).reshape(usable.size, bins.shape[1], 1, -1)
            for bins in reading.coefficients
        ]
        snr = evaluate(plan, alone, self.n_jobs)[0].reshape(usable.shape)
        usable &= np.isfinite(snr)
        sums["channel"] = reading.windows.ch_names
        sums["snr"] += snr.sum(axis=0, where=usable)
        sums["n_trials"] += usable.sum(axis=0)

    def table(self) -> pl.DataFrame:
        parts = [
            {**sums, "frequency": frequency, "snr": _mean(sums["snr"], sums["n_trials"])}
            for frequency, sums in self.sums.items()
        ]
        return _stack(parts, _CHANNELS | _COUNT)


class _Locking(_Summary):
    def add(self, frequency: float | None, plan: Plan | None, reading: Reading) -> None:
        windows, measure = reading.windows, self.measure
        plan = plan and tagging_plan(plan, windows.n_times, plan.sizes)
        if plan is None:
            return
        combs, _ = transform(windows, plan.segments, measure.taper, plan.bins_hz(), self.n_jobs)
        usable = reading.usable()
        for comb, bins in zip(plan.combs, combs, strict=True):
            sums = self.sums[frequency, comb.harmonic]
            sums["plan"], sums["channel"] = plan, windows.ch_names
            sums["bins_uv"] += bins[:, 0].sum(axis=0, where=usable[..., None]) * 1e6
            at_target = np.where(usable, bins[:, 0, :, plan.reach] * 1e6, np.nan)
            sums.setdefault("z_uv", []).append(at_target)

    def table(self) -> pl.DataFrame:
        parts = [
            {"frequency": frequency, "harmonic": harmonic, "channel": sums["channel"]}
            | self._measures(sums["plan"], sums["bins_uv"], np.concatenate(sums["z_uv"]))
            for (frequency, harmonic), sums in self.sums.items()
        ]
        return _stack(parts, _TAGGING)

    def _measures(self, plan: Plan, summed_uv: Complexes, z_uv: Complexes) -> dict[str, Any]:
        count = np.isfinite(z_uv).sum(axis=0)
        evoked = _mean(np.abs(summed_uv), count[:, None])
        peak = evoked[:, plan.reach]
        noise, noise_power = noise_of(plan, np.stack([evoked, evoked**2]), self.n_jobs)[0, ..., 0]
        return across_trials(z_uv) | {
            "n_trials": count,
            "amplitude_uv": _mean(np.nansum(np.abs(z_uv), axis=0), count),
            "evoked_amplitude_uv": peak,
            "evoked_snr": _mean(peak**2, noise_power),
            "evoked_baseline_subtracted_uv": peak - noise,
            "evoked_z": z_score(plan, 0, evoked),
        }


def _mean(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


def _stack(parts: list[dict[str, Any]], schema: dict[str, Any]) -> pl.DataFrame:
    """One table from columns of numbers or arrays, with null for NaN."""
    frames = [pl.DataFrame(part).select(schema.keys()).cast(pl.Schema(schema)) for part in parts]
    table = pl.concat([pl.DataFrame(schema=schema), *frames]).fill_nan(None)
    return table.sort("frequency", nulls_last=True, maintain_order=True)
