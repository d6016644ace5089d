"""The minimum energy combination."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ssvep_fast.decoding._linalg import RANK_TOLERANCE, Floats, centre, gram, project
from ssvep_fast.decoding._references import references


def mec_power(
    data: ArrayLike,
    sfreq: float,
    frequencies: Sequence[float] | Floats,
    *,
    harmonics: int = 2,
    noise_share: float = 0.1,
) -> Floats:
    """Each frequency's share of the power, in percent (Friman, Volosyak and Gräser 2007).

    Project the references X out of the channels Y. Take the residual's eigenvectors, smallest
    first, until their share of its energy exceeds `noise_share`, and scale each by 1/√λ. The
    power is the mean of ‖Xᵀs‖² over the resulting components s and the harmonics.

    (..., n_channels, n_times) -> (..., n_frequencies). Flat data gives equal shares, and data
    with a NaN gives NaN.
    """
    samples = np.asarray(data, dtype=np.float64)
    finite = np.expand_dims(np.isfinite(samples).all(axis=(-2, -1)), -1)
    channels = centre(np.where(finite[..., None], samples, 0.0))
    waves, whiteners, n_harmonics = references(frequencies, sfreq, channels.shape[-1], harmonics)

    products = project(channels, waves)
    total = gram(channels)[..., None, :, :]
    noise, vectors = np.linalg.eigh(total - gram(products @ whiteners))

    # Directions in which the channels cancel exactly would pass for the quietest ones.
    floor = RANK_TOLERANCE * np.trace(total, axis1=-2, axis2=-1)[..., None]
    alive = np.sum(vectors * (total @ vectors), axis=-2) > floor
    noise = np.maximum(noise, floor) * alive
    kept = alive & (noise.cumsum(axis=-1) - noise <= noise_share * noise.sum(-1, keepdims=True))

    energy = np.sum((vectors.mT @ products) ** 2, axis=-1) / np.where(kept, noise, np.inf)
    power = energy.sum(axis=-1) / (np.maximum(kept.sum(axis=-1), 1) * n_harmonics)
    power += np.finfo(float).tiny
    return np.where(finite, 100 * (power / power.sum(axis=-1, keepdims=True)), np.nan)
