import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from ssvep_kernels.knn import search_windows
from ssvep_kernels.reference import knn as reference


@given(
    shape=st.tuples(st.integers(2, 30), st.integers(1, 9), st.integers(1, 4)),
    max_k=st.integers(1, 12),
    levels=st.sampled_from([1, 2, 1000]),
    n_jobs=st.integers(1, 3),
    seed=st.integers(0, 99),
)
def test_equals_the_reference_even_with_ties(shape, max_k, levels, n_jobs, seed):
    rng = np.random.default_rng(seed)
    features, classes = rng.integers(levels, size=shape) / 4, rng.integers(4, size=shape[0])
    features.flags.writeable = False
    max_k = min(max_k, shape[0] - 1)
    np.testing.assert_array_equal(
        search_windows(features, classes, max_k, n_jobs),
        reference.search_windows(features, classes, max_k),
    )


@pytest.mark.parametrize(("first", "last", "k"), [(0, 5, 1), (2, 2, 4), (1, 4, 5)])
def test_equals_leave_one_out_in_scikit_learn(first, last, k):
    rng = np.random.default_rng(0)
    classes = np.arange(24) % 3
    features = rng.normal(classes[:, None, None] / 2, size=(24, 6, 2))
    window = features[:, first : last + 1].reshape(24, -1)
    expected = cross_val_score(KNeighborsClassifier(k), window, classes, cv=LeaveOneOut()).sum()
    assert search_windows(features, classes, 5)[first, last, k - 1] == expected
