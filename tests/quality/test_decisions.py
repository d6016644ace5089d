"""What the decisions can and cannot see."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast.quality._losses import losses_by
from ssvep_fast.quality._probes import count_pieces, design_probes
from ssvep_fast.quality._trials import rejection_limit
from ssvep_fast.spectral._windows import Windows


def read(signal, sfreq, scored, guard_hz=1.0, n_trials=20):
    n_pieces = count_pieces(sfreq, len(signal), n_trials)
    probes = design_probes(sfreq, len(signal), n_pieces, scored, guard_hz)
    return probes.read([Windows.of_array(signal[None, None], sfreq)])


@given(
    sfreq=st.sampled_from([100.0, 128.0, 250.0, 512.0, 1000.0]),
    seconds=st.sampled_from([0.5, 1.2, 3.5, 4, 15]),
    scored=st.sampled_from([(15.0,), (7.43,), (13.0, 17.0, 21.0), (1.2, 2.4, 3.6, 6.0), (40.0,)]),
    phase=st.floats(0, 6),
)
def test_no_response_reaches_a_probe(sfreq, seconds, scored, phase):
    time = np.arange(round(seconds * sfreq)) / sfreq
    noise = np.random.default_rng(0).normal(0, 1e-6, len(time))
    response = sum(100e-6 * np.cos(2 * np.pi * hz * time + phase) for hz in scored)
    alone, beside = read(noise, sfreq, scored), read(noise + response + 0.05, sfreq, scored)
    assert alone.values.any()
    np.testing.assert_allclose(beside.values, alone.values, atol=1e-4 * abs(alone.values).max())


@pytest.mark.parametrize("bin_", [56, 57, 58, 59, 61, 62, 63, 64])
def test_the_noise_bins_hardly_reach_one(bin_):
    time = np.arange(1024) / 256
    beside = read(np.cos(2 * np.pi * bin_ / 4 * time + 1), 256.0, (15.0,)).values
    anywhere = read(np.random.default_rng(0).normal(0, 0.5**0.5, 1024), 256.0, (15.0,)).values
    assert (beside**2).sum() < 0.01 * (anywhere**2).sum()


@pytest.mark.parametrize("sfreq", [160.0, 256.0, 1000.0])
def test_mains_is_measured_in_microvolts(sfreq):
    hum = 30e-6 * np.cos(2 * np.pi * 60.02 * np.arange(round(4 * sfreq)) / sfreq + 1) + 0.02
    np.testing.assert_allclose(read(hum, sfreq, (13.0,)).mains_uv.ravel(), [0, 30], atol=0.3)


@pytest.mark.parametrize("n_damaged", [0, 5, 20, 28])
def test_the_limit_parts_damaged_trials_from_sound_ones(n_damaged):
    noise = np.random.default_rng(0).lognormal(0, 0.25, 50)
    noise[:n_damaged] *= 20
    noise /= np.median(noise)
    assert (noise > rejection_limit(noise)).tolist() == [i < n_damaged for i in range(50)]


def lossy_study(seed, by_group=0.0, by_side=0.0):
    rng = np.random.default_rng(seed)
    subject, side = np.indices((20, 2, 20))[:2].reshape(2, -1)
    chance = rng.uniform(0, 0.3, 20)[subject] + by_group * (subject < 10) + by_side * side
    columns = {"subject": subject, "group": subject < 10, "side": side}
    return pl.DataFrame(columns | {"lost": rng.random(len(side)) < chance})


@pytest.mark.parametrize(
    ("planted", "expected"),
    [({"by_group": 0.25}, [True, False]), ({"by_side": 0.15}, [False, True])],
)
def test_unequal_losses_are_found_between_and_within_subjects(planted, expected):
    losses = losses_by(lossy_study(0, **planted), "lost", "subject", ["group", "side"])
    assert [loss.differs for loss in losses] == expected


def test_subjects_who_differ_are_no_difference_between_groups():
    studies = (lossy_study(seed) for seed in range(40))
    assert sum(losses_by(rows, "lost", "subject", ["group"])[0].differs for rows in studies) <= 2
