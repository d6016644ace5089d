"""The engine, on simulated EEG unless a test says otherwise."""

import numpy as np
import polars as pl
import pytest

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.cleaning import fit_wiener
from ssvep_fast.decoding._mec import mec_power
from ssvep_fast.live import SimulatedUser, Speller, SpellerSettings, run_speller
from ssvep_fast.live._classifier import WindowedMec
from ssvep_fast.live._log import Selection, summarize
from ssvep_fast.live._simulated import CHANNELS
from ssvep_fast.live._sources import StreamLostError

NAMES = tuple("abcd")


def flicker(hertz, seconds, amplitude=1.0, seed=0):
    """White noise with a planted sine, made without the package's simulator."""
    times = np.arange(round(seconds * 256)) / 256
    wave = np.sin(2 * np.pi * hertz * times + np.arange(4)[:, None])
    return np.random.default_rng(seed).normal(size=wave.shape) + amplitude * wave


def test_the_defaults_are_the_papers():
    settings = SpellerSettings.parse({})
    assert settings.frequencies == (14.0, 14.2, 14.4, 14.6)
    assert settings.all_decoys == (14.13, 14.33, 14.53)
    assert Speller(256, CHANNELS).block_size == 64


def test_each_classifier_starts_when_it_has_its_data_and_longer_ones_weigh_more():
    settings, data = SpellerSettings.parse({}), flicker(14.2, 7, 0.2)
    classifier = WindowedMec(256, 4, settings)
    for stop in range(64, data.shape[1] + 1, 64):
        scores = classifier.update(data[:, stop - 64 : stop])
        lengths = [n for n in (768, 1024, 1280, 1536) if n <= stop]
        assert (scores is None) == (not lengths)
        if lengths:
            hertz = [14.0, 14.2, 14.4, 14.6, 14.13, 14.33, 14.53]
            total = sum(n * mec_power(data[:, stop - n : stop], 256, hertz) for n in lengths)
            np.testing.assert_allclose(scores.percent, total / sum(lengths))


@pytest.mark.parametrize(("box", "hertz"), list(enumerate([14.0, 14.2, 14.4, 14.6], 1)))
def test_a_selection_pauses_for_two_seconds_and_empties_the_buffers(box, hertz):
    made = Speller(256, NAMES).push(flicker(hertz, 14, 2))
    assert [(one.time, one.box) for one in made] == [(3, box), (8, box), (13, box)]


def test_the_flicker_stops_during_the_pause():
    speller, phases = Speller(256, NAMES), []
    for block in np.split(flicker(14, 6, 2), 24, axis=1):
        speller.push(block)
        phases.append(speller.view.phase)
    assert phases == ["flicker"] * 11 + ["pause"] * 8 + ["flicker"] * 5


@pytest.mark.parametrize("hertz", [14.13, 14.33, 14.53])
def test_a_decoy_gives_no_output(hertz):
    data = flicker(hertz, 12, 2)
    assert not Speller(256, NAMES).push(data)
    assert Speller(256, NAMES, decoys=()).push(data)


def test_a_least_share_can_be_asked_for():
    data = flicker(14, 8, 0.5)
    assert Speller(256, NAMES).push(data)[0].percent < 90
    assert Speller(256, NAMES, min_percent=90).push(data)[0].percent >= 90


@pytest.mark.parametrize(("size", "scale"), [(1, 1.0), (37, 1e-6), (1000, 1e6)])
def test_chunk_sizes_and_units_change_nothing(size, scale):
    data = flicker(14.4, 12, 0.5)
    whole, pieces = Speller(256, NAMES), Speller(256, NAMES)
    assert whole.push(data)
    for start in range(0, data.shape[1], size):
        pieces.push(scale * data[:, start : start + size])
    assert pieces.log()["time"].equals(whole.log()["time"])
    np.testing.assert_allclose(pieces.log()["z"], whole.log()["z"], rtol=1e-6)


def test_the_user_spells_five_letters_and_mends_mistakes():
    speller = Speller(256, CHANNELS, word="brain")
    ending = run_speller(speller, SimulatedUser("brain", mistakes=[3, 8]), duration=300)
    log = speller.log()
    assert (ending.reason, speller.text) == ("finished", "BRAIN")
    assert log.filter(~pl.col("correct"))["selection"].to_list() == [3, 8]
    assert (log["label"][3], log["label"][8]) == ("delete", "back")


@pytest.mark.parametrize(("sfreq", "count"), [(128, 1), (250, 4), (500, 8), (2500, 32)])
def test_other_rates_and_channel_counts(sfreq, count):
    names = [f"E{index}" for index in range(count)]
    speller = Speller(sfreq, names, word="W")
    run_speller(speller, SimulatedUser("W", sfreq=sfreq, ch_names=names, ssvep_uv=12), duration=60)
    assert (speller.text, speller.summary()["accuracy"]) == ("W", 1)


