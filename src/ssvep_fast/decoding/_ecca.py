"""Extended canonical correlation analysis."""

import numpy as np

from ssvep_fast.decoding._bands import cosine_transform
from ssvep_fast.decoding._cca import reference_basis
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import (
    Floats,
    correlation,
    gram,
    project,
    sum_by_target,
    top_eigenvector,
    whitener,
)
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._templates import TemplateDecoder
from ssvep_fast.decoding._trial_set import Arrays, Indices


class ECCA(TemplateDecoder):
    """Extended CCA, for phase-locked trials.

    In each band it sums sign(r)·r² over four correlations: the trial's canonical correlation with
    the references, and that of trial and template through the filters that CCA finds for trial
    and references, trial and template, and template and references. The bands are weighted as
    in `FBCCA`.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    harmonics
        How many harmonics the references have.
    n_bands
        Bands of the filter bank, which run from 6, 14, 22, … to 90 Hz.

    Attributes
    ----------
    templates_
        (n_targets, n_channels, n_times): the cosine transform of each target's mean trial.

    References
    ----------
    Chen et al. (2015), Proceedings of the National Academy of Sciences 112, E6058–E6067.
    """

    _learned = ("reduction_", "templates_")

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 3,
        n_bands: int = 5,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.n_bands = n_bands

    def _prepare(self, data: Floats) -> Arrays:
        return (cosine_transform(data),)

    def _add_up(self, prepared: Arrays, targets: Indices) -> Arrays:
        return (sum_by_target(prepared[0], targets, len(self.frequencies_)),)

    def _solve(self, sums: Arrays, counts: Floats) -> None:
        self.templates_ = sums[0] / counts[:, None, None]

    def _match(self, prepared: Arrays) -> Floats:
        (coefficients,) = prepared
        basis = reference_basis(self.frequencies_, self.sfreq_, self.n_times_, self.harmonics)
        scores = np.zeros((len(coefficients), len(self.frequencies_)))
        for band in self._bank():
            trials, templates = band.apply(coefficients), band.apply(self.templates_)
            scores += band.weight * _extended_score(trials, templates, basis[..., band.bins])
        return scores


def _extended_score(trials: Floats, templates: Floats, basis: Floats) -> Floats:
    """Σ sign(r)·r² for one band: (n_trials, n_targets)."""
    of_trials, of_templates = gram(trials)[:, None], gram(templates)
    between, with_waves = project(trials, templates), project(trials, basis)
    white_trials, white_templates = whitener(of_trials), whitener(of_templates)
    filters = (
        _canonical_filter(white_trials, with_waves),
        _canonical_filter(white_trials, between @ white_templates),
        _canonical_filter(white_templates, templates @ basis.mT),
    )
    score = _quadratic(filters[0], gram(with_waves))
    for w in filters:
        energies = _quadratic(w, of_trials) * _quadratic(w, of_templates)
        r = correlation(_quadratic(w, between), energies)
        score += r * np.abs(r)
    return score


def _canonical_filter(white: Floats, cross: Floats) -> Floats:
    """The first canonical filter of one side, from its whitener and its cross product."""
    return (white @ top_eigenvector(gram(white.mT @ cross))[..., None])[..., 0]


def _quadratic(vectors: Floats, matrices: Floats) -> Floats:
    return (vectors[..., None, :] @ matrices @ vectors[..., None])[..., 0, 0]
