import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import snr
from ssvep_kernels.reference import snr as reference


def spectra(shape, seed=0):
    """Power with what breaks a running sum: a huge peak, a NaN, an infinity and a flat row."""
    rng = np.random.default_rng(seed)
    psd = rng.exponential(size=shape)
    for value in 1e30, np.nan, np.inf:
        psd.flat[rng.integers(psd.size)] = value
    psd.reshape(-1, shape[-1])[3:4] = 0
    return psd


@given(
    n_rows=st.integers(1, 65),
    n_bins=st.integers(1, 60),
    n_neighbors=st.integers(1, 12),
    n_skip=st.integers(0, 3),
    strided=st.booleans(),
)
def test_spectrum_agrees_with_the_reference(n_rows, n_bins, n_neighbors, n_skip, strided):
    psd = spectra((n_rows, n_bins * (1 + strided)), n_bins)[:, :: 1 + strided]
    psd.flags.writeable = False
    expected = reference.snr_spectrum(psd, n_neighbors, n_skip)
    np.testing.assert_allclose(snr.snr_spectrum(psd, n_neighbors, n_skip), expected, rtol=1e-12)


@pytest.mark.parametrize("n_bins", [12, 300])
def test_float32_is_rounded_once(n_bins):
    psd = np.random.default_rng(0).exponential(size=(5, n_bins)).astype(np.float32)
    ours = snr.snr_spectrum(psd, 3, 1)
    assert ours.dtype == np.float32
    np.testing.assert_allclose(ours, reference.snr_spectrum(psd.astype(float), 3, 1), rtol=6.1e-8)


@given(
    n_rows=st.integers(1, 20),
    n_inner=st.integers(1, 12),
    sizes=st.lists(st.tuples(st.integers(2, 9), st.integers(0, 3)), min_size=1, max_size=8),
    trim=st.booleans(),
)
def test_means_agree_with_the_reference_and_with_each_size_alone(n_rows, n_inner, sizes, trim):
    n_neighbors, n_skip = np.array(sizes).T
    values = spectra((n_rows, 24 + n_inner), n_rows)
    ours = snr.neighbor_means(values, 12, n_neighbors, n_skip, trim)
    expected = reference.neighbor_means(values, 12, n_neighbors, n_skip, trim)
    np.testing.assert_allclose(ours, expected, rtol=1e-12)
    alone = snr.neighbor_means(values, 12, n_neighbors[-1:], n_skip[-1:], trim)
    np.testing.assert_array_equal(alone[0], ours[-1])


def test_threads_do_not_change_a_bit():
    psd, sizes = spectra((4001, 211)), (np.array([2, 3]), np.array([1, 1]))
    np.testing.assert_array_equal(snr.snr_spectrum(psd, 3, 1, 1), snr.snr_spectrum(psd, 3, 1, 3))
    np.testing.assert_array_equal(*(snr.neighbor_means(psd, 4, *sizes, True, n) for n in (1, 3)))


@given(
    shape=st.tuples(st.integers(1, 20), st.integers(1, 3), st.integers(1, 4), st.integers(16, 19)),
    trim=st.booleans(),
)
def test_probes_agree_with_the_reference(shape, trim):
    rng = np.random.default_rng(shape)
    bins = rng.normal(size=(*shape, 2)).view(complex)[..., 0]
    bins[3::4, 0, 0, rng.integers(16)] = np.nan
    sizes = 6, np.array([4, 2, 3, 2]), np.array([2, 2, 0, 0]), trim
    probes = np.array([[0, 1], [1, 2], [2, 3]]), rng.random((3, 2)), 4
    (best, which), theirs = (each.probe_snr(bins, *sizes, *probes) for each in (snr, reference))
    np.testing.assert_allclose(best, theirs[0], rtol=1e-12)
    np.testing.assert_array_equal(which[best > 0], theirs[1][best > 0])
