"""Sizes beyond which a file is refused before anything is allocated for it."""

from ssvep_fast._errors import InputError

CHANNELS = 10_000
SFREQ_HZ = 10_000_000
EVENTS = 5_000_000
TABLE_COLUMNS = 20_000
VALUES_IN_MEMORY = 2_000_000_000
"""For the formats that must be loaded whole. Mapped recordings can have any length."""
TEXT_BYTES = 8_000_000_000
SETTINGS_BYTES = 50_000_000
"""Study files, designs, headers and JSON sidecars."""


def check_limit(source: object, count: float, most: int, what: str) -> None:
    """Raise if `source` has, or claims to have, more than `most` of `what`."""
    if count > most:
        raise InputError(
            f"{source} has {count:,} {what}, and the limit is {most:,}. "
            "Check that it is the right file and undamaged, or split it."
        )
