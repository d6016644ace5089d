import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ssvep_fast.live._filters import StreamFilter, design


def gain_db(sfreq, hertz, mains=50):
    response = signal.sosfreqz(design(sfreq, (2, 60), mains), hertz, fs=sfreq)[1]
    return 20 * np.log10(np.abs(response) + 1e-30)


@pytest.mark.parametrize("sfreq", [100, 128, 256, 2500])
def test_targets_pass_while_drift_and_mains_do_not(sfreq):
    assert gain_db(sfreq, [14.0, 29.2]) == pytest.approx(0, abs=0.1)
    assert (gain_db(sfreq, [0.2, 49.9]) < -60).all()


def test_the_notch_follows_the_mains():
    assert gain_db(256, [50.0], 60) > -2
    assert gain_db(256, [60.0], 60) < -60


@given(st.lists(st.integers(1, 499), unique=True, max_size=8))
def test_blocks_give_what_one_pass_gives_and_an_offset_does_not_ring(cuts):
    data = np.random.default_rng(0).normal(size=(3, 500))
    sections = design(256, (2, 60), 50)
    stream = StreamFilter(sections)
    blocks = [stream.process(block) for block in np.split(data + 6e4, sorted(cuts), axis=1)]
    expected = signal.sosfilt(sections, data - data[:, :1])
    np.testing.assert_allclose(np.hstack(blocks), expected, atol=1e-6)
