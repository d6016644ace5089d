import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast.stimuli._raster import SHAPES, geometry
from ssvep_kernels import raster
from ssvep_kernels.reference import raster as reference

placed = st.tuples(
    st.sampled_from(list(SHAPES)),
    st.integers(1, 20_000),
    st.integers(-90, 250),
    st.integers(-90, 200),
)


@given(st.lists(placed, min_size=1, max_size=20), st.integers(1, 160), st.integers(1, 120))
def test_spans_equal_the_reference(shapes, width, height):
    table = np.array([geometry(*shape) for shape in shapes])
    table.flags.writeable = False
    np.testing.assert_array_equal(
        raster.shape_spans(table, width, height), reference.shape_spans(table, width, height)
    )


def test_painting_touches_only_the_spans():
    image = np.full((3, 4), 7, np.uint16)
    raster.paint_spans(image, np.array([[0, 0], [1, 3], [3, 4]], np.int32), 2)
    assert image.tolist() == [[7, 7, 7, 7], [7, 2, 2, 7], [7, 7, 7, 2]]
