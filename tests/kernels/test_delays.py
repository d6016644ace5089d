import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssvep_kernels import delays
from ssvep_kernels.reference import delays as reference

both = pytest.mark.parametrize("module", [delays, reference], ids=["kernel", "twin"])
cases = given(
    shape=st.tuples(st.integers(1, 4), st.integers(1, 19), st.integers(1, 35)),
    n_rows=st.integers(1, 13),
    n_delays=st.integers(1, 6),
    step=st.integers(1, 4),
)


def trials_and_stacks(shape, n_delays, step):
    data = np.random.default_rng(0).standard_normal((*shape[:2], 2 * shape[2]))[..., ::2]
    padded = np.pad(data, [(0, 0), (0, 0), (0, n_delays * step)])
    return data, np.hstack([padded[..., d * step :][..., : shape[2]] for d in range(n_delays)])


@both
@cases
@settings(max_examples=60)
def test_products_equal_those_of_the_stack(module, shape, n_rows, n_delays, step):
    (data, stacks), rng = trials_and_stacks(shape, n_delays, step), np.random.default_rng(1)
    others = rng.standard_normal((3, n_rows, shape[2]))
    pairs, slots = rng.integers(3, size=(2, len(data)))
    each = stacks @ others[pairs].mT
    expected = [each[slots == slot].sum(axis=0) for slot in range(slots.max() + 1)]
    found = module.delayed_products(data, others, pairs, slots, n_delays, step)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@both
@cases
@settings(max_examples=60)
def test_filtering_equals_that_of_the_stack(module, shape, n_rows, n_delays, step):
    data, stacks = trials_and_stacks(shape, n_delays, step)
    filters = np.random.default_rng(1).standard_normal((n_rows, stacks.shape[1]))
    found = module.filter_delayed(filters, data, step)
    np.testing.assert_allclose(found, filters @ stacks, atol=1e-12)
