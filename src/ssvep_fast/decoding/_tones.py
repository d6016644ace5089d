"""One trial's Fourier coefficients at and around every harmonic, whitened by the noise there."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._bands import resample
from ssvep_fast.decoding._linalg import RANK_TOLERANCE, Floats, centre, gram
from ssvep_fast.decoding._references import MAINS_HZ, harmonics_of

Complex = NDArray[np.complex128]

_RATE_HZ = 256.0
_TOP_HZ = 90.0
_CORNER_HZ = 4.0
"""EEG falls as about 1/f above this, and a first difference undoes most of that."""
_NOISE_WIDTH_HZ = 4.0
"""A noise bin's weight falls by e over this distance from the tone."""
_SAMPLES_PER_COMPONENT = 4
_PRIOR_SAMPLES_PER_COMPONENT = 4.0
"""How strongly the noise around a tone is drawn towards that of the whole band."""
_LEAST_ENERGY_LEFT = 0.6
"""A bin that loses more than the rest of its energy with trend and mains is not used."""


@dataclass(frozen=True, eq=False)
class Tones:
    """The harmonics that can be used, and the bins a whole number of cycles away from each."""

    sfreq: float
    n_times: int
    """After resampling."""
    n_fft: int
    nuisance: Floats
    """(n_times − 1, k) orthonormal columns: mean, trend and mains."""
    used: NDArray[np.bool_]
    """(n_targets, harmonics). The fields below have a row for each that is true."""
    hertz: Floats
    """(n_tones, n_bins). Column 0 is the tone itself."""
    gains: Floats
    """Makes up for the energy that went with the nuisance; 0 for a bin that is not used."""
    weights: Floats
    """Of each bin in the noise estimate; 0 for the tone itself."""


@lru_cache(maxsize=8)
def plan_tones(frequencies: tuple[float, ...], sfreq: float, n_times: int, harmonics: int) -> Tones:
    """Plan the reading of trials of this rate and length."""
    seconds = n_times / sfreq
    n_kept = min(n_times, max(round(seconds * max(_RATE_HZ, 3 * max(frequencies))), 16))
    rate, n = n_kept / seconds, n_kept - 1
    step_hz = rate / n
    nuisance = _nuisance(frequencies, rate, n)
    n_fft = fft.next_fast_len(max(16 * n, round(32 * rate)), real=True)
    energy_left = 1 - np.sum(np.abs(fft.rfft(nuisance.T, n_fft)) ** 2, axis=0) / n

    width = np.clip(_NOISE_WIDTH_HZ / step_hz, 2, 16)
    reach = round(3 * width)
    offsets = np.r_[0, -reach:0, 1 : reach + 1]
    tones, used = harmonics_of(frequencies, rate, harmonics)
    hertz = tones[..., None] + offsets * step_hz
    left = energy_left.take(np.rint(hertz * n_fft / rate).astype(int), mode="clip")
    inside = (hertz > min(2, min(frequencies) / 2)) & (hertz < (rate - step_hz) / 2)
    valid = inside & (left > _LEAST_ENERGY_LEFT)
    used &= valid[..., 0] & valid[..., 1:].any(axis=-1) & (tones <= max(_TOP_HZ, *frequencies))
    if not used.any(axis=1).all():
        raise InputError(
            f"{seconds:g} s at {sfreq:g} Hz cannot tell a target at "
            f"{frequencies[used.any(axis=1).argmin()]:g} Hz from drift or from Nyquist. "
            "Use a longer window."
        )
    gains = valid / np.sqrt(n * left.clip(_LEAST_ENERGY_LEFT))
    weights = valid * (offsets != 0) * np.exp(-np.abs(offsets) / width)
    return Tones(rate, n_kept, n_fft, nuisance, used, hertz[used], gains[used], weights[used])


def _nuisance(frequencies: tuple[float, ...], sfreq: float, n_times: int) -> Floats:
    time = np.arange(n_times) / sfreq
    columns = [np.ones(n_times), time]
    for mains in MAINS_HZ:
        # A target on the mains frequency would go with it.
        if mains < sfreq / 2 and np.abs(np.subtract(frequencies, mains)).min() > 0.6 / time[-1]:
            columns += [np.sin(2 * np.pi * mains * time), np.cos(2 * np.pi * mains * time)]
    return np.linalg.qr(np.column_stack(columns)).Q


