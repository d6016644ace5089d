"""Finding and removing hum that was planted in simulated trials."""

import numpy as np
import pytest

from ssvep_fast import SsvepWarning
from ssvep_fast.decoding import ECCA, TDCA, TRCA, Auto, Bayes, load_decoder, save_decoder
from ssvep_fast.decoding._mains import find_mains, remove_mains
from ssvep_fast.simulate._phase_locked import simulate_trials

TARGETS = np.array([9.0, 11.0, 13.0, 14.0])


def hum(shape, sfreq, hertz, size=30, spread=0.15):
    """Its phase is much the same in every trial, as when the screen is locked to the grid."""
    rng = np.random.default_rng(1)
    cycles = hertz * np.arange(shape[2]) / sfreq + rng.normal(0, spread, (shape[0], 1, 1))
    return (
        size
        * rng.normal(size=(shape[1], 1))
        * np.sin(2 * np.pi * (cycles + rng.random((shape[1], 1))))
    )


@pytest.mark.parametrize("hertz", [49.7, 50, 59.91, 60.4])
@pytest.mark.parametrize(("sfreq", "seconds"), [(128, 1), (250, 0.3), (250, 1), (1000, 4)])
def test_finds_the_true_frequency(hertz, sfreq, seconds):
    data, _ = simulate_trials(TARGETS, sfreq=sfreq, seconds=seconds)
    lines = find_mains(1e4 + data + hum(data.shape, sfreq, hertz), sfreq, TARGETS, "auto")
    assert lines == pytest.approx([hertz], abs=0.05)


def test_finds_overtones_where_they_fold_back():
    data, _ = simulate_trials(TARGETS, sfreq=256, seconds=2)
    data += sum(hum(data.shape, 256, hertz, size=3) for hertz in (50, 100, 150))
    assert find_mains(data, 256, TARGETS, "auto") == pytest.approx([50, 100, 106], abs=0.05)


@pytest.mark.parametrize("targets", [TARGETS, (20, 25, 30), (17, 25), (40, 50, 60), (49, 51)])
@pytest.mark.parametrize("repeats", [1, 10])
def test_takes_neither_noise_nor_a_response_for_hum(targets, repeats):
    for seed in range(5):
        data, _ = simulate_trials(targets, repeats=repeats, seconds=1, amplitude=3, seed=seed)
        assert find_mains(data, 250, np.array(targets), "auto") == ()


def test_a_target_on_the_mains_is_kept_with_a_warning():
    data, _ = simulate_trials((40, 50), seconds=1)
    with pytest.warns(SsvepWarning, match="hum at 50 Hz cannot be removed"):
        assert find_mains(data + hum(data.shape, 250, 50), 250, np.array([40, 50]), "auto") == ()


def test_removal_follows_a_drifting_hum_and_spares_the_response():
    time = np.arange(250) / 250
    response = 5e3 + 100 * time + np.sin(2 * np.pi * 13 * time)
    drifting = 100 * (1 + 0.2 * time) * np.sin(2 * np.pi * 50.02 * time + 1)
    cleaned = remove_mains((response + drifting)[None, None], 250, [50])
    assert np.std(cleaned - response) < 0.15


@pytest.mark.parametrize("kind", [TRCA, ECCA, TDCA, Bayes, Auto])
@pytest.mark.parametrize("hertz", [50.05, 59.9])
def test_hum_costs_a_trained_decoder_nothing(kind, hertz, tmp_path):
    data, labels = simulate_trials(TARGETS, repeats=15, seconds=1, amplitude=0.4)
    clean = kind(250).fit(data[:20], labels[:20]).score(data[20:], labels[20:])
    data += hum(data.shape, 250, hertz)
    save_decoder(kind(250).fit(data[:20], labels[:20]), tmp_path / "model.json")
    assert load_decoder(tmp_path / "model.json").score(data[20:], labels[20:]) >= clean - 0.05


@pytest.mark.parametrize("setting", [0, None, 50])
def test_left_in_it_ruins_trca_and_a_warning_says_so(setting):
    data, labels = simulate_trials(TARGETS, repeats=15, seconds=1, amplitude=0.4)
    data += hum(data.shape, 250, 60)
    with pytest.warns(SsvepWarning, match="hum at 60 Hz, which stays in"):
        decoder = TRCA(250, mains=setting).fit(data[:20], labels[:20])
    assert decoder.mains_ == ((50,) if setting else ())
    assert decoder.score(data[20:], labels[20:]) < 0.5
