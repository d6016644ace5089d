import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from ssvep_kernels.clusters import largest_masses
from ssvep_kernels.reference import clusters as reference


@given(
    shape=st.tuples(st.integers(1, 3000), st.integers(1, 70)),
    n_edges=st.integers(0, 200),
    threshold=st.sampled_from([0.0, 0.5, 2.0, 9.0]),
    n_jobs=st.integers(1, 3),
    seed=st.integers(0, 99),
)
def test_equals_the_reference_on_any_graph(shape, n_edges, threshold, n_jobs, seed):
    rng = np.random.default_rng(seed)
    statistics, edges = rng.normal(size=shape), rng.integers(shape[1], size=(n_edges, 2))
    np.testing.assert_allclose(
        largest_masses(statistics, threshold, edges, n_jobs),
        reference.largest_masses(statistics, threshold, edges),
        rtol=1e-12,
    )


def test_a_grid_gives_scipys_components():
    images = np.random.default_rng(0).normal(size=(20, 7, 9))
    points = np.arange(63).reshape(7, 9)
    across = np.column_stack([points[:, :-1].ravel(), points[:, 1:].ravel()])
    down = np.column_stack([points[:-1].ravel(), points[1:].ravel()])

    def heaviest(image):
        labels, count = ndimage.label(image > 0.4)
        return ndimage.sum_labels(image, labels, range(1, count + 1)).max()

    masses = largest_masses(images.reshape(20, -1), 0.4, np.vstack([across, down]))
    np.testing.assert_allclose(masses, [max(heaviest(x), heaviest(-x)) for x in images])
