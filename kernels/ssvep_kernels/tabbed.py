"""Parse tab-separated samples straight from a file's code units, UTF-16 as well as bytes.

Most of an eye tracker's report is text that repeats in every row. It is compared with the row
above, never decoded, and only the rows where it changes are reported.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import helper, kernel

SKIP, WATCH = -1, -2
_TAB, _NEWLINE, _RETURN, _COMMA, _MINUS, _POINT, _ZERO = b"\t\n\r,-.0"
_MOST_DIGITS = 15  # up to here, an integer divided by a power of ten is correctly rounded
_POWERS = 10.0 ** np.arange(_MOST_DIGITS + 1)
_LONG_CELL = 8

Units = NDArray[np.uint8] | NDArray[np.uint16]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


def parse_rows(text: Units, roles: Ints) -> tuple[Floats, Ints] | None:
    """Numbers (n_numbers, n_rows), and the row and offset (n, 2) of each change in watched text.

    `text` is whole lines, each ending in a newline. A column's role is `SKIP`, `WATCH` or its
    place among the numbers, where "." is NaN. The first row counts as a change. The result is
    `None` if a row has other cells than `roles`, or a number is not plain decimal.
    """
    if not len(text) or text[-1] != _NEWLINE:
        return None
    text = text.view()
    text.flags.writeable = False
    n_rows = _count_lines(text)
    numbers, changes = np.empty((max(roles.max() + 1, 0), n_rows)), np.empty((n_rows, 2), np.int64)
    n_changes = _parse(text, roles, np.zeros((2, len(roles)), np.uint64), numbers, changes)
    return (numbers, changes[:n_changes].copy()) if n_changes > 0 else None


@kernel
def _count_lines(text: Units) -> np.int32:
    count = np.int32(0)  # narrow, so that more lanes fit in a vector
    for i in range(len(text)):
        count = np.int32(count + (text[i] == _NEWLINE))
    return count


@kernel
def _parse(
    text: Units, roles: Ints, room: NDArray[np.uint64], numbers: Floats, changes: Ints
) -> int:
    # Unsigned indices spare Numba's test for negative ones, which stops LLVM from vectorising.
    one, at, n_changes = np.uint64(1), np.uint64(0), 0
    above, lengths = room[0], room[1]
    for row in range(numbers.shape[1]):
        line, changed = at, row == 0
        for column, role in enumerate(roles):
            if role >= 0:
                numbers[role, row], at = _number(text, at)
            else:
                start, length = at, lengths[column]
                may_repeat = role == WATCH or length > _LONG_CELL
                if may_repeat and _repeats(text, start, above[column], length):
                    at += length
                while text[at] > _RETURN:
                    at += one
                    changed |= role == WATCH
                changed |= role == WATCH and at - start != length
                above[column], lengths[column] = start, at - start
            is_last = column == len(roles) - 1
            if is_last and text[at] == _RETURN:
                at += one
            if text[at] != (_NEWLINE if is_last else _TAB):
                return -1
            at += one
        if changed:
            changes[n_changes, 0], changes[n_changes, 1] = row, line
            n_changes += 1
    return n_changes


@helper
def _repeats(text: Units, at: np.uint64, above: np.uint64, length: np.uint64) -> bool:
    if at + length >= np.uint64(len(text)):
        return False
    differs = False
    for i in range(length):
        differs |= text[at + np.uint64(i)] != text[above + np.uint64(i)]
    return not differs


@helper
def _number(text: Units, start: np.uint64) -> tuple[float, np.uint64]:
    """A cell's value and its end; for what is no plain number, a place that is not its end."""
    one = np.uint64(1)
    is_negative = text[start] == _MINUS
    first = start + np.uint64(is_negative)
    digits, mark = _digits(text, first, 0)
    at, decimals = mark, 0
    if text[mark] == _POINT or text[mark] == _COMMA:
        digits, at = _digits(text, mark + one, digits)
        decimals = int(np.int64(at - mark)) - 1
    n_digits = int(np.int64(mark - first)) + decimals
    may_be_thousands = decimals == 3 and text[mark] == _COMMA
    if n_digits > _MOST_DIGITS or may_be_thousands:
        return np.nan, start
    if n_digits == 0:
        return np.nan, start if is_negative and at != mark else at
    return (-digits if is_negative else digits) / _POWERS[decimals], at


@helper
def _digits(text: Units, at: np.uint64, value: int) -> tuple[int, np.uint64]:
    while _ZERO <= text[at] <= _ZERO + 9:
        value = 10 * value + (int(np.int64(text[at])) - _ZERO)
        at += np.uint64(1)
    return value, at
