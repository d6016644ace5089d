"""`auto` on simulated recordings unlike those that it was designed on."""

import numpy as np
import pytest

from ssvep_fast import InputError
from ssvep_fast.decoding import FBCCA, Auto
from ssvep_fast.simulate._phase_locked import SPELLER_40, simulate_trials

FIVE = (6.66, 7.5, 8.57, 10.0, 12.0)


def person(targets=FIVE, **options):
    return simulate_trials(targets, **{"repeats": 4, "seconds": 2, "phase_locked": False} | options)


def accuracy(data, hertz, sfreq=250, **options):
    decoder = Auto(sfreq, np.unique(hertz), **options).fit(data[:1])
    return np.mean(decoder.frequencies_[decoder.follow(data, afresh=True).argmax(axis=1)] == hertz)


@pytest.mark.parametrize(
    ("sfreq", "n_channels", "seconds"),
    [
        (64, 3, 2),
        (100, 1, 3),
        (128, 14, 2),
        (500, 64, 1),
        (2500, 2, 2),
        (256, 64, 0.5),
        (200, 2, 20),
    ],
)
def test_any_rate_and_cap_with_offsets_drift_and_mains(sfreq, n_channels, seconds):
    data, hertz = person(sfreq=sfreq, n_channels=n_channels, seconds=seconds, amplitude=2)
    time, rng = np.arange(data.shape[-1]) / sfreq, np.random.default_rng(1)
    data += 1e4 + 50 * rng.standard_normal((*data.shape[:2], 1)) * time
    if sfreq > 120:
        data += 30 * np.sin(2 * np.pi * (50.03 * time + rng.random((*data.shape[:2], 1))))
    assert accuracy(data, hertz, sfreq) >= 0.9


@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("amplitude", [0.6, 100])
@pytest.mark.parametrize("targets", [(7.5, 15, 30), (8, 16, 24), (20, 25, 30, 50, 60), (1.5, 4, 6)])
def test_harmonically_related_low_and_mains_targets(targets, amplitude, adapt):
    assert accuracy(*person(targets, amplitude=amplitude, seconds=3), adapt=adapt) == 1


@pytest.mark.parametrize("noise", [0, 0.1])
def test_pure_sines_at_close_frequencies(noise):
    hertz = np.array(SPELLER_40)
    data = np.sin(2 * np.pi * hertz[:, None, None] * np.arange(500) / 250 + 1)
    data += noise * np.random.default_rng(0).standard_normal(data.shape)
    assert accuracy(data, hertz) == accuracy(data, hertz, adapt=False) == 1


def test_earlier_trials_help_with_weak_responses():
    data, hertz = person(repeats=40, n_channels=6, seconds=2, amplitude=0.15)
    others = accuracy(data, hertz, adapt=False), FBCCA(250).fit(data, hertz).score(data, hertz)
    assert accuracy(data, hertz) > max(others) + 0.05


@pytest.mark.parametrize("targets", [(14, 28), (14, 28.1)])
def test_a_tone_that_two_targets_share_is_not_learned_as_background(targets):
    assert accuracy(*person(targets, repeats=20, n_channels=4, amplitude=0.6)) >= 0.95


def test_a_long_run_of_one_target_is_not_learned_as_background():
    data, hertz = person(repeats=20, amplitude=0.25)
    order = np.argsort(hertz, kind="stable")
    assert accuracy(data[order], hertz[order]) >= accuracy(data, hertz, adapt=False)


def test_uses_no_label_and_no_later_trial():
    data, hertz = person()
    decoder, misled = (Auto(250).fit(data, labels) for labels in (hertz, np.roll(hertz, 1)))
    np.testing.assert_array_equal(decoder.target_scores(data), misled.target_scores(data))
    np.testing.assert_array_equal(decoder.follow(data)[:7], decoder.follow(data[:7]))


def test_noise_alone_gives_little_evidence():
    data, _ = person(repeats=30, amplitude=0)
    scores = Auto(250, FIVE, adapt=False).fit(data).target_scores(data)
    assert np.mean(scores > np.log(20)) < 0.05


def test_channel_names_help_on_a_large_cap():
    data, hertz = person(repeats=10, n_channels=3, seconds=1, amplitude=0.5)
    cap = np.concatenate(
        [data, person(repeats=10, n_channels=29, seconds=1, amplitude=0, seed=1)[0]], axis=1
    )
    names = ["O1", "Oz", "PO4", *(f"C{i}" for i in range(29))]
    assert (
        accuracy(cap, hertz, adapt=False, ch_names=names) > accuracy(cap, hertz, adapt=False) + 0.1
    )


def test_refuses_a_window_that_cannot_hold_a_target():
    with pytest.raises(InputError, match="Use a longer window"):
        Auto(250, [0.5, 63], harmonics=1).fit(np.ones((1, 1, 20)))
