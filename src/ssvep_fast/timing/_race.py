"""A call of ours, and other ways to get its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

OURS = "ssvep-fast"
REFERENCE = "reference"

Check = Callable[[Any, Any], object]


class Unavailable(NotImplementedError):
    """A case or a rival lacks its data or its hardware. asv skips on this base class."""


def close_to(rtol: float = 1e-9, atol: float = 0.0) -> Check:
    """A check that two arrays, or tuples of arrays, have equal shapes and close values."""

    def check(ours: Any, theirs: Any) -> None:
        pairs = zip(ours, theirs, strict=True) if isinstance(ours, tuple) else [(ours, theirs)]
        for mine, other in pairs:
            np.testing.assert_equal(np.shape(mine), np.shape(other), "the shapes differ")
            np.testing.assert_allclose(mine, other, rtol=rtol, atol=atol)

    return check


@dataclass(frozen=True)
class Rival:
    """Another way to get the same result. A kernel's NumPy twin is named "reference"."""

    name: str
    run: Callable[[], Any]
    at_least: float | None = None
    """The target for its time divided by ours."""
    check: Check | None = field(default_factory=close_to)
    """Raises AssertionError unless `(ours, theirs)` agree. None for a mere yardstick."""

    def difference(self, ours: Any, theirs: Any) -> str | None:
        """How the two results differ, or None if they agree."""
        try:
            verdict = self.check(ours, theirs) if self.check else None
        except AssertionError as error:
            return " ".join(str(error).split())[:400] or "the check failed"
        return None if verdict is None or verdict else "the check returned False"


@dataclass(frozen=True)
class Quantity:
    """A measurement that is not a race, such as peak heap."""

    name: str
    value: float
    unit: str
    at_most: float | None = None


@dataclass(frozen=True)
class Race:
    """Our call and its rivals, ready to be timed."""

    ours: Callable[[], Any] | None = None
    rivals: Sequence[Rival] = ()
    seconds_at_most: float | None = None
    figures: Callable[[], Sequence[Quantity]] = tuple

    def contenders(self) -> dict[str, Callable[[], Any]]:
        ours = {OURS: self.ours} if self.ours else {}
        return ours | {rival.name: rival.run for rival in self.rivals}
