"""Each recording's mean spectra, channels and phase locking: the tables behind a report.

Trials come in groups, with the same rate and length. Only sums over them are kept,
and a few coefficients for each trial.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._evaluate import evaluate, noise_of
from ssvep_fast.scoring._grid import stimulus_frequencies, values_per_trial
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.scoring._tagging import across_trials, tagging_plan, z_score
from ssvep_fast.spectral._bands import Complexes, Floats, Segments, Sizes
from ssvep_fast.spectral._bins import ReadBins, chunks, read_bins, transform
from ssvep_fast.spectral._welch_settings import make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active
from ssvep_kernels.reference import psd as reference

_FEW_CHANNELS = 4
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


class Group(NamedTuple):
    """Trials, each with its frequency and its owner: a number for those averaged together."""

    windows: Windows
    frequencies: ArrayLike
    owners: NDArray[np.uint32]
    beside: tuple[float, ...] = ()
    """The tags that they show together."""


class _ReadTrials(NamedTuple):
    """Trials of one frequency, once read. Rest has neither frequency nor plan."""

    frequency: float | None
    plan: Plan | None
    reading: ReadBins
    owners: NDArray[np.uint32]


class Spectra(NamedTuple):
    """Tidy tables, whose columns docs/snr.md explains. "Evoked" is of the trials' average."""

    spectra: pl.DataFrame
    """A row for each stimulus frequency (null for rest) and bin, of the trials without a fault."""
    channels: pl.DataFrame
    """A row for each stimulus frequency and channel. A fault voids only its own channel."""
    tagging: pl.DataFrame
    """A row for each stimulus frequency, harmonic and channel; likewise."""


def summarize_spectra(
    groups: Iterable[Group], settings: MeasureSettings, *, n_jobs: int | None = None
) -> Spectra:
    """All three tables, from one reading of the trials."""
    power, channels, locking = (
        kind(settings, n_jobs) for kind in (_Power, _ChannelScores, _Locking)
    )
    for chunk in _read(groups, settings, n_jobs, copies=True):
        for summary in power, channels, locking:
            summary.add(chunk)
    return Spectra(power.table(), channels.table(), locking.table())


def channel_scores(
    groups: Iterable[Group], settings: MeasureSettings, *, n_jobs: int | None = None
) -> pl.DataFrame:
    """The `channels` table alone, which needs no spectra and so is cheap for a whole cap."""
    channels = _ChannelScores(settings, n_jobs)
    for chunk in _read(groups, settings, n_jobs, copies=False):
        channels.add(chunk)
    return channels.table()


def phase_locking(
    groups: Iterable[Group], settings: MeasureSettings, *, n_jobs: int | None = None
) -> pl.DataFrame:
    """The `tagging` table alone."""
    locking = _Locking(settings, n_jobs)
    for chunk in _read(groups, settings, n_jobs, copies=False):
        locking.add(chunk)
    return locking.table()


def _read(
    groups: Iterable[Group], settings: MeasureSettings, n_jobs: int | None, *, copies: bool
) -> Iterator[_ReadTrials]:
    for windows, frequencies, owners, beside in groups:
        stimuli = stimulus_frequencies(windows, frequencies)
        segments = Segments.of(settings, windows.n_times)
        for hz in np.unique(stimuli).tolist():
            rows = np.flatnonzero(np.isnan(stimuli) if np.isnan(hz) else stimuli == hz)
            plan, _ = make_plan(
                settings, windows.sfreq, windows.n_times, hz, Sizes.of(settings), beside
            )
            n_copied = len(windows.ch_names) * windows.n_times
            n_values = values_per_trial(plan, windows) + copies * n_copied if plan else n_copied
            bins_hz = plan.bins_hz() if plan else [np.empty(0)]
            for part in chunks(rows, n_values):
                reading = read_bins(windows.take(part), segments, settings.taper, bins_hz, n_jobs)
                yield _ReadTrials(None if np.isnan(hz) else hz, plan, reading, owners[part])


class _Summary:
    """Sums for each recording and stimulus frequency, by name."""

    def __init__(self, settings: MeasureSettings, n_jobs: int | None) -> None:
        self.settings, self.n_jobs = settings, n_jobs
        self.sums: dict[Any, dict[str, Any]] = defaultdict(lambda: defaultdict(int))

    def shares(self, owners: NDArray[np.uint32], *key: object) -> Iterator[tuple[Any, Any]]:
        """Each owner's sums, and its trials."""
        for owner in np.unique(owners).tolist():
            yield self.sums[owner, *key], np.flatnonzero(owners == owner)

    def add(self, chunk: _ReadTrials) -> None:
        raise NotImplementedError

    def table(self) -> pl.DataFrame:
        raise NotImplementedError


