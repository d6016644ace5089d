"""McNemar's test, for a yes or no that is observed twice on the same cases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ssvep_fast._errors import InputError


class McNemar(NamedTuple):
    """The four counts of paired answers, and the test of the two in which they differ.

    Attributes
    ----------
    both, only_first, only_second, neither
        Cases with a yes in both conditions, in one (b and c), or in none.
    p
        Exact and two-sided: the binomial test of b among the b + c discordant cases.
    chi2
        (|b − c| − 1)² / (b + c): the statistic with Edwards's correction for continuity.
    """

    both: int
    only_first: int
    only_second: int
    neither: int
    p: float
    chi2: float


def mcnemar(first: ArrayLike, second: ArrayLike) -> McNemar:
    """Test whether a yes, such as an alpha peak, is more common in one of two conditions.

    McNemar's (1947) test uses only the cases whose answers differ, and it takes six of those to
    reach p < 0.05. Cases must be independent of each other: subjects, not the channels of one
    recording.

    Parameters
    ----------
    first, second
        True or False for each case, in the same order, with nothing missing.

    Returns
    -------
    The counts, the exact p and χ².

    References
    ----------
    McNemar (1947), Psychometrika 12, 153–157.

    Examples
    --------
    >>> from ssvep_fast.alpha import mcnemar
    >>> mcnemar([True] * 4 + [False] * 6, [True] * 10)
    McNemar(both=4, only_first=0, only_second=6, neither=0, p=0.03125, chi2=4.16...)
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