@dataclass(frozen=True, eq=False)
class TrialComponents:
    """A trial in k principal components of unit variance."""

    unmixing: Floats
    """(k, n_channels), from channels to components."""
    mixing: Floats
    """(n_channels, k), back again."""
    signal: Complex
    """(n_tones, k): the coefficient at each tone."""
    noise: Floats
    """(n_tones, k, k): the covariance around it."""
    whiteners: Floats
    """(n_tones, k, k): W with W·noise·Wᵀ = I."""
    white: Complex
    """(n_tones, n_bins, k): every bin, whitened by a noise estimate that left it out."""


def read_tones(trial: Floats, tones: Tones) -> TrialComponents | None:
    """Read one (n_channels, n_times) trial; None if it is flat."""
    samples = centre(trial) if trial.shape[1] == tones.n_times else resample(trial, tones.n_times)
    samples = samples[:, 1:] - np.exp(-2 * np.pi * _CORNER_HZ / tones.sfreq) * samples[:, :-1]
    samples -= samples @ tones.nuisance @ tones.nuisance.T
    unmixing, mixing = _principal_components(samples)
    if not len(unmixing):
        return None
    components, k = unmixing @ samples, len(unmixing)
    nearest = np.rint(tones.hertz * tones.n_fft / tones.sfreq).astype(int)
    bins = fft.rfft(components, tones.n_fft).T.take(nearest, axis=0, mode="clip")
    bins *= (tones.gains * _flattening(components, tones))[..., None]

    # Volume conduction is instantaneous, so real and imaginary parts are two samples of the noise.
    weighted = bins * np.sqrt(2 * tones.weights)[..., None]
    scatter = gram(np.concatenate([weighted.real, weighted.imag], axis=1).mT)
    n_samples = 2 * tones.weights.sum(axis=1)[:, None, None]
    level = np.trace(scatter, axis1=1, axis2=2)[:, None, None] / (k * n_samples)
    n_prior = _PRIOR_SAMPLES_PER_COMPONENT * k
    noise = (scatter + n_prior * (level + RANK_TOLERANCE) * np.eye(k)) / (n_samples + n_prior)

    whiteners = np.linalg.inv(np.linalg.cholesky(noise))
    white = bins @ whiteners.mT
    leverage = tones.weights * np.sum(np.abs(white) ** 2, axis=-1) / (n_samples + n_prior)[:, 0]
    white /= np.sqrt(1 - leverage.clip(max=0.9))[..., None]
    return TrialComponents(unmixing, mixing, bins[:, 0], noise, whiteners, white)


def _principal_components(samples: Floats) -> tuple[Floats, Floats]:
    """No more components than the samples can estimate, and none that is rounding error."""
    covariance = gram(samples) / samples.shape[1]
    deviations = np.sqrt(np.diag(covariance))
    scales = 1 / np.where(deviations > 0, deviations, np.inf)
    values, vectors = np.linalg.eigh(covariance * scales * scales[:, None])
    kept = np.flatnonzero(values > RANK_TOLERANCE * values[-1])
    kept = kept[-(samples.shape[1] // _SAMPLES_PER_COMPONENT) :]
    axes, lengths = vectors[:, kept], np.sqrt(values[kept])
    return (scales[:, None] * axes / lengths).T, deviations[:, None] * axes * lengths


def _flattening(components: Floats, tones: Tones) -> Floats:
    """Gains that level each tone's neighbours, by a parabola through the log-log spectrum."""
    hertz = fft.rfftfreq(components.shape[1], 1 / tones.sfreq)
    off_mains = np.abs(hertz[:, None] - MAINS_HZ).min(axis=1) > 1.1 * hertz[1]
    fitted = (hertz >= 3) & (hertz <= min(100, 0.45 * tones.sfreq)) & off_mains
    if np.count_nonzero(fitted) < 8:
        return np.ones_like(tones.hertz)
    hertz = hertz[fitted]
    power = np.sum(np.abs(fft.rfft(components)[:, fitted]) ** 2, axis=0) + RANK_TOLERANCE
    parabola = np.polyfit(np.log(hertz), np.log(power), 2, w=hertz**-0.5)
    trend = np.polyval(parabola, np.log(tones.hertz.clip(hertz[0], hertz[-1])))
    return np.exp((trend[:, :1] - trend) / 2)