@pytest.mark.parametrize(("seed", "count"), [(0, 14), (1, 8), (2, 4), (3, 1)])
def test_ten_minutes_of_rest_give_at_most_one_selection(seed, count):
    speller = Speller(256, CHANNELS[:count])
    run_speller(speller, SimulatedUser(ch_names=CHANNELS[:count], seed=seed), duration=600)
    assert speller.time == 600
    assert len(speller.selections) <= 1


def test_calibration_raises_the_threshold_above_what_the_flicker_does_at_rest():
    glimpsed = flicker(14.2, 100, 0.35)
    assert len(Speller(256, NAMES).push(glimpsed)) > 3
    speller = Speller(256, NAMES, calibration_s=40)
    assert not speller.push(glimpsed)
    assert speller.threshold > 4.5
    assert speller.push(flicker(14.6, 10, 3))[0].box == 4


def test_the_calibration_is_not_counted_as_spelling_time():
    speller = Speller(256, CHANNELS, word="A", calibration_s=30)
    run_speller(speller, SimulatedUser("A"), duration=90)
    assert speller.text == "A"
    assert speller.summary()["seconds"] == speller.time - 30


def test_the_wiener_filter_takes_its_channels_by_name_and_rescues_a_selection():
    rng = np.random.default_rng(1)

    def artefact(seconds):  # at a box's frequency, so that MEC alone must take it for a response
        return np.outer([3, -2, 0, 1], np.sin(2 * np.pi * 14 * np.arange(seconds * 256) / 256))

    still, moving = flicker(14.6, 30), flicker(14.6, 30, seed=1) + 10 * artefact(30)
    mask = np.repeat([False, True], 30 * 256)
    wiener = fit_wiener(np.hstack([still, moving]), 256, mask, ch_names=NAMES)
    data = flicker(14.6, 10, seed=2) + 10 * artefact(10)
    assert Speller(256, NAMES).push(data)[0].box == 1
    shuffled = np.vstack([rng.normal(size=data.shape[1]), data[::-1]])
    assert Speller(256, ("x", *NAMES[::-1]), wiener=wiener).push(shuffled)[0].box == 4
    with pytest.raises(InputError, match="fitted at 256 Hz"):
        Speller(500, NAMES, wiener=wiener)


def test_missing_samples_cost_only_the_buffers():
    data = flicker(14, 8, 2)
    data[1, 500] = np.nan
    with pytest.warns(SsvepWarning, match="Samples are missing"):
        assert [made.time for made in Speller(256, NAMES).push(data)] == [5]


@pytest.mark.parametrize("level", [0.0, 187_500.0])
def test_flat_or_railed_channels_select_nothing(level):
    stuck = np.hstack([flicker(14, 10, 0), np.full((4, 256 * 120), level)])
    with pytest.warns(SsvepWarning, match="flat channels"):
        assert not Speller(256, NAMES).push(stuck)


def test_an_average_reference_and_a_dead_channel_do_no_harm():
    data = flicker(14.2, 8, 2)
    data = np.vstack([data - data.mean(axis=0), np.zeros(data.shape[1])])
    assert Speller(256, (*NAMES, "dead")).push(data)[0].box == 2


@pytest.mark.parametrize(
    ("fault", "reason"), [(StreamLostError("gone"), "lost"), (KeyboardInterrupt(), "stopped")]
)
def test_the_log_survives_a_lost_stream_and_ctrl_c(fault, reason):
    class Failing(SimulatedUser):
        def read(self, most):
            if speller.text:
                raise fault
            return super().read(most)

    speller = Speller(256, CHANNELS, word="HI")
    assert run_speller(speller, Failing("HI"), duration=60).reason == reason
    assert speller.log()["text"].to_list() == ["", "", "H"]


@pytest.mark.parametrize(
    ("right", "count", "seconds", "rate"), [(12, 13, 67.3, 17.2), (12, 12, 75, 19.2)]
)
def test_the_summary_gives_the_published_rates(right, count, seconds, rate):
    made = [Selection(0, seconds / count, 1, 14, "", 0, 0, "", 1, i < right) for i in range(count)]
    assert summarize(made, 4)["itr"] == pytest.approx(rate, abs=0.05)


@pytest.mark.parametrize(
    ("sfreq", "settings", "message"),
    [
        (256, {"frequencies": (10, 10, 12)}, "occurs twice"),
        (256, {"frequencies": (10, 12, 48)}, "in the notch"),
        (256, {"frequencies": (10, 12, 70)}, "must start above 0 and hold"),
        (256, {"frequencies": (10, 12)}, "at least 3"),
        (256, {"treshold": 3}, 'Did you mean "threshold"'),
        (256, {"calibration_s": 5}, "at least 30 s"),
        (256, {"channels": ["O1"]}, 'no channel "O1"'),
        (256, {"band": (13, 16)}, "Widen the band"),
        (25, {}, "below 12.5 Hz"),
        (1e9, {}, "up to 100000 Hz"),
    ],
)
def test_impossible_settings_are_refused(sfreq, settings, message):
    with pytest.raises(InputError, match=message):
        Speller(sfreq, NAMES, **settings)
