"""MNE's epochs as a decoder's input: which channels are read, and scikit-learn's splitting."""

import mne
import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.decoding import CCA, KNN, TRCA, load_decoder, save_decoder
from ssvep_fast.decoding._registry import DECODERS
from ssvep_fast.simulate._phase_locked import simulate_trials

SFREQ, TARGETS, EEG = 128, (9.0, 12.0, 15.0), ["O1", "O2", "Oz", "Pz"]


def epochs_of(amplitude, repeats=6, kind="eeg"):
    """Simulated epochs, with the event's code in a trigger channel and in a dead electrode."""
    data, hertz = simulate_trials(
        TARGETS, repeats=repeats, sfreq=SFREQ, seconds=1, n_channels=4, amplitude=amplitude
    )
    codes = np.searchsorted(TARGETS, hertz) + 1
    pulses = codes[:, None, None] * (np.arange(SFREQ) < 5) * np.ones((2, 1))
    info = mne.create_info(["STI", "T7", *EEG], SFREQ, ["stim", *[kind] * 5])
    info["bads"] = ["T7"]
    events = np.c_[np.arange(len(codes)) * SFREQ, np.zeros_like(codes), codes]
    event_id = {f"{hz:g}Hz": code for code, hz in enumerate(TARGETS, start=1)}
    samples = np.concatenate([pulses, 1e-5 * data], axis=1)
    return mne.EpochsArray(samples, info, events, event_id=event_id, verbose="error"), codes


def test_the_trigger_channel_does_not_give_the_answer_away():
    epochs, codes = epochs_of(amplitude=0, repeats=30)
    decoder = KNN().fit(epochs[:30], codes[:30])
    assert decoder.ch_names_ == EEG
    assert decoder.score(epochs[30:], codes[30:]) < 0.5


@pytest.mark.parametrize("kind", DECODERS.values(), ids=list(DECODERS))
def test_cross_validation_on_epochs_equals_that_on_their_eeg(kind):
    epochs, codes = epochs_of(amplitude=0.6)
    on_array = kind(SFREQ, dict(enumerate(TARGETS, start=1)))
    if "ch_names" in on_array.get_params():
        on_array.set_params(ch_names=EEG)
    np.testing.assert_array_equal(
        cross_val_score(kind(), epochs, codes, cv=3, error_score="raise"),
        cross_val_score(on_array, epochs.get_data(EEG), codes, cv=3, error_score="raise"),
    )


def test_a_grid_search_takes_epochs():
    epochs, codes = epochs_of(amplitude=3)
    search = GridSearchCV(TRCA(), {"n_bands": [1, 2]}, cv=3, error_score="raise").fit(epochs, codes)
    assert search.best_score_ == search.score(epochs, codes) == 1


def test_a_stored_decoder_finds_its_channels_by_name(tmp_path):
    epochs, codes = epochs_of(amplitude=1)
    save_decoder(TRCA().fit(epochs.copy().pick(EEG[:3]), codes), tmp_path / "trca.json")
    decoder = load_decoder(tmp_path / "trca.json")
    expected = decoder.target_scores(epochs.get_data(EEG[:3]))
    other = epochs.copy().reorder_channels(epochs.ch_names[::-1]).rename_channels({"Oz": "OZ"})
    np.testing.assert_array_equal(decoder.target_scores(other), expected)

    other.info["bads"] = ["O2"]
    with pytest.warns(SsvepWarning, match="fitted on O2, which .* bad"):
        np.testing.assert_array_equal(decoder.target_scores(other), expected)
    with pytest.raises(InputError, match="lack O1"):
        decoder.predict(other.drop_channels("O1"))


def test_a_decoder_fitted_on_an_array_takes_as_many_eeg_channels():
    epochs, _ = epochs_of(amplitude=1)
    for names in (EEG, ["T7", *EEG]):
        decoder = CCA(SFREQ, TARGETS).fit(epochs.get_data(names))
        np.testing.assert_array_equal(
            decoder.target_scores(epochs), decoder.target_scores(epochs.get_data(names))
        )
    with pytest.raises(InputError, match="6 channels, not 4"):
        CCA(SFREQ, TARGETS).fit(epochs.get_data()).predict(epochs)


def test_channels_without_a_type_stand_in_for_eeg_with_a_warning():
    epochs, codes = epochs_of(amplitude=1, kind="misc")
    with pytest.warns(SsvepWarning, match="no channel of type EEG"):
        assert CCA().fit(epochs, codes).ch_names_ == EEG
    with pytest.raises(InputError, match="no good EEG channel"):
        CCA().fit(epochs.pick(["STI"]), codes)


def test_a_list_of_epochs_must_share_rate_and_length():
    epochs, codes = epochs_of(amplitude=1)
    with pytest.raises(InputError, match="differ in rate or length"):
        CCA().fit([epochs[:9], epochs[9:].crop(tmax=0.5)], codes)
