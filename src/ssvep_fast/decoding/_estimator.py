"""Any scikit-learn classifier or pipeline, as a decoder."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import clone

from ssvep_fast._errors import InputError, listing
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._registry import DECODERS
from ssvep_fast.decoding._trial_set import REST, Indices


class ForeignEstimator(Decoder):
    """A user's classifier of (n_trials, n_channels, n_times) arrays in volts.

    Its labels are the targets' indices, as scikit-learn refuses ones such as 8.57. A `Decoder`
    inside it is told what they mean. The fitted copy is `estimator_`.
    """

    fewest_trials = 1

    def __init__(
        self,
        estimator: Any,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.estimator = estimator

    def _learn(self, data: Floats, targets: Indices) -> None:
        phases = self.class_phases_[self._class_order()].tolist()
        meanings = dict(enumerate(zip(self.frequencies_.tolist(), phases, strict=False)))
        self.estimator_ = clone(self.estimator)
        for part in self.estimator_.get_params().values():
            if isinstance(part, Decoder):
                part.set_params(sfreq=part.sfreq or self.sfreq_, frequencies=meanings)
        flicker = targets != REST
        with self._naming_failures():
            self.estimator_.fit(data[flicker], targets[flicker])

    def _score(self, data: Floats) -> Floats:
        samples = data.copy()  # a step may write to its input, which other decoders share
        with self._naming_failures():
            if hasattr(self.estimator_, "decision_function"):
                scores = self.estimator_.decision_function(samples)
                if scores.ndim == 1:
                    return np.c_[-scores, scores]
                if scores.shape[1] == len(self.frequencies_):  # an SVC may score pairs
                    return scores
            if hasattr(self.estimator_, "predict_proba"):
                return self.estimator_.predict_proba(samples)
            return np.eye(len(self.frequencies_))[self.estimator_.predict(samples)]

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, IndexError) as error:
            raise InputError(
                f"{type(self.estimator).__name__} failed: {str(error).rstrip('.')}. It gets arrays "
                "of (n_trials, n_channels, n_times), so its first step must take those."
            ) from error

    @property
    def _key(self) -> Hashable:
        # The text of a long pipeline is abridged, so two could have the same.
        return self.estimator, self.mains_

    def _check_parameters(self) -> None:
        super()._check_parameters()
        methods = "fit", "predict", "get_params"
        is_instance = not isinstance(self.estimator, type)
        if not (is_instance and all(hasattr(self.estimator, name) for name in methods)):
            raise InputError(
                f"{self.estimator!r} is no decoder. Give a scikit-learn classifier or pipeline, "
                f"or choose from: {listing(DECODERS)}."
            )
