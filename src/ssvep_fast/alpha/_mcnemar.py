"""McNemar's test, for a yes or no that is observed twice on the same cases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ssvep_fast._errors import InputError


class McNemar(NamedTuple):
    """The four counts, and the test of the two in which the conditions differ."""

    both: int
    only_first: int
    only_second: int
    neither: int
    p: float
    """Exact and two-sided: the binomial test of `only_first` among the discordant cases."""
    chi2: float
    """(|b − c| − 1)² / (b + c), the statistic with Edwards's correction, as papers print it."""


def mcnemar(first: ArrayLike, second: ArrayLike) -> McNemar:
    """Is a peak found more often in one condition? Give True or False for each case, twice.

    Cases must be independent of each other: subjects, not the channels of one recording.
    """
    a, b = np.asarray(first), np.asarray(second)
    if a.ndim != 1 or a.shape != b.shape or not a.size or not np.isin([a, b], (0, 1)).all():
        raise InputError(
            "McNemar's test takes two equally long lists of True and False, with nothing missing. "
            f"These have the shapes {a.shape} and {b.shape}."
        )
    neither, only_second, only_first, both = np.bincount(
        (2 * a + b).astype(int), minlength=4
    ).tolist()
    differing = only_first + only_second
    p = float(stats.binomtest(only_first, differing).pvalue) if differing else 1.0
    chi2 = max(abs(only_first - only_second) - 1, 0) ** 2 / max(differing, 1)
    return McNemar(both, only_first, only_second, neither, p, chi2)
