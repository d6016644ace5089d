"""The standard classifiers, reduced after fitting to plain arrays that outlive library versions."""

import importlib.util
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.covariance import oas
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

from ssvep_fast._errors import InputError, choices, import_extra, listing
from ssvep_fast.io.files._model import open_model, stored_array, write_model
from ssvep_fast.p300._epochs import Cutter, Epochs
from ssvep_fast.p300._settings import Classifier, P300Settings

MIN_PER_CLASS = 5
_KIND, _VERSION = "P300 model", 1
_MICROVOLTS = 1e6
# Beyond this many channels, xDAWN reduces them: the tangent space grows with their square.
_MAX_CHANNELS = 8


class _Tangent(NamedTuple):
    """What turns an epoch into a symmetric matrix in the tangent space."""

    prototype: NDArray[np.float64]
    """Each class's mean response, stacked: (n_prototypes, n_times)."""
    whitener: NDArray[np.float64]
    """The inverse square root of the training covariances' Riemannian mean."""

    def project(self, epoch: NDArray[np.float64]) -> NDArray[np.float64]:
        covariance = oas(np.vstack([self.prototype, epoch]).T)[0]
        values, vectors = np.linalg.eigh(self.whitener @ covariance @ self.whitener)
        return (vectors * np.log(values)) @ vectors.T


@dataclass(frozen=True, eq=False)
class P300Model:
    """Scores a flash: the higher, the likelier that it was attended.

    Get one from `fit_p300` or `P300Model.load`. A score is the classifier's log odds of a target.

    Attributes
    ----------
    ch_names
        The channels, in the order that `score` takes them.
    cutter
        The `sfreq`, `duration` and `band` of the epochs that it was fitted on.
    """

    ch_names: tuple[str, ...]
    cutter: Cutter
    _filters: NDArray[np.float64] = field(repr=False)
    _tangent: _Tangent | None = field(repr=False)
    _weights: NDArray[np.float64] = field(repr=False)
    _intercept: float = field(repr=False)

    @property
    def classifier(self) -> str:
        """Either "riemann" or "lda"."""
        return "lda" if self._tangent is None else "riemann"

    @property
    def settings(self) -> P300Settings:
        """What `cut_epochs` needs to make epochs for this model."""
        cutter = self.cutter
        return P300Settings(channels=self.ch_names, duration=cutter.duration, band=cutter.band)

    @property
    def sfreq(self) -> float:
        """The sampling rate that `score` expects."""
        return self.cutter.sfreq

    @property
    def n_before(self) -> int:
        """Samples before an onset that its score depends on."""
        return self.cutter.n_context

    @property
    def n_after(self) -> int:
        """Samples from an onset on that its score depends on."""
        return self.cutter.n_times + self.cutter.n_context

    def score(self, data: ArrayLike, onsets: ArrayLike) -> NDArray[np.float64]:
        """Score flashes in continuous EEG, as a live speller does.

        Parameters
        ----------
        data
            Unfiltered volts at `sfreq`, of shape (n_channels, n_times).
        onsets
            Each flash's first sample. For a score equal to the offline one, `data` must reach from
            `n_before` samples before it to `n_after` after. Otherwise the nearest sample stands in.

        Returns
        -------
        Shape (n_onsets,); NaN where the epoch itself is not all there.
        """
        samples = np.asarray(data, dtype=np.float64)
        if samples.ndim != 2 or len(samples) != len(self.ch_names):
            raise InputError(
                f"The model takes data of shape ({len(self.ch_names)} channels, samples), not "
                f"{samples.shape}. Give it {listing(self.ch_names)}, in that order."
            )
        contexts = (
            self.cutter.context(lambda a, b: samples[:, a:b], int(onset), (0, samples.shape[1]))
            for onset in np.ravel(onsets)
        )
        return np.array([self._score_one(self.cutter.epoch(context)) for context in contexts])

    def score_epochs(self, epochs: Epochs) -> NDArray[np.float64]:
        """Score flashes that are already cut.

        Parameters
        ----------
        epochs
            From `cut_epochs`, with this model's `settings`.

        Returns
        -------
        Shape (n_flashes,); NaN where the status is not ok.
        """
        if epochs.data.shape[1:] != (len(self.ch_names), len(self.cutter.times)):
            raise InputError(
                f"The model takes {listing(self.ch_names)} at {self.sfreq:g} Hz, and these epochs "
                f"have {listing(epochs.ch_names)} at {epochs.cutter.sfreq:g} Hz. Cut them with "
                "the model's settings, or fit a model on them."
            )
        pairs = zip(epochs.data, epochs.flashes["status"], strict=True)
        return np.array([self._score_one(x) if status == "ok" else np.nan for x, status in pairs])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON: plain numbers, which score without pyRiemann.

        Parameters
        ----------
        path
            The file to write.
        """
        fields: dict[str, Any] = {"classifier": self.classifier, "ch_names": self.ch_names}
        fields |= asdict(self.cutter) | (self._tangent._asdict() if self._tangent else {})
        fields |= {"filters": self._filters, "weights": self._weights, "intercept": self._intercept}
        write_model(fields, Path(path), _KIND, _VERSION)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a saved model.

        Parameters
        ----------
        path
            A file that `save` or `ssvep-fast p300` wrote.

        Returns
        -------
        The model.
        """
        with open_model(Path(path), _KIND, _VERSION) as fields:
            names = tuple(str(name) for name in fields["ch_names"])
            settings = P300Settings.parse({name: fields[name] for name in ("duration", "band")})
            cutter = Cutter(float(stored_array(fields, "sfreq")), settings.duration, settings.band)
            filters = stored_array(fields, "filters", len(fields["filters"]), len(names))
            tangent, shape = None, (len(filters), len(cutter.times))
            if fields["classifier"] != "lda":
                prototype = stored_array(fields, "prototype", len(fields["prototype"]), shape[1])
                shape = (len(prototype) + len(filters),) * 2
                tangent = _Tangent(prototype, stored_array(fields, "whitener", *shape))
            weights, intercept = stored_array(fields, "weights", *shape), fields["intercept"]
            return cls(names, cutter, filters, tangent, weights, float(intercept))

    def _score_one(self, epoch: NDArray[np.float64]) -> float:
        if np.isnan(epoch).any():
            return np.nan
        sources = self._filters @ epoch * _MICROVOLTS
        features = self._tangent.project(sources) if self._tangent else sources
        return float(np.vdot(self._weights, features)) + self._intercept


