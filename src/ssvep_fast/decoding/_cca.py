"""Canonical correlation with sines and cosines: plain, and over a filter bank."""

from collections.abc import Sequence

import numpy as np

from ssvep_fast.decoding._bands import Band, band_pass, cosine_transform, filter_bank
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats, gram, project, whitener
from ssvep_fast.decoding._mains import Mains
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

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    harmonics
        How many harmonics the sines and cosines have.
    band
        (low, high) in Hz; (0, inf) filters nothing. The default is 8–45 Hz, widened to hold every
        target.

    References
    ----------
    Lin et al. (2006), IEEE Transactions on Biomedical Engineering 53, 2610–2614.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import CCA
    >>> X, y = sf.simulate_trials([9, 11, 13], seconds=2, amplitude=1, phase_locked=False)
    >>> CCA(sfreq=250, frequencies=[9, 11, 13]).fit(X).score(X, y)
    1.0
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 2,
        band: Sequence[float] | None = None,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.band = band

    def _score(self, data: Floats) -> Floats:
        n_times, targets = data.shape[-1], self._rates
        default = min(8, 0.75 * targets[0]), max(45, 1.25 * targets[-1])
        band = band_pass(default if self.band is None else self.band, self.sfreq_, n_times)
        basis = reference_basis(targets, self.sfreq_, n_times, self.harmonics)
        return np.sqrt(squared_correlations(cosine_transform(data), basis, band))


class FBCCA(Decoder):
    """Filter-bank CCA: Σ (n^−1.25 + 0.25)·ρ² over the bands n (Chen et al. 2015). Training-free.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    harmonics
        How many harmonics the sines and cosines have.
    n_bands
        Bands of the filter bank, which run from 6, 14, 22, … to 90 Hz.

    References
    ----------
    Chen et al. (2015), Journal of Neural Engineering 12, 046008.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import FBCCA
    >>> X, y = sf.simulate_trials([9, 11, 13], seconds=2, amplitude=1, phase_locked=False)
    >>> FBCCA(sfreq=250).fit(X, y).target_scores(X).shape
    (18, 3)
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 3,
        n_bands: int = 5,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.n_bands = n_bands

    def _score(self, data: Floats) -> Floats:
        design = self._rates, self.sfreq_, data.shape[-1]
        coefficients, basis = cosine_transform(data), reference_basis(*design, self.harmonics)
        bank = filter_bank(*design, self.n_bands)
        return np.sum(
            [b.weight * squared_correlations(coefficients, basis, b) for b in bank], axis=0
        )
