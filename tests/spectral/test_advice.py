import pytest

from ssvep_fast import SsvepWarning
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._advice import warn_about_design

EXACT = {"method": "exact"}


@pytest.mark.parametrize(
    ("frequencies", "settings", "message"),
    [
        ([8, 13, 19, 25], {}, "8 Hz is 0.00 of a bin from the nearest, and 13 Hz is 0.50"),
        ([13, 25], EXACT | {"harmonics": 2}, "for 13 Hz, noise bin 24.86 Hz holds 25 Hz"),
        ([20, 30], {"harmonics": 2}, "Set mains = 60"),
        ([50], {}, "With mains = 50 Hz, the score at 50 Hz"),
        ([8, 30], {"h_freq": 20}, "removes the response at 30 Hz"),
        ([13], {"method": "spatial"}, "Use n_neighbors = 9 or more"),
    ],
)
def test_a_doubtful_design_gets_one_warning(frequencies, settings, message):
    with pytest.warns(SsvepWarning, match=message) as caught:
        warn_about_design(MeasureSettings(**settings), 256, 896, frequencies, 16)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("frequencies", "settings"),
    [
        ([13, 17, 21, float("nan")], {}),
        ([8, 13, 19, 25], EXACT),
        ([20, 30], {"harmonics": 2, "mains": 50}),
        ([20, 30], {"harmonics": 2, "mains": 60}),
        ([], {}),
    ],
)
def test_a_sound_design_gets_none(frequencies, settings, recwarn):
    warn_about_design(MeasureSettings(**settings), 256, 896, frequencies, 2)
    assert not recwarn


def test_the_note_names_the_noise_bin_that_a_harmonic_raises(simulate, score):
    options = EXACT | {"harmonics": 2, "targets": [13, 25]}
    assert score(simulate(1, 1), 25, **options)["note"][0] == (
        "50 Hz left out (mains); noise bin 26.14 Hz holds 2 × 13 Hz"
    )
    assert score(simulate(1, 1), 13, n_neighbors=1, **options)["note"][0] is None
