"""A keyboard whose keys are coded by frequency and phase (Chen et al. 2015)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from ssvep_fast._errors import InputError, listing

if TYPE_CHECKING:
    from ssvep_fast.decoding import Decoder

CHARACTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.,"
DELETE = "delete"
MOST_KEYS = 40
_NAMES = {"_": "space", ".": "period", ",": "comma", "?": "question", "!": "exclamation"}
"""In a table, these characters would be taken for a separator or a missing value."""


@dataclass(frozen=True)
class Keyboard:
    """Keys in the order of a decoder's targets: by frequency, and then by phase.

    That order runs down the columns, while the characters run along the rows. So a decoder's
    targets are enough to draw the keyboard that it was trained on.
    """

    keys: tuple[str, ...]
    """Characters, and `DELETE`."""
    frequencies: tuple[float, ...]
    phases: tuple[float, ...]
    """In radians; NaN if unknown."""

    @classmethod
    def design(cls, characters: str | None, band: tuple[float, float]) -> Self:
        """These characters and `DELETE`, spread evenly over a band and stepping by π/2."""
        keys = _in_target_order(_read_keys(CHARACTERS if characters is None else characters))
        frequencies = np.linspace(*band, len(keys)).round(3).tolist()
        return cls(keys, tuple(frequencies), tuple(k % 4 * math.pi / 2 for k in range(len(keys))))

    @classmethod
    def of_decoder(cls, decoder: "Decoder", characters: str | None = None) -> Self:
        """The keys that its labels name, or else these characters, or else the first usual ones."""
        n_targets = len(decoder.frequencies_)
        if n_targets > MOST_KEYS:
            raise InputError(
                f"The decoder has {n_targets} targets, and a keyboard at most {MOST_KEYS}. "
                "Train it on fewer."
            )
        by_name = {name: character for character, name in _NAMES.items()}
        keys = tuple(by_name.get(str(label), str(label)) for label in decoder.target_labels_)
        names_keys = DELETE in keys and all(len(key) == 1 or key == DELETE for key in keys)
        if characters is not None or not names_keys:
            usual = CHARACTERS[: n_targets - 1]
            keys = _in_target_order(_read_keys(usual if characters is None else characters))
        if len(keys) != n_targets:
            raise InputError(
                f"The decoder has {n_targets} targets, and the keyboard {len(keys)}, counting "
                f"delete. Give {n_targets - 1} characters as `keys`, or calibrate with these."
            )
        phases = decoder.class_phases_[decoder._class_order()][:n_targets]
        return cls(keys, tuple(decoder.frequencies_.tolist()), tuple(phases.tolist()))

    @property
    def names(self) -> list[str]:
        """Each key as a trial log has it."""
        return [_NAMES.get(key, key) for key in self.keys]

    @property
    def cells(self) -> list[tuple[int, int]]:
        """Each key's row and column."""
        return _cells(len(self.keys))

    def spellable(self, word: str) -> str:
        """`word` as the keys write it."""
        spelled = as_typed(word)
        if lacking := [character for character in spelled if character not in self.keys]:
            raise InputError(
                f'"{word}" cannot be spelled, as the keyboard has no "{lacking[0]}". '
                f"It has {listing(sorted(self.keys))}; _ is a space."
            )
        return spelled


def as_typed(text: str) -> str:
    """In capitals, with "_" for a space."""
    return text.upper().replace(" ", "_")


def key_toward(word: str, text: str) -> str | None:
    """The key that leads on to `word`, mending any mistake first. None once it is written."""
    if text == word:
        return None
    return word[len(text)] if word.startswith(text) else DELETE


def _read_keys(characters: str) -> list[str]:
    keys = list(as_typed(characters))
    for place, key in enumerate(keys):
        if not (key.isalnum() or key in _NAMES):
            raise InputError(
                f'`keys` has "{key}". A key is a letter, a digit, or one of {" ".join(_NAMES)}'
            )
        if key in keys[:place]:
            raise InputError(f'`keys` has "{key}" twice. Give each character once.')
    if not 1 <= len(keys) < MOST_KEYS:
        raise InputError(
            f"`keys` has {len(keys)} characters. Give 1 to {MOST_KEYS - 1}; delete is added."
        )
    return [*keys, DELETE]


def _n_columns(n_keys: int) -> int:
    return math.ceil(math.sqrt(n_keys * 8 / 5))


def _cells(n_keys: int) -> list[tuple[int, int]]:
    in_rows = (divmod(place, _n_columns(n_keys)) for place in range(n_keys))
    return sorted(in_rows, key=lambda cell: cell[::-1])


def _in_target_order(keys: Sequence[str]) -> tuple[str, ...]:
    return tuple(keys[row * _n_columns(len(keys)) + column] for row, column in _cells(len(keys)))
