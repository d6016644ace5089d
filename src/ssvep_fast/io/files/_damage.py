"""Hold the length and the bytes of a binary file against its header."""

from itertools import pairwise
from pathlib import Path

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._access import Content

_SEARCHED_BYTES = 2**20
_ENOUGH_LINE_FEEDS = 16


def damaged(path: Path, fault: str) -> InputError:
    """The error for a file none of which can be trusted."""
    return InputError(f"{path} is damaged: {fault}. Copy it again from the recording computer.")


def refuse_text_transfer(path: Path, content: Content, start: int = 0) -> None:
    """FTP and Git, taking samples for text, put a carriage return before each byte 10."""
    places = [start]
    while len(places) <= _ENOUGH_LINE_FEEDS:
        at = content.find(b"\n", places[-1] + 1, start + _SEARCHED_BYTES)
        if at < 0 or content[at - 1] != ord("\r"):
            return
        places.append(at)
    # A channel that rests at one value may have these two bytes in every sample.
    is_regular = len({b - a for a, b in pairwise(places[1:])}) < 3
    searched = content[start : start + _SEARCHED_BYTES]
    if not is_regular and searched.count(b"\n") == searched.count(b"\r\n"):
        raise damaged(
            path,
            "it went through a transfer as text (FTP or Git), which changed its line endings and "
            "made it longer than it was. It needs a binary transfer",
        )


def check_surplus(
    path: Path, content: Content, n_stated: int, unit_bytes: int = 0, unit: str = ""
) -> None:
    """For a file that should have `n_stated` bytes. Blank padding at its end does no harm.

    Whole `unit`s more mean that a recorder did not bring the header up to date. Any other surplus
    may lie anywhere, and would shift all samples after it.
    """
    surplus = len(content) - n_stated
    if surplus <= 0:
        return
    if not unit_bytes or surplus % unit_bytes:
        # Samples end in zero bytes too, so fewer than these are no proof of padding.
        if content[n_stated:] == b"\x1a" or (surplus >= 8 and len(set(content[n_stated:])) == 1):
            return
        raise damaged(
            path,
            f"it is {surplus:,} bytes longer than its header says, so its samples may be shifted",
        )
    warn(
        f"{path} is longer than its header says, by {surplus // unit_bytes:,} {unit}. They are "
        "used. If the recording was not ended abruptly, the file is damaged or has another's "
        "header."
    )