def choose_classifier(name: str) -> Classifier:
    """`auto` is `riemann` where the p300 extra is installed, else `lda`."""
    if name not in get_args(Classifier):
        raise InputError(f'There is no classifier "{name}". {choices(name, get_args(Classifier))}')
    found = name == "auto" and importlib.util.find_spec("pyriemann") is not None
    return "riemann" if found or name == "riemann" else "lda"


def shrinkage_lda() -> LinearDiscriminantAnalysis:
    """Linear discriminant analysis with Ledoit–Wolf shrinkage (Blankertz et al. 2011)."""
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def fit_p300(epochs: Epochs, *, classifier: Classifier = "auto") -> P300Model:
    """Fit a classifier that tells attended flashes from the others.

    It says nothing of its own accuracy: `evaluate_p300` measures that on flashes it has not seen.

    Parameters
    ----------
    epochs
        One person's. The usable, labelled ones count, and must hold five of each class.
    classifier
        "riemann": the covariance of each epoch stacked under the class means, in the tangent space,
        then logistic regression (Barachant and Congedo 2014). "lda": shrinkage LDA on the samples
        (Blankertz et al. 2011). "auto" is the first if pyRiemann is installed.

    Returns
    -------
    The model.

    References
    ----------
    Barachant and Congedo (2014), arXiv:1409.0107.
    xDAWN: Rivet et al. (2009), IEEE Transactions on Biomedical Engineering 56, 2035–2043.
    """
    data, labels = epochs.data[epochs.labelled] * _MICROVOLTS, epochs.is_target[epochs.labelled]
    if min(labels.sum(), (~labels).sum()) < MIN_PER_CLASS:
        faults = epochs.flashes["status"].filter(epochs.flashes["status"] != "ok").unique().sort()
        raise InputError(
            f"{listing(epochs.flashes['recording'].unique(maintain_order=True))}: "
            f"{labels.sum()} usable targets and {(~labels).sum()} other flashes are too few to "
            f"train on. Record at least {MIN_PER_CLASS} of each, with known targets, and leave "
            f"out dead channels. Reasons for unusable flashes: {listing(faults)}."
        )
    if choose_classifier(classifier) == "riemann":
        return P300Model(epochs.ch_names, epochs.cutter, *_fit_riemann(data, labels))
    filters = _leading_axes(data)
    sources = filters @ data
    lda = shrinkage_lda().fit(sources.reshape(len(data), -1), labels)
    weights, intercept = lda.coef_.reshape(sources.shape[1:]), float(lda.intercept_[0])
    return P300Model(epochs.ch_names, epochs.cutter, filters, None, weights, intercept)


def _leading_axes(data: NDArray[np.float64], most: int = 32) -> NDArray[np.float64]:
    """The channels themselves; of a dense cap, the principal axes that keep LDA's cost bounded."""
    if data.shape[1] <= most:
        return np.eye(data.shape[1])
    return np.linalg.eigh(np.tensordot(data, data, ((0, 2), (0, 2))))[1][:, -most:].T


def _fit_riemann(
    data: NDArray[np.float64], labels: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], _Tangent, NDArray[np.float64], float]:
    pyriemann = import_extra("pyriemann", "p300")
    filters = np.eye(data.shape[1])
    if data.shape[1] > _MAX_CHANNELS:
        xdawn = pyriemann.spatialfilters.Xdawn(nfilter=_MAX_CHANNELS // 2, estimator="oas")
        filters = xdawn.fit(data, labels).filters_
    erp, space = pyriemann.estimation.ERPCovariances(estimator="oas"), pyriemann.tangentspace
    tangent_space = space.TangentSpace()
    vectors = tangent_space.fit_transform(erp.fit_transform(filters @ data, labels))
    logistic = LogisticRegression(max_iter=1000).fit(vectors, labels)
    values, axes = np.linalg.eigh(tangent_space.reference_)
    # A tangent vector is the upper triangle, with √2 on the entries off the diagonal.
    weights = np.zeros_like(axes)
    weights[np.triu_indices(len(axes))] = logistic.coef_[0]
    weights *= np.where(np.eye(len(axes)), 1, np.sqrt(2))
    tangent = _Tangent(erp.P_, (axes / np.sqrt(values)) @ axes.T)
    return filters, tangent, weights, float(logistic.intercept_[0])
