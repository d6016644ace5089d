"""`matched`: the power of a filter that is matched to the learned scalp pattern."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.measures._learned import HOW_LEARNED, Filtered, LearnedMeasure
from ssvep_fast.measures._measure import describe_neighbors, sum_harmonics
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._settings import SpectrumSettings

_CHANCE_EIGENVALUE = 2.0
_LEAST_GAIN = 0.05


class Matched(LearnedMeasure):
    name = "matched"
    is_ratio_of_one_bin = False
    columns = ("evidence",)

    def combine(self, harmonics: Sequence[Filtered], used: NDArray[np.bool_]) -> dict[str, Floats]:
        _, power, eigenvalues = np.swapaxes(harmonics, 0, 1)
        gain = np.maximum(eigenvalues - _CHANCE_EIGENVALUE, _LEAST_GAIN)
        weights = gain / (1 + gain)
        weighted = sum_harmonics(used, list(power * weights))
        return {
            "snr": weighted / sum_harmonics(used, list(weights)),
            "evidence": weighted - sum_harmonics(used, list(np.log1p(gain))),
        }

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        return (
            f"{HOW_LEARNED} The signal-to-noise ratio (SNR) was the power of a filter matched to "
            "its scalp pattern, against the mean of that noise covariance and the trial's own, "
            f"over {describe_neighbors(settings)}."
        )

    def describe_harmonics(self) -> str:
        return "The result was averaged, weighted by their eigenvalues,"
