"""Decoders that compare a trial with the mean training trial of each target."""

import numpy as np

from ssvep_fast._errors import warn
from ssvep_fast.decoding._bands import Band, cosine_transform, filter_bank
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._cca import reference_basis
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats, gram, project, whitener

_LOCKED_Z = 2.33  # one-sided p = 0.01


class _TemplateDecoder(Decoder):
    """`templates_` is (n_targets, n_channels, n_times), as cosine transforms."""

    fewest_trials = 2
    n_bands: int

    def _bank(self) -> list[Band]:
        return filter_bank(self.frequencies_, self.sfreq_, self.n_times_, self.n_bands)

    def _learn_templates(self, data: Floats, hertz: Floats) -> list[Floats]:
        """Set the templates, and return the transformed trials of each target."""
        groups = [cosine_transform(data[hertz == target]) for target in self.frequencies_]
        self.templates_ = np.array([group.mean(axis=0) for group in groups])
        basis = reference_basis(self.frequencies_, self.sfreq_, self.n_times_, harmonics=1)
        if phase_locking(groups, basis, self._bank()[0]) < _LOCKED_Z:
            warn(
                f"{type(self).__name__} needs phase-locked trials, and its training trials show "
                "no phase locking: its templates will not help. Use auto, unless the flicker "
                "starts at the same phase on every marker."
            )
        return groups


def phase_locking(groups: list[Floats], basis: Floats, band: Band) -> float:
    """A z-score for how alike in phase the trials of each target are, at its frequency.

    It sums Re(zᵢᴴzⱼ) over pairs of trials, z being the whitened channels' Fourier coefficient,
    and divides by the standard deviation that this sum has under random phases.
    """
    total = variance = 0.0
    for group, waves in zip(groups, basis, strict=True):
        trials = band.apply(group)
        white = whitener(gram(trials).sum(axis=0)).T @ trials
        coefficients = white @ (waves[0, band.bins] + 1j * waves[1, band.bins])
        pairs = (coefficients @ coefficients.conj().T)[np.triu_indices(len(group), 1)]
        total += pairs.real.sum()
        variance += np.sum(np.abs(pairs) ** 2) / 2
    return total / np.sqrt(variance) if variance else 0.0


class TRCA(_TemplateDecoder):
    """Task-related component analysis (Nakanishi et al. 2018), for phase-locked trials.

    A target's filter w maximises wᵀSw / wᵀQw, S summing the covariances between its trials and Q
    those within them. Its score is Σ (n^−1.25 + 0.25)·r over the bands n, r being the correlation
    of the filtered trial and template. With `ensemble`, all targets' filters are applied at once.
    `filters_` is (n_bands, n_targets, n_channels). See `Decoder` for the other parameters.
    """

    _learned = ("templates_", "filters_")

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        n_bands: int = 5,
        ensemble: bool = True,
    ) -> None:
        super().__init__(sfreq, frequencies)
        self.n_bands = n_bands
        self.ensemble = ensemble

    def _learn(self, data: Floats, hertz: Floats) -> None:
        groups = self._learn_templates(data, hertz)
        self.filters_ = np.array(
            [[_trca_filter(band.apply(group)) for group in groups] for band in self._bank()]
        )

    def _score(self, data: Floats) -> Floats:
        coefficients = cosine_transform(data)
        scores = np.zeros((len(data), len(self.frequencies_)))
        for band, filters in zip(self._bank(), self.filters_, strict=True):
            trials, templates = band.apply(coefficients), band.apply(self.templates_)
            # Filters W enter a correlation only as WWᵀ, so nothing is filtered.
            metrics = filters[:, :, None] * filters[:, None, :]
            if self.ensemble:
                metrics[:] = metrics.sum(axis=0)
            weighted = metrics @ templates
            products = np.tensordot(trials, weighted, axes=([1, 2], [1, 2]))
            energies = np.tensordot(gram(trials), metrics, axes=([1, 2], [1, 2]))
            scores += band.weight * _ratio(
                products, energies * np.sum(weighted * templates, (1, 2))
            )
        return scores


def _trca_filter(trials: Floats) -> Floats:
    """The filter, of unit length. S + Q has the same eigenvectors as S, and is one product."""
    white = whitener(gram(trials).sum(axis=0))
    best = white @ _top_eigenvector(gram(white.T @ trials.sum(axis=0)))
    return best / (np.linalg.norm(best) or 1)


class ECCA(_TemplateDecoder):
    """Extended CCA, for phase-locked trials.

    In each band it sums sign(r)·r² over four correlations: the trial's canonical correlation with
    the references, and that of trial and template through the filters that CCA finds for trial
    and references, trial and template, and template and references. The bands are weighted as
    in `FBCCA`. See `Decoder` for the other parameters.
    """

    _learned = ("templates_",)

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 3,
        n_bands: int = 5,
    ) -> None:
        super().__init__(sfreq, frequencies)
        self.harmonics = harmonics
        self.n_bands = n_bands

    def _learn(self, data: Floats, hertz: Floats) -> None:
        self._learn_templates(data, hertz)

    def _score(self, data: Floats) -> Floats:
        coefficients = cosine_transform(data)
        basis = reference_basis(self.frequencies_, self.sfreq_, self.n_times_, self.harmonics)
        scores = np.zeros((len(data), len(self.frequencies_)))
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
        r = _ratio(_quadratic(w, between), _quadratic(w, of_trials) * _quadratic(w, of_templates))
        score += r * np.abs(r)
    return score


def _canonical_filter(white: Floats, cross: Floats) -> Floats:
    """The first canonical filter of one side, from its whitener and its cross product."""
    return (white @ _top_eigenvector(gram(white.mT @ cross))[..., None])[..., 0]


def _top_eigenvector(matrices: Floats) -> Floats:
    return np.linalg.eigh(matrices).eigenvectors[..., -1]


def _quadratic(vectors: Floats, matrices: Floats) -> Floats:
    return (vectors[..., None, :] @ matrices @ vectors[..., None])[..., 0, 0]


def _ratio(products: Floats, energies: Floats) -> Floats:
    """A correlation, which is 0 where either side is flat."""
    return products / np.sqrt(np.where(energies > 0, energies, np.inf))
