"""The speller's grid, and when each of its rows and columns flashes."""

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._settings import Settings, setting

GRID = ("ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_")
"""The rows, from the top. "_" is the space."""
SIDE = len(GRID)
N_CODES = 2 * SIDE
"""Codes 1–6 flash the columns from the left, and 7–12 the rows from the top."""
MAX_CHARACTERS = 10_000


class FlashTiming(Settings, title="P300 speller"):
    """The pace of the flashes, in seconds. The defaults make a character last 64.8 s."""

    flash: float = setting(0.2, "How long a flash lasts.", "--flash S", gt=0)
    pause: float = setting(0.6, "The pause after a flash.", "--pause S", ge=0)
    repetitions: int = setting(
        6, "Rounds of flashes for a character.", "--repetitions N", ge=1, le=100
    )
    repetition_pause: float = setting(0.8, "The pause after a round.", ge=0)
    character_pause: float = setting(2.4, "The pause after a character.", ge=0)

    @property
    def repetition_duration(self) -> float:
        """Twelve flashes with their pauses, and the pause after them."""
        return N_CODES * (self.flash + self.pause) + self.repetition_pause

    @property
    def character_duration(self) -> float:
        """All repetitions, and the pause after them."""
        return self.repetitions * self.repetition_duration + self.character_pause


def as_letters(text: str) -> str:
    """`text` in the grid's own characters: capitals, and "_" for a space."""
    letters = text.upper().replace(" ", "_")
    if unknown := sorted(set(letters) - set("".join(GRID))):
        raise InputError(
            f'"{text}" cannot be spelled: the grid has no {", ".join(map(repr, unknown))}. '
            "Use A–Z, 1–9 and the space."
        )
    return letters


def codes_of(letter: str) -> tuple[int, int]:
    """The codes of the column and of the row that hold `letter`."""
    row, column = divmod("".join(GRID).index(letter), SIDE)
    return column + 1, row + SIDE + 1


def letter_at(column_code: int, row_code: int) -> str:
    """The letter where a column (1–6) and a row (7–12) cross."""
    return GRID[row_code - SIDE - 1][column_code - 1]


def flash_schedule(
    text: str | int = 24, timing: FlashTiming | None = None, *, seed: int | None = None
) -> pl.DataFrame:
    """Plan the flashes of a 6 × 6 P300 speller (Farwell and Donchin 1988).

    Each repetition flashes the 12 rows and columns in a new order. None flashes twice running, as a
    target that follows itself draws a smaller P300.

    Parameters
    ----------
    text
        What the user is asked to spell, in A–Z, 1–9 and spaces. Or a number of letters to draw at
        random, none twice before all have come.
    timing
        The pace, and the repetitions for a character.
    seed
        For the letters and the order; by default, they are new each time.

    Returns
    -------
    A row a flash: `onset` and `duration` (s), `character`, `repetition`, `code`, `letter`,
    `target`, and the `marker` to record it by.

    Examples
    --------
    >>> from ssvep_fast.p300 import FlashTiming, flash_schedule
    >>> flashes = flash_schedule("HI", FlashTiming(repetitions=5), seed=1)
    >>> flashes.height, flashes["target"].sum()
    (120, 20)
    """
    timing, rng = timing or FlashTiming(), np.random.default_rng(seed)
    count = len(text) if isinstance(text, str) else text
    if not 0 < count <= MAX_CHARACTERS:
        raise InputError(f"A schedule takes 1 to {MAX_CHARACTERS} characters, not {count}.")
    if not isinstance(text, str):
        alphabet = list("".join(GRID))
        text = "".join("".join(rng.permutation(alphabet)) for _ in range(0, count, len(alphabet)))
    letters = as_letters(text)[:count]
    character, repetition, place = np.indices((count, timing.repetitions, N_CODES)).reshape(3, -1)
    codes = _shuffled_codes(count * timing.repetitions, rng)
    wanted = np.array([codes_of(letter) for letter in letters])[character]
    onsets = character * timing.character_duration + repetition * timing.repetition_duration
    return pl.DataFrame(
        {
            "onset": np.round(onsets + place * (timing.flash + timing.pause), 9),
            "duration": timing.flash,
            "character": character + 1,
            "repetition": repetition + 1,
            "code": codes,
            "letter": np.array(list(letters))[character],
            "target": (wanted == np.array(codes)[:, None]).any(axis=1),
        }
    ).with_columns(marker=pl.format("p300/{}", "code"))


def _shuffled_codes(n_repetitions: int, rng: np.random.Generator) -> list[int]:
    codes: list[int] = []
    while len(codes) < n_repetitions * N_CODES:
        order = (rng.permutation(N_CODES) + 1).tolist()
        if order[:1] != codes[-1:]:
            codes += order
    return codes
