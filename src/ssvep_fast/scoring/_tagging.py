"""The measures of frequency tagging, on amplitudes in place of power.

Whatever the method, they use the whole window's DFT at the frequency itself, so that a
response between two bins keeps its amplitude and its phase.
"""

import numpy as np

from ssvep_fast.measures._measure import sum_harmonics
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._evaluate import noise_of
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.spectral._bands import Complexes, Floats, Sizes
from ssvep_fast.spectral._bins import transform
from ssvep_fast.spectral._windows import Windows


def tagging_plan(plan: Plan, n_times: int, sizes: Sizes) -> Plan | None:
    """The bins for this module, at the frequency and with the harmonics of a score's plan."""
    settings, frequency = whole_window(plan.settings), plan.bands[0].target_hz
    return make_plan(settings, plan.sfreq, n_times, frequency, sizes, plan.beside)[0]


def whole_window(settings: MeasureSettings) -> MeasureSettings:
    """One DFT of the whole window, at the frequency itself."""
    return settings.replace(method="exact", n_fft=None, n_per_seg=None, n_overlap=0)


def trial_measures(plan: Plan, windows: Windows, n_jobs: int | None) -> dict[str, Floats]:
    """Every value of the setting `tagging`, as (n_cells, n_trials)."""
    coefficients, _ = transform(windows, plan.segments, plan.settings.taper, plan.bins_hz(), n_jobs)
    at, shape = plan.reach, (len(plan.cells), len(windows))
    amplitudes = [np.abs(bins[:, 0]) * 1e6 for bins in coefficients]
    pairs = [(each[..., at], noise_of(plan, each, n_jobs)[..., 0]) for each in amplitudes]
    means = [each.mean(axis=1) for each in amplitudes]
    summed = sum_harmonics(plan.used, [np.broadcast_to(m, (shape[0], *m.shape)) for m in means])
    with np.errstate(all="ignore"):
        ratios = sum_harmonics(plan.used, [(peak / noise).mean(axis=-1) for peak, noise in pairs])
        excess = sum_harmonics(plan.used, [(peak - noise).mean(axis=-1) for peak, noise in pairs])
    phase = np.angle(coefficients[0][:, 0, :, at].mean(axis=1), deg=True)
    return {
        "amplitude_uv": np.broadcast_to(means[0][:, at], shape),
        "amplitude_snr": ratios / plan.used.sum(axis=0)[:, None],
        "baseline_subtracted_uv": excess,
        "z": np.stack([z_score(plan, cell, each) for cell, each in enumerate(summed)]),
        "phase_deg": np.broadcast_to(phase, shape),
    }


def z_score(plan: Plan, cell: int, amplitudes: Floats) -> Floats:
    """(middle bin − neighbours' mean) / neighbours' SD, with n − 1, along the last axis."""
    distances = np.abs(np.arange(-plan.reach, plan.reach + 1))
    chosen = (distances > plan.sizes.n_skip[cell]) & (distances <= plan.sizes.reaches[cell])
    noise = amplitudes[..., chosen]
    if plan.settings.drop_extremes:
        noise = np.sort(noise, axis=-1)[..., 1:-1]
    with np.errstate(all="ignore"):
        return (amplitudes[..., plan.reach] - noise.mean(axis=-1)) / noise.std(axis=-1, ddof=1)


def across_trials(z: Complexes) -> dict[str, Floats]:
    """Phase locking of (n_trials, n_channels) coefficients, where NaN marks those to leave out.

    The inter-trial coherence is |mean of z/|z||. T²circ = (N − 1)·|z̄|² / Σ|z − z̄|², and N·T²
    follows F(2, 2N − 2) (Victor and Mast 1991). Both need two trials.
    """
    count = np.isfinite(z).sum(axis=0)
    several = np.where(count > 1, count, np.nan)
    with np.errstate(all="ignore"):
        mean = np.nansum(z, axis=0) / count
        t2circ = (several - 1) * np.abs(mean) ** 2 / np.nansum(np.abs(z - mean) ** 2, axis=0)
        return {
            "phase_deg": np.angle(mean, deg=True),
            "itc": np.abs(np.nansum(z / np.abs(z), axis=0)) / several,
            "t2circ": t2circ,
            "t2circ_p": (1 + several * t2circ / (several - 1)) ** (1 - several),
        }
