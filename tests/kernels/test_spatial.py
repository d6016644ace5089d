import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels.reference import spatial as reference
from ssvep_kernels.spatial import spatial_snr


def coefficients(*shape):
    return np.random.default_rng(sum(shape)).standard_normal((*shape, 2)).view(complex)[..., 0]


@given(
    n_trials=st.integers(1, 17),
    n_segments=st.integers(1, 3),
    n_channels=st.sampled_from([1, 2, 3, 8, 9, 65]),
    n_places=st.integers(1, 3),
    sizes=st.lists(st.tuples(st.integers(1, 8), st.integers(0, 2)), min_size=1, max_size=3),
)
def test_agrees_with_the_reference(n_trials, n_segments, n_channels, n_places, sizes):
    z = coefficients(n_trials, n_segments, n_channels, 20 + n_places)
    arguments = (z, 10, *np.array(sizes).T, 1e-4)
    np.testing.assert_allclose(
        spatial_snr(*arguments), reference.spatial_snr(*arguments), rtol=1e-9
    )


def test_mixing_the_channels_changes_nothing_but_for_the_ridge():
    z, sizes = coefficients(5, 1, 4, 21), (np.array([9]), np.array([1]))
    mixed = np.random.default_rng(0).standard_normal((4, 4)) @ z
    np.testing.assert_allclose(*(spatial_snr(each, 10, *sizes, 1e-14) for each in (z, mixed)), 1e-8)


def test_a_bad_trial_spoils_no_other_and_threads_change_nothing():
    z, sizes = coefficients(400, 1, 16, 21), (np.array([9]), np.array([1]))
    expected = spatial_snr(z, 10, *sizes, 1e-4, n_jobs=1)
    z[3], z[4, 0, 0, 0], expected[0, 3:5] = 0, np.nan, np.nan
    np.testing.assert_array_equal(spatial_snr(z, 10, *sizes, 1e-4, n_jobs=3), expected)
