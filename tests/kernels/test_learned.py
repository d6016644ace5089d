"""The learned filters against their twin, and the twin against SciPy, a trial at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh

from ssvep_kernels import learned
from ssvep_kernels.reference import learned as reference

SIZES = np.array([4, 2, 3]), np.array([1, 1, 0])


def draw(n_trials, n_segments, n_channels, seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n_trials, n_segments, n_channels, 22)).view(complex)
    z[..., 5] += rng.standard_normal((n_trials, n_segments, 2)).view(complex) * np.arange(
        n_channels
    )
    return np.einsum("dc,tsck->tsdk", rng.standard_normal((n_channels, n_channels)), z) * 1e-6, rng


@given(st.integers(2, 30), st.integers(1, 2), st.integers(1, 11), st.integers(0, 99))
def test_the_kernel_equals_its_twin(n_trials, n_segments, n_channels, seed):
    z, rng = draw(n_trials, n_segments, n_channels, seed)
    arguments = z, rng.integers(0, 3, n_trials), rng.random(n_trials) < 0.8, *SIZES, 1e-4
    np.testing.assert_allclose(
        learned.filter_scores(*arguments), reference.filter_scores(*arguments), rtol=1e-6
    )


@pytest.mark.parametrize("module", [learned, reference])
def test_each_trial_is_scored_by_the_formulas_from_the_others_alone(module):
    z = draw(9, 1, 5, 0)[0]
    ress, q, eigenvalue = module.filter_scores(z, np.zeros(9, int), np.ones(9, bool), *SIZES, 0)[
        :, 0
    ]
    signal = [np.outer(trial[0, :, 5], trial[0, :, 5].conj()).real for trial in z]
    noise = [(n @ n.conj().T).real / 8 for n in z[:, 0][..., [0, 1, 2, 3, 7, 8, 9, 10]]]
    for i, (own, at_f) in enumerate(zip(noise, z[:, 0, :, 5], strict=True)):
        others = np.delete(noise, i, 0).mean(0)
        values, vectors = eigh(np.delete(signal, i, 0).mean(0), others)
        w = vectors[:, -1]
        u = np.linalg.solve((own + others) / 2, others @ w)
        expected = abs(w @ at_f) ** 2 / (w @ own @ w), abs(u @ at_f) ** 2 / (u @ others @ w)
        np.testing.assert_allclose([ress[i], q[i], eigenvalue[i]], [*expected, values[-1]], 1e-8)


def test_an_average_reference_of_two_channels_is_scored():
    z = draw(12, 1, 2, 1)[0]
    arguments = z - z.mean(2, keepdims=True), np.zeros(12, int), np.ones(12, bool), *SIZES, 1e-4
    np.testing.assert_allclose(
        learned.filter_scores(*arguments), reference.filter_scores(*arguments), rtol=1e-6
    )
