import pytest

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._names import distinct_names, match_marker, pick_channels


@pytest.mark.parametrize("typed", ["O1", "o1", "O1.", "EEG O1-REF"])
@pytest.mark.parametrize("stored", ["O1", "o1", "O1..", "EEG O1-REF", "O1-A2", "EEG O1-LE"])
def test_channel_spellings_match(typed, stored):
    assert pick_channels(["PO1", "O10", stored, "P3-O1", "O1-O2"], [typed]) == [2]


def test_channels_come_in_the_order_asked_and_exact_names_win():
    assert pick_channels(["o1", "O1", "O2"], ["O2", "O1"]) == [2, 1]


@pytest.mark.parametrize(
    ("names", "wanted", "message"),
    [
        (["O1-A1", "O1-A2"], ["O1"], 'several: "O1-A1", "O1-A2"'),
        (["EEG F1-Ref-0", "EEG F1-Ref-1"], ["F1"], 'several: "EEG F1-Ref-0", "EEG F1-Ref-1"'),
        (["Fz", "O1"], ["01"], 'Did you mean "O1".*Fz, O1'),
        (["Fz", "O1"], ["O1", "o1"], "twice"),
        (["Fz", "O1"], [], "No channel"),
    ],
)
def test_doubtful_channels_list_the_candidates(names, wanted, message):
    with pytest.raises(InputError, match=message):
        pick_channels(names, wanted)


@pytest.mark.parametrize("typed", [2, "2", "S2", "s 2", "S  2", "Stimulus/S  2", "stimulus/S2"])
@pytest.mark.parametrize("stored", ["Stimulus/S  2", "S  2", "2", "2.0"])
def test_marker_spellings_match(typed, stored):
    assert match_marker(typed, ["Stimulus/S 12", "Stimulus/S 20", stored, "Comment/2 s"]) == stored


def test_a_number_that_fits_stimulus_and_response_is_not_guessed():
    labels = ["Stimulus/S  2", "Response/R  2"]
    assert [match_marker(typed, labels) for typed in ("S2", "R2", "3")] == [*labels, None]
    assert match_marker("R2", ["2"]) is None
    with pytest.raises(InputError, match='"Stimulus/S  2", "Response/R  2"'):
        match_marker(2, labels)


def test_repeated_names_become_distinct():
    assert distinct_names(["a", "b", "a", "a-0"]) == ("a-1", "b", "a-2", "a-0")
