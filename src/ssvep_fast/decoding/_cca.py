"""Canonical correlation with sines and cosines: plain, and over a filter bank."""

from collections.abc import Sequence

import numpy as np

from ssvep_fast.decoding._bands import Band, band_pass, cosine_transform, filter_bank
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats, gram, project, whitener
from ssvep_fast.decoding._references import references


def reference_basis(frequencies: Floats, sfreq: float, n_times: int, harmonics: int) -> Floats:
    """Cosine transforms of orthonormal references: (n_targets, 2·harmonics, n_times)."""
    waves, whiteners, _ = references(frequencies, sfreq, n_times, harmonics)
    return cosine_transform(whiteners.mT @ waves)


def squared_correlations(coefficients: Floats, basis: Floats, band: Band) -> Floats:
    """ρ² of each filtered trial with each target's references: (n_trials, n_targets).

    With both sides whitened, ρ is the largest singular value of their cross product.
    """
    channels = band.apply(coefficients)
    cross = whitener(gram(channels)).mT[:, None] @ project(channels, basis[..., band.bins])
    return np.linalg.eigvalsh(gram(cross.mT))[..., -1].clip(0, 1)


class CCA(Decoder):
    """The largest canonical correlation with each target's harmonics. Training-free.

    `band` is (low, high) in Hz; (0, inf) filters nothing. The default is 8–45 Hz, widened to
    hold every target. See `Decoder` for the other parameters.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 2,
        band: Sequence[float] | None = None,
    ) -> None:
        super().__init__(sfreq, frequencies)
        self.harmonics = harmonics
        self.band = band

    def _score(self, data: Floats) -> Floats:
        n_times, targets = data.shape[-1], self.frequencies_
        default = min(8, 0.75 * targets[0]), max(45, 1.25 * targets[-1])
        band = band_pass(default if self.band is None else self.band, self.sfreq_, n_times)
        basis = reference_basis(targets, self.sfreq_, n_times, self.harmonics)
        return np.sqrt(squared_correlations(cosine_transform(data), basis, band))


class FBCCA(Decoder):
    """Filter-bank CCA: Σ (n^−1.25 + 0.25)·ρ² over the bands n (Chen et al. 2015). Training-free.

    See `Decoder` for `sfreq` and `frequencies`.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 3,
        n_bands: int = 5,
    ) -> None:
        super().__init__(sfreq, frequencies)
        self.harmonics = harmonics
        self.n_bands = n_bands

    def _score(self, data: Floats) -> Floats:
        design = self.frequencies_, self.sfreq_, data.shape[-1]
        coefficients, basis = cosine_transform(data), reference_basis(*design, self.harmonics)
        bank = filter_bank(*design, self.n_bands)
        return np.sum(
            [b.weight * squared_correlations(coefficients, basis, b) for b in bank], axis=0
        )
