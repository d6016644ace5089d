"""The door to pingouin, which takes a second to import and speaks pandas."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ssvep_fast.stats._results import Floats

_NAMES = {"statistic": "F", "df1": "ddof1", "df2": "ddof2", "p": "p_unc", "effect_size": "np2"}


def one_way_anova(groups: list[Floats], *, welch: bool) -> dict[str, float]:
    """Fisher's or Welch's test, with its numbers under our names."""
    import pandas as pd
    import pingouin

    level = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    data = pd.DataFrame({"level": level, "value": np.concatenate(groups)})
    test = pingouin.welch_anova if welch else pingouin.anova
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # pingouin's own use of pandas
        row = test(data=data, dv="value", between="level").iloc[0]
    return {ours: float(row[theirs]) for ours, theirs in _NAMES.items()}


def holm(p: ArrayLike) -> ArrayLike:
    """Holm's step-down correction."""
    import pingouin

    return pingouin.multicomp(p, method="holm")[1]
