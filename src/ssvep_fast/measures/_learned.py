"""What `ress` and `matched` share: a spatial filter, learned from a subject's other trials."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.measures._exact import Exact
from ssvep_fast.measures._measure import BandBins
from ssvep_fast.spectral._bands import Floats
from ssvep_kernels import active

FEWEST_OTHERS = 2
HOW_LEARNED = (
    "For each trial and harmonic, a spatial filter was learned from the subject's other trials at "
    "that frequency, as the leading generalised eigenvector of their covariance at the frequency "
    "and at its neighbours."
)


class Filtered(NamedTuple):
    """What each trial's filter gives at one harmonic, as (n_cells, n_trials)."""

    snr: Floats
    """Of the filter's output."""
    matched_power: Floats
    eigenvalue: Floats


class LearnedMeasure(Exact):
    """Of a channel on its own there is nothing to learn, so `score` is that of `exact`."""

    uses_covariance = True
    learns = True

    def score_together(
        self,
        harmonics: Sequence[BandBins],
        used: NDArray[np.bool_],
        subjects: NDArray[np.int64],
        trains: NDArray[np.bool_],
    ) -> dict[str, Floats]:
        """`snr` and its other columns, each (n_cells, n_trials), for trials of one frequency.

        Each learns from the other trials of its subject, if `trains` marks them.
        """
        filtered = [
            active.learned.filter_scores(
                bins.values, subjects, trains, *bins.sizes.pairs, bins.settings.ridge, bins.n_jobs
            )
            for bins in harmonics
        ]
        return self.combine([Filtered(*values) for values in filtered], used)

    @abstractmethod
    def combine(self, harmonics: Sequence[Filtered], used: NDArray[np.bool_]) -> dict[str, Floats]:
        """The columns, from the harmonics that each cell has `used`."""

    def pattern(self, bins: BandBins) -> Floats:
        """The scalp pattern a = K̄w of all these trials. Its largest element is 1."""
        sizes = bins.sizes
        distances = np.abs(np.arange(-sizes.reach, sizes.reach + 1))
        noisy = (distances > sizes.n_skip[0]) & (distances <= sizes.reaches[0])
        signal, noise = (
            np.einsum("tsck,tsdk->cd", z, z.conj()).real
            for z in (bins.values[..., distances == 0], bins.values[..., noisy])
        )
        ridge = bins.settings.ridge * noise.diagonal().mean()
        root = np.linalg.cholesky(noise + ridge * np.eye(len(noise)))
        whitened = np.linalg.solve(root, np.linalg.solve(root, signal).T)
        pattern = root @ np.linalg.eigh(whitened).eigenvectors[:, -1]
        return pattern / pattern[np.abs(pattern).argmax()]
