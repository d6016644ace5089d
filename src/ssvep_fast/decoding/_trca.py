"""Task-related component analysis."""

import numpy as np

from ssvep_fast.decoding._bands import cosine_transform
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import (
    Floats,
    correlation,
    gram,
    inner,
    sum_by_target,
    top_eigenvector,
    whitener,
)
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._templates import TemplateDecoder
from ssvep_fast.decoding._trial_set import Arrays, Indices


class TRCA(TemplateDecoder):
    """Task-related component analysis (Nakanishi et al. 2018), for phase-locked trials.

    A target's filter w maximises wᵀSw / wᵀQw, S summing the covariances between its trials and Q
    those within them. Its score is Σ (n^−1.25 + 0.25)·r over the bands n, r being the correlation
    of the filtered trial and template.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    n_bands
        Bands of the filter bank, which run from 6, 14, 22, … to 90 Hz.
    ensemble
        Apply all targets' filters at once, and not only the scored target's own.

    Attributes
    ----------
    templates_
        (n_targets, n_channels, n_times): the cosine transform of each target's mean trial.
    filters_
        (n_bands, n_targets, n_channels), each of unit length.

    References
    ----------
    Nakanishi et al. (2018), IEEE Transactions on Biomedical Engineering 65, 104–112.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import TRCA
    >>> X, y = sf.simulate_trials([9, 11, 13], amplitude=1)
    >>> TRCA(sfreq=250).fit(X[:12], y[:12]).score(X[12:], y[12:])
    1.0
    """

    _learned = ("reduction_", "templates_", "filters_")

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        n_bands: int = 5,
        ensemble: bool = True,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.n_bands = n_bands
        self.ensemble = ensemble

    def _prepare(self, data: Floats) -> Arrays:
        coefficients = cosine_transform(data)
        return coefficients, self._scatters(coefficients)

    def _add_up(self, prepared: Arrays, targets: Indices) -> Arrays:
        return tuple(sum_by_target(each, targets, len(self.frequencies_)) for each in prepared)

    def _solve(self, sums: Arrays, counts: Floats) -> None:
        coefficients, within = sums
        self.templates_ = coefficients / counts[:, None, None]
        # The template's scatter is a multiple of S + Q, which has the same eigenvectors as S.
        white = whitener(within)
        best = top_eigenvector(white.mT @ self._scatters(self.templates_) @ white)
        filters = (white @ best[..., None])[..., 0].swapaxes(0, 1)
        self.filters_ = correlation(filters, np.sum(filters**2, axis=-1, keepdims=True))

    def _match(self, prepared: Arrays) -> Floats:
        coefficients, scatters = prepared
        scores = np.zeros((len(coefficients), len(self.frequencies_)))
        for index, (band, filters) in enumerate(zip(self._bank(), self.filters_, strict=True)):
            # Filters W enter a correlation only as WWᵀ, so no trial is filtered.
            metrics = filters[:, :, None] * filters[:, None, :]
            if self.ensemble:
                metrics[:] = metrics.sum(axis=0)
            weighted = metrics @ self.templates_ * band.power(self.n_times_)
            energies = inner(scatters[:, index], metrics) * np.sum(
                weighted * self.templates_, axis=(1, 2)
            )
            scores += band.weight * correlation(inner(coefficients, weighted), energies)
        return scores

    def _scatters(self, coefficients: Floats) -> Floats:
        """(n, n_bands, n_channels, n_channels)."""
        return np.stack([gram(band.apply(coefficients)) for band in self._bank()], axis=1)
