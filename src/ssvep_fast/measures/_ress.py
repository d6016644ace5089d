"""`ress`: the SNR in the output of a learned filter (after Cohen and Gulbinaite, 2017)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.measures._learned import HOW_LEARNED, Filtered, LearnedMeasure
from ssvep_fast.measures._measure import describe_ratio, sum_harmonics
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._settings import SpectrumSettings


class Ress(LearnedMeasure):
    name = "ress"
    # The filter is independent of the trial, so its output is one channel like any other.
    is_ratio_of_one_bin = True

    def combine(self, harmonics: Sequence[Filtered], used: NDArray[np.bool_]) -> dict[str, Floats]:
        total = sum_harmonics(used, [each.snr for each in harmonics])
        return {"snr": total / used.sum(axis=0)[:, None]}

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        return (
            f"{HOW_LEARNED} {describe_ratio(settings)}, in that filter's output (after Cohen and "
            "Gulbinaite, 2017)."
        )
