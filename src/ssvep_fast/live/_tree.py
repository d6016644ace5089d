"""The letter tree: 27 characters in three boxes, and a fourth box that undoes."""

from collections.abc import Sequence
from dataclasses import dataclass

from ssvep_fast._errors import InputError
from ssvep_fast.live._keyboard import as_typed

ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZ_"
UNDO = 3
"""The index of the box that deletes at the top level, and goes back below it."""


@dataclass(frozen=True)
class LetterTree:
    """What has been written, and the groups of letters opened on the way to the next one."""

    text: str = ""
    opened: tuple[str, ...] = (ALPHABET,)

    @property
    def boxes(self) -> tuple[str, ...]:
        """The labels of the four boxes."""
        letters = self.opened[-1]
        size = len(letters) // 3
        thirds = (letters[start : start + size] for start in range(0, len(letters), size))
        return (*thirds, "delete" if len(self.opened) == 1 else "back")

    def select(self, box: int) -> "LetterTree":
        """The tree after choosing a box, counted from 0."""
        label = self.boxes[box]
        if label == "delete":
            return LetterTree(self.text[:-1])
        if label == "back":
            return LetterTree(self.text, self.opened[:-1])
        if len(label) == 1:
            return LetterTree(self.text + label)
        return LetterTree(self.text, (*self.opened, label))


def box_toward(word: str, text: str, boxes: Sequence[str]) -> int | None:
    """The box that leads on to `word`, mending any mistake first. None once it is written."""
    if text == word:
        return None
    if word.startswith(text):
        for box, letters in enumerate(boxes[:UNDO]):
            if word[len(text)] in letters:
                return box
    return UNDO


def spellable(word: str) -> str:
    """`word` in capitals, with "_" for a space."""
    spelled = as_typed(word)
    for character in spelled:
        if character not in ALPHABET:
            raise InputError(
                f'"{word}" cannot be spelled, as the speller has no "{character}". '
                f"It has {ALPHABET}, where _ is a space."
            )
    return spelled