class _Power(_Summary):
    def add(self, chunk: _ReadTrials) -> None:
        sound = np.flatnonzero(chunk.reading.faults.usable().all(axis=1))
        if not len(sound):
            return
        data, self.sfreq = chunk.reading.windows.take(sound).to_array(), chunk.reading.windows.sfreq
        _, psd, snr = self._spectra(data)
        for sums, own in self.shares(chunk.owners[sound], chunk.frequency):
            sums["n_trials"] += len(own)
            sums["samples"] += data[own].sum(axis=0)
            sums["psd"] += psd[own].sum(axis=0)
            sums["snr"] += snr[own].sum(axis=0)

    def table(self) -> pl.DataFrame:
        parts = []
        for (owner, frequency), sums in self.sums.items():
            count = sums["n_trials"]
            bins_hz, evoked_psd, evoked_snr = self._spectra(sums["samples"] / count)
            means = (sums["psd"] / count, sums["snr"] / count, evoked_psd, evoked_snr)
            parts.append(dict(zip(_SPECTRA, (frequency, bins_hz, *means), strict=True)))
            parts[-1] |= {"n_trials": count, "owner": owner}
        band = pl.col("bin_hz").is_between(self.settings.fmin - 1e-9, self.settings.fmax + 1e-9)
        return _stack(parts, _SPECTRA | _COUNT, "bin_hz").filter(band)

    def _spectra(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        """The bins, and the PSD and SNR averaged over channels, a little beyond the band."""
        settings, sizes = self.settings, Sizes.of(self.settings)
        starts, n_per_seg, n_fft = Segments.of(settings, data.shape[-1])
        reach, step_hz = int(sizes.reaches[0]), self.sfreq / n_fft
        # 0 Hz and Nyquist are on another scale, so they never serve as noise bins.
        stop = min(int(settings.fmax / step_hz) + reach + 2, (n_fft + 1) // 2)
        bins = range(max(min(int(settings.fmin / step_hz) - reach, stop - 1), 1), stop)
        taper = make_taper(settings.taper, n_per_seg)
        # For a few channels, the kernel would take longer to compile than it ever saves.
        welch = reference.welch if data.shape[-2] <= _FEW_CHANNELS else active.psd.welch
        psd = welch(
            data, self.sfreq, taper, n_fft, starts.step, bins,
            average=settings.average, n_jobs=self.n_jobs,
        )  # fmt: skip
        snr = np.full_like(psd, np.nan)
        if len(bins) > 2 * reach:
            (noise,) = active.snr.neighbor_means(
                psd, reach, *sizes.pairs, settings.drop_extremes, self.n_jobs
            )
            with np.errstate(all="ignore"):
                snr[..., reach:-reach] = psd[..., reach:-reach] / noise
        return np.array(bins) * step_hz, psd.mean(axis=-2), snr.mean(axis=-2)


class _ChannelScores(_Summary):
    def add(self, chunk: _ReadTrials) -> None:
        frequency, plan, reading, owners = chunk
        if plan is None:
            return
        usable = reading.faults.usable()
        # Each channel is scored as a trial of its own.
        alone = [
            bins.swapaxes(1, 2).reshape(usable.size, bins.shape[1], 1, -1)
            for bins in reading.coefficients
        ]
        snr = evaluate(plan, alone, self.n_jobs)[0].reshape(usable.shape)
        usable &= np.isfinite(snr)
        for sums, own in self.shares(owners, frequency):
            sums["channel"] = reading.windows.ch_names
            sums["snr"] += snr[own].sum(axis=0, where=usable[own])
            sums["n_trials"] += usable[own].sum(axis=0)

    def table(self) -> pl.DataFrame:
        parts = [
            {**sums, "owner": owner, "frequency": hz, "snr": _mean(sums["snr"], sums["n_trials"])}
            for (owner, hz), sums in self.sums.items()
        ]
        return _stack(parts, _CHANNELS | _COUNT, "channel")


class _Locking(_Summary):
    def add(self, chunk: _ReadTrials) -> None:
        windows, settings = chunk.reading.windows, self.settings
        plan = chunk.plan and tagging_plan(chunk.plan, windows.n_times, chunk.plan.sizes)
        if plan is None:
            return
        bands, _ = transform(windows, plan.segments, settings.taper, plan.bins_hz(), self.n_jobs)
        usable = chunk.reading.faults.usable()
        for band, bins in zip(plan.bands, bands, strict=True):
            at_target = np.where(usable, bins[:, 0, :, plan.reach] * 1e6, np.nan)
            for sums, own in self.shares(chunk.owners, chunk.frequency, band.harmonic):
                sums["plan"], sums["channel"] = plan, windows.ch_names
                sums["bins_uv"] += bins[own, 0].sum(axis=0, where=usable[own, :, None]) * 1e6
                sums.setdefault("z_uv", []).append(at_target[own])

    def table(self) -> pl.DataFrame:
        parts = [
            {"owner": owner, "frequency": hz, "harmonic": harmonic, "channel": sums["channel"]}
            | self._measures(sums["plan"], sums["bins_uv"], np.concatenate(sums["z_uv"]))
            for (owner, hz, harmonic), sums in self.sums.items()
        ]
        return _stack(parts, _TAGGING, "channel")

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


def _stack(parts: list[dict[str, Any]], schema: dict[str, Any], by: str) -> pl.DataFrame:
    """One table from parts of arrays as long as `by` and of single values, with null for NaN."""
    parts = sorted(parts, key=lambda part: (part["owner"], part["frequency"] or np.inf))
    counts, columns = [len(part[by]) for part in parts], []
    for name, dtype in {"owner": pl.UInt32, **schema}.items():
        values = [part[name] for part in parts]
        if dtype == pl.String:
            columns.append(pl.Series(name, [text for texts in values for text in texts], dtype))
            continue
        single = not values or not np.ndim(values[0])
        flat = np.repeat(np.array(values, float), counts) if single else np.concatenate(values)
        columns.append(pl.Series(name, flat, nan_to_null=True).cast(dtype))
    return pl.DataFrame(columns)
