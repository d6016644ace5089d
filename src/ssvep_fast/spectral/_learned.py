"""The methods `ress` and `matched`, whose filters are learned from a subject's other trials."""

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.spectral._bins import Coefficients
from ssvep_fast.spectral._methods import Complexes, Floats, sum_harmonics
from ssvep_fast.spectral._plan import Plan
from ssvep_fast.spectral._significance import p_by_theory
from ssvep_kernels import active

FEWEST_OTHERS = 2
_CHANCE_EIGENVALUE = 2.0
_LEAST_GAIN = 0.05


def learned_scores(
    plan: Plan,
    coefficients: Coefficients,
    subjects: NDArray[np.int64],
    trains: NDArray[np.bool_],
    n_jobs: int | None,
) -> dict[str, Floats]:
    """`snr`, `p` and for `matched` `evidence`, each (n_cells, n_trials), for one frequency."""
    sizes, ridge = plan.sizes.pairs, plan.measure.ridge
    ress, q, eigenvalues = np.swapaxes(
        [
            active.learned.filter_scores(z, subjects, trains, *sizes, ridge, n_jobs)
            for z in coefficients
        ],
        0,
        1,
    )
    if plan.measure.method == "ress":
        snr = sum_harmonics(plan, list(ress)) / plan.used.sum(axis=0)[:, None]
        # The filter is independent of the trial, so its output is one channel like any other.
        return {"snr": snr, "p": p_by_theory(plan, snr)}
    gain = np.maximum(eigenvalues - _CHANCE_EIGENVALUE, _LEAST_GAIN)
    weights = gain / (1 + gain)
    weighted = sum_harmonics(plan, list(q * weights))
    return {
        "snr": weighted / sum_harmonics(plan, list(weights)),
        "evidence": weighted - sum_harmonics(plan, list(np.log1p(gain))),
    }


def scalp_pattern(plan: Plan, coefficients: Complexes) -> Floats:
    """a = K̄w of all these trials, at one harmonic. Its largest element is 1."""
    distances = np.abs(np.arange(-plan.reach, plan.reach + 1))
    noisy = (distances > plan.sizes.n_skip[0]) & (distances <= plan.sizes.reaches[0])
    signal, noise = (
        np.einsum("tsck,tsdk->cd", z, z.conj()).real
        for z in (coefficients[..., distances == 0], coefficients[..., noisy])
    )
    root = np.linalg.cholesky(
        noise + plan.measure.ridge * noise.diagonal().mean() * np.eye(len(noise))
    )
    whitened = np.linalg.solve(root, np.linalg.solve(root, signal).T)
    pattern = root @ np.linalg.eigh(whitened).eigenvectors[:, -1]
    return pattern / pattern[np.abs(pattern).argmax()]
