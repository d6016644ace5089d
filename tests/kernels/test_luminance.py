import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import codes, luminance
from ssvep_kernels.reference import luminance as reference

wave = st.tuples(
    st.sampled_from([codes.SINE, codes.SQUARE_WAVE, codes.SAWTOOTH]),
    st.integers(0, 299).map(lambda tenths: tenths / 600),
    st.integers(-16, 16).map(lambda eighths: eighths / 8),
    st.sampled_from([1, -1, 0.3]),
    st.sampled_from([0.5, 0.25, 0.61]),
)


@given(st.lists(wave, min_size=1, max_size=8), st.integers(0, 700), st.sampled_from([1, 2.2, 0.8]))
def test_levels_equal_the_reference(waves, n_frames, gamma):
    waves = np.array(waves)
    np.testing.assert_array_equal(
        luminance.frame_levels(waves, n_frames, gamma),
        reference.frame_levels(waves, n_frames, gamma),
    )


def test_an_hour_of_frames_does_not_drift():
    waves = np.array([[kind, 13 / 60, 0, 1, 0.5] for kind in range(3)])
    seconds = luminance.frame_levels(waves, 216_000, 1).reshape(3, 3600, 60)
    assert (seconds == seconds[:, :1]).all()
