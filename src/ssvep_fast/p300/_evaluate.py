"""Score every flash with a model that has not seen it, and compare the feature sets."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.cleaning._recordings import same_rate
from ssvep_fast.p300._epochs import Epochs
from ssvep_fast.p300._features import Features, epoch_features, features_fault
from ssvep_fast.p300._letters import accuracy_by_repetitions, spell, spelled_texts
from ssvep_fast.p300._model import P300Model, choose_classifier, fit_p300, shrinkage_lda
from ssvep_fast.p300._settings import Classifier

_N_BLOCKS = 5
_Scores = dict[str, NDArray[np.float64]]


class _Fold(NamedTuple):
    name: str
    train: NDArray[np.bool_]
    test: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class P300Result:
    """What `evaluate_p300` returns. No model that it fits scores a flash that it has seen.

    Attributes
    ----------
    epochs
        Those that were evaluated.
    model
        Fitted on all the training flashes.
    validation
        How the flashes were split, in words.
    flashes
        `epochs.flashes` with the `score` of the model's classifier; null for pure training.
    folds
        `method`, `fold`, `n_flashes`, `n_targets`, `auc`.
    letters
        Each character's `predicted` letter after 1, 2, … `repetitions`, whether it is `correct`,
        and the `seconds` that it takes. Empty for an oddball task.
    features
        Those of `epochs[epochs.labelled]`, with an ICA for each epoch, if they were computed.
    """

    epochs: Epochs
    model: P300Model
    validation: str
    flashes: pl.DataFrame
    folds: pl.DataFrame
    letters: pl.DataFrame
    features: Features | None

    @property
    def auc(self) -> pl.DataFrame:
        """For each `method`, the mean `auc` over the folds, its `sd`, and `n_folds`."""
        auc = pl.col("auc")
        by_method = self.folds.group_by("method", maintain_order=True)
        return by_method.agg(auc.mean(), sd=auc.std(), n_folds=auc.count())

    @property
    def accuracy(self) -> pl.DataFrame:
        """Letter accuracy and ITR (bit/min) against the number of repetitions."""
        return accuracy_by_repetitions(self.letters)

    @property
    def texts(self) -> pl.DataFrame:
        """For each `recording`, the text `asked` for and the one `spelled`."""
        return spelled_texts(self.letters)

    def tables(self) -> dict[str, pl.DataFrame]:
        """Gather every table.

        Returns
        -------
        Each by the stem of the file that `ssvep-fast p300` writes it to.
        """
        scores = {"flashes": self.flashes, "auc": self.auc, "folds": self.folds}
        return scores | {"letters": self.letters, "accuracy": self.accuracy}


def evaluate_p300(
    epochs: Epochs,
    *,
    test: Collection[str] = (),
    classifier: Classifier = "auto",
    features: bool = True,
    model: P300Model | None = None,
) -> P300Result:
    """Fit a P300 classifier, and score each flash with a model that has not seen it.

    Neighbouring epochs overlap, so a random split would leak. Whole recordings are left out in turn
    instead, or a lone one is cut into five consecutive blocks, of whole characters if it has them.
    Targets are rare, so judge single flashes by their AUC and not by accuracy. Flashes without a
    known target are scored by the final model.

    Parameters
    ----------
    epochs
        One person's, from `cut_epochs`.
    test
        Names of recordings to hold out, in place of cross-validation.
    classifier
        As in `fit_p300`. Shrinkage LDA is always scored beside it.
    features
        Also score the AR and phase-locking features of `epoch_features`, which takes longer.
    model
        Score with this model, and fit nothing. Its own training flashes then score too well.

    Returns
    -------
    The model, each flash's score, the AUC of each method, and a speller's letters.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> from ssvep_fast import p300
    >>> data = np.random.default_rng(0).normal(0, 10e-6, (2, 125 * 128))
    >>> onsets, is_rare = np.arange(2, 122), np.arange(120) % 6 == 0
    >>> for start in 128 * onsets[is_rare] + 26:  # a wave of 15 µV that peaks at 0.3 s
    ...     data[:, start : start + 25] += 15e-6 * np.hanning(25)
    >>> raw = mne.io.RawArray(data, mne.create_info(["Cz", "Pz"], 128, "eeg"), verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations(onsets, 0, np.where(is_rare, "rare", "usual")))
    >>> settings = p300.P300Settings(target="rare", nontarget="usual")
    >>> epochs = p300.cut_epochs(sf.from_raw(raw), settings)
    >>> p300.evaluate_p300(epochs, classifier="lda", features=False).auc["auc"][0] > 0.95
    True
    """
    if model is not None:
        return _apply(epochs, model)
    if unknown := set(test) - set(names := epochs.flashes["recording"].unique().sort()):
        raise InputError(
            f"There is no recording {listing(unknown)}. Choose from: {listing(names)}."
        )
    held_out = epochs.flashes["recording"].is_in(list(test)).to_numpy()
    if held_out.all():
        raise InputError("Every recording is held out for the test. Give others to train on.")
    model = fit_p300(epochs[~held_out], classifier=classifier)
    validation, folds = _folds(epochs, held_out)
    scores: _Scores = {}
    for method in dict.fromkeys([choose_classifier(classifier), choose_classifier("lda")]):
        scores[method] = np.full(len(epochs), np.nan)
        for _, train, tested in folds:
            is_final = held_out.any() and method == model.classifier
            fitted = model if is_final else fit_p300(epochs[train], classifier=method)
            scores[method][tested] = fitted.score_epochs(epochs[tested])
    free = epochs.flashes["target"].is_null().to_numpy()
    scores[model.classifier][free] = model.score_epochs(epochs[free])
    own = _own_features(epochs) if features else None
    if own is not None:
        scores |= _feature_scores(epochs, own, folds)
    scored = np.logical_or.reduce([free, *(fold.test for fold in folds)])
    flashes = _with_score(epochs, scores[model.classifier])
    table = _auc_table(epochs, scores, folds)
    return P300Result(epochs, model, validation, flashes, table, spell(flashes.filter(scored)), own)


def _apply(epochs: Epochs, model: P300Model) -> P300Result:
    if not same_rate(epochs.cutter.sfreq, model.sfreq):
        raise InputError(
            f"{epochs.flashes['recording'][0]} is sampled at {epochs.cutter.sfreq:g} Hz, but the "
            f"model was fitted at {model.sfreq:g} Hz. Fit one at this rate."
        )
    scores = model.score_epochs(epochs)
    validation = "with a saved model (too high if it was trained on these flashes)"
    folds = _recording_folds(epochs, np.ones(len(epochs), bool))
    flashes = _with_score(epochs, scores)
    table = _auc_table(epochs, {model.classifier: scores}, folds)
    return P300Result(epochs, model, validation, flashes, table, spell(flashes), None)


def _with_score(epochs: Epochs, scores: NDArray[np.float64]) -> pl.DataFrame:
    return epochs.flashes.with_columns(score=pl.Series(scores, nan_to_null=True))


def _folds(epochs: Epochs, held_out: NDArray[np.bool_]) -> tuple[str, list[_Fold]]:
    if held_out.any():
        folds = _recording_folds(epochs, held_out)
        return "on held-out recordings", [fold._replace(train=~held_out) for fold in folds]
    if len(folds := _recording_folds(epochs, epochs.labelled)) > 1:
        return "leaving one recording out", folds
    known = epochs.flashes["target"].is_not_null().to_numpy()
    blocks = list(_blocks(epochs.flashes["character"], known))
    return f"leaving out one of {len(blocks)} consecutive blocks", [
        _Fold(f"block {number}", ~block, block) for number, block in enumerate(blocks, 1)
    ]


def _recording_folds(epochs: Epochs, chosen: NDArray[np.bool_]) -> list[_Fold]:
    """Each recording that has a `chosen` flash, against all the others."""
    names = epochs.flashes["recording"]
    runs = names.filter(chosen).unique(maintain_order=True)
    return [_Fold(run, (names != run).to_numpy(), (names == run).to_numpy()) for run in runs]


def _blocks(characters: pl.Series, known: NDArray[np.bool_]) -> Iterator[NDArray[np.bool_]]:
    """Neighbouring epochs overlap, so a random split would leak."""
    several = characters.filter(known).n_unique() > 1
    units = characters.to_numpy() if several else np.arange(len(known))
    distinct = np.unique(units[known])
    for block in np.array_split(distinct, min(_N_BLOCKS, len(distinct))):
        yield known & np.isin(units, block)


def _own_features(epochs: Epochs) -> Features | None:
    if fault := features_fault(len(epochs.ch_names), epochs.unfiltered_sfreq):
        warn(f"The AR and phase-locking features are skipped: {fault}.")
        return None
    return epoch_features(epochs.unfiltered[epochs.labelled], epochs.unfiltered_sfreq)


def _feature_scores(epochs: Epochs, own: Features, folds: list[_Fold]) -> _Scores:
    """Shrinkage LDA on each kind of feature, with each epoch's own ICA and with the training's."""
    used = np.flatnonzero(epochs.labelled)
    data, labels = epochs.unfiltered[used], epochs.is_target[used]
    scores: _Scores = {}
    for fold in folds:
        train, test = fold.train[used], fold.test[used]
        if not test.any():
            continue
        shared = epoch_features(data, epochs.unfiltered_sfreq, training=data[train])
        for ica, features in (("epoch", own), ("training", shared)):
            for kind, values in features._asdict().items():
                rows = values.reshape(len(values), -1)
                lda = shrinkage_lda().fit(rows[train], labels[train])
                column = scores.setdefault(f"{kind}_{ica}_ica", np.full(len(epochs), np.nan))
                column[used[test]] = lda.decision_function(rows[test])
    return scores


def _auc_table(epochs: Epochs, scores: _Scores, folds: list[_Fold]) -> pl.DataFrame:
    """The AUC is null for a fold that lacks a class."""
    rows = []
    for method, values in scores.items():
        for fold in folds:
            used = fold.test & epochs.labelled
            labels = epochs.is_target[used]
            auc = roc_auc_score(labels, values[used]) if 0 < labels.sum() < labels.size else None
            rows.append((method, fold.name, labels.size, int(labels.sum()), auc))
    table = pl.DataFrame(rows, ["method", "fold", "n_flashes", "n_targets", "auc"], orient="row")
    return table.cast({"auc": pl.Float64})
