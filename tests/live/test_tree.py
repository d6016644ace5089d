import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast._errors import InputError
from ssvep_fast.live._tree import ALPHABET, UNDO, LetterTree, box_toward, spellable


def walk(tree, word):
    steps = 0
    while (box := box_toward(word, tree.text, tree.boxes)) is not None:
        tree, steps = tree.select(box), steps + 1
        assert steps < 1000
    return tree, steps


def test_a_letter_is_its_place_in_base_three():
    assert len(ALPHABET) == 27
    for place, letter in enumerate(ALPHABET):
        tree = LetterTree().select(place // 9).select(place // 3 % 3).select(place % 3)
        assert tree == LetterTree(letter)
        assert walk(LetterTree(), letter)[1] == 3


def test_the_fourth_box_deletes_at_the_top_and_goes_back_below():
    top = LetterTree("AB")
    assert top.boxes == ("ABCDEFGHI", "JKLMNOPQR", "STUVWXYZ_", "delete")
    assert top.select(UNDO).text == "A"
    assert top.select(1).select(2).boxes == ("P", "Q", "R", "back")
    assert top.select(1).select(2).select(UNDO) == top.select(1)
    assert LetterTree().select(UNDO) == LetterTree()


@given(st.text(ALPHABET, min_size=1, max_size=6), st.lists(st.integers(0, 3), max_size=30))
def test_any_mistakes_can_be_mended(word, blunders):
    tree = LetterTree()
    for box in blunders:
        tree = tree.select(box)
    assert walk(tree, word)[0].text == word


def test_words_are_folded_or_refused():
    assert spellable("hi there") == "HI_THERE"
    with pytest.raises(InputError, match='no "1"'):
        spellable("O1")
