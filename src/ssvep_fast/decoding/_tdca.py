"""Task-discriminant component analysis."""

from copy import copy
from typing import Literal

import numpy as np
from scipy import linalg

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._bands import filter_in_time
from ssvep_fast.decoding._base import inner_scores
from ssvep_fast.decoding._delays import delayed_scatter, stack_delays, total_scatter
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import (
    RANK_TOLERANCE,
    Floats,
    correlation,
    gram,
    inner,
    sum_by_target,
)
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._references import references
from ssvep_fast.decoding._splits import fit_sharpness
from ssvep_fast.decoding._templates import TemplateDecoder
from ssvep_fast.decoding._trial_set import REST, Arrays, Indices, TrialSet
from ssvep_kernels import active

_DELAY_S = 0.004
_POWERS = (0.5, 0.0, 1.0)
"""Of the eigenvalues. The first is for trials that are too few to choose by, and wins a tie."""


class TDCA(TemplateDecoder):
    """Task-discriminant component analysis (Liu et al. 2021), for phase-locked trials.

    A trial is stacked on delayed copies of itself, and joined with that stack's projection on a
    target's sines and cosines. The filters are the leading generalised eigenvectors of the scatter
    between and within targets. A target's score is Σ (n^−1.25 + 0.25)·r over the bands n, r being
    the correlation of the filtered trial and template.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    harmonics
        How many harmonics the sines and cosines have.
    n_bands
        Bands of the filter bank, which run from 6, 14, 22, … to 90 Hz.
    n_delays
        Copies in the stack, counting the trial itself. They are 4 ms apart, or one sample if that
        is longer.
    n_components
        Filters in each band.
    shrinkage
        The share of its diagonal that is added to the scatter within targets. Delayed copies of
        low-passed data are nearly dependent, and without it the filters would fit rounding error.
    weighted
        True scales each trial to unit energy in each band, so that an artefact cannot dominate the
        fit, and each filter by its eigenvalue, so that weak ones add little noise. False gives the
        steps as they were published. "auto" scales the trials, and lets cross-validation inside
        the training trials choose the eigenvalues' power among 0, ½ and 1. With only two trials of
        some target, that is ½.

    Attributes
    ----------
    power_
        Each filter is scaled by its eigenvalue to this power.
    filters_
        (n_bands, n_components, n_delays·n_channels).
    templates_
        (n_bands, n_targets, n_components, n_times): each target's filtered mean trial.

    References
    ----------
    Liu et al. (2021), IEEE Transactions on Neural Systems and Rehabilitation Engineering 29,
    1998–2007.

    Examples
    --------
    Two of the targets share 10 Hz, and differ in phase.

    >>> import numpy as np
    >>> from ssvep_fast.decoding import TDCA
    >>> targets = {"A": (10, 0), "B": (10, np.pi), "C": (12, 0)}
    >>> y = np.tile(list(targets), 6)
    >>> time = np.arange(125) / 250
    >>> waves = np.array([np.sin(2 * np.pi * targets[k][0] * time + targets[k][1]) for k in y])
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(18, 4, 125))
    >>> TDCA(250, targets).fit(X[:15], y[:15]).predict(X[15:]).tolist()
    ['A', 'B', 'C']
    """

    _learned = ("reduction_", "power_", "filters_", "templates_")

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 5,
        n_bands: int = 3,
        n_delays: int = 5,
        n_components: int = 8,
        shrinkage: float = 1e-5,
        weighted: bool | Literal["auto"] = "auto",
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.n_bands = n_bands
        self.n_delays = n_delays
        self.n_components = n_components
        self.shrinkage = shrinkage
        self.weighted = weighted

    def _learn_from(self, trials: TrialSet) -> None:
        self.power_ = float(self.weighted) if self.weighted != "auto" else self._best_power(trials)
        super()._learn_from(trials)

    def _best_power(self, trials: TrialSet) -> float:
        if self._fewest_of_a_target(trials.targets)[1] <= self.fewest_trials:
            return _POWERS[0]
        flicker = trials.targets != REST
        scores, targets = self._unseen_by_power(trials)[flicker], trials.targets[flicker]
        losses = [fit_sharpness(each, targets)[1] for each in scores.swapaxes(0, 1)]
        return _POWERS[np.argmin(losses)]

    def _unseen_by_power(self, trials: TrialSet) -> Floats:
        """(n_trials, n_powers, n_targets). The powers share each fold's filters."""

        def fit_and_score(train: TrialSet, test: TrialSet) -> Floats:
            fitted = copy(self)
            fitted.power_, fitted.n_times_ = 0.0, train.n_times
            TemplateDecoder._learn_from(fitted, train)
            gains = fitted.eigenvalues_[..., None] ** np.array(_POWERS)
            batches = fitted._prepared_batches(test)
            return np.concatenate([fitted._match_scaled(batch, gains) for batch in batches])

        return trials.remember(("powers", self._key), lambda: inner_scores(trials, fit_and_score))

    def _unseen_scores(self, trials: TrialSet) -> Floats:
        if self.weighted != "auto":
            return super()._unseen_scores(trials)
        return self._unseen_by_power(trials)[:, _POWERS.index(self._best_power(trials))]

    def _prepare(self, data: Floats) -> Arrays:
        if self.n_delays * self._step >= self.n_times_:
            raise InputError(
                f"{self.n_delays} delays do not fit into {self.n_times_} samples. "
                "Lower n_delays, or use a longer window."
            )
        bands = filter_in_time(data, self._bank())
        for band in bands if self.weighted else ():
            band *= correlation(np.ones(1), np.vecdot(band, band).sum(axis=1))[:, None, None]
        return bands

    def _add_up(self, prepared: Arrays, targets: Indices) -> Arrays:
        """For each band: each target's sums of trials and of projections, and the whole scatter."""
        pairing = self._waves(), self._rate_of_target[targets], np.arange(len(targets))
        sums = []
        for band in prepared:
            on_waves = active.delays.delayed_products(band, *pairing, self.n_delays, self._step)
            scatter = delayed_scatter(band, self.n_delays, self._step) + total_scatter(on_waves)
            totals = (sum_by_target(x, targets, len(self.frequencies_)) for x in (band, on_waves))
            sums += [*totals, scatter]
        return tuple(sums)

    def _solve(self, sums: Arrays, counts: Floats) -> None:
        basis, rates = self._waves(), self._rate_of_target
        roots, delays = np.sqrt(counts)[:, None, None], (self.n_delays, self._step)
        eigenvalues, filters, templates = [], [], []
        for totals, on_waves, scatter in zip(sums[0::3], sums[1::3], sums[2::3], strict=True):
            scaled = totals / roots
            of_means = delayed_scatter(scaled, *delays) + total_scatter(on_waves / roots)
            projected = np.tensordot(
                sum_by_target(on_waves, rates, len(basis)), basis, ([0, 2], [0, 1])
            )
            of_centre = gram(stack_delays(totals.sum(axis=0), *delays)) + gram(projected)
            between = of_means - of_centre / counts.sum()
            values, vectors = self._discriminants(between, scatter - of_means)
            eigenvalues.append(values)
            filters.append(vectors * values[:, None] ** self.power_)
            templates.append(active.delays.filter_delayed(filters[-1], scaled, self._step))
        self.eigenvalues_ = np.array(eigenvalues)
        self.filters_, self.templates_ = np.array(filters), np.array(templates) / roots

    def _discriminants(self, between: Floats, within: Floats) -> tuple[Floats, Floats]:
        """The leading eigenvalues, and a row for each one's filter."""
        # The floor is for noiseless trials. A flat channel has no scatter at all, and no weight.
        ridge = self.shrinkage * np.diag(within) + RANK_TOLERANCE * np.diag(between + within)
        within = within + np.diag(np.where(ridge > 0, ridge, 1))
        leading = max(len(within) - self.n_components, 0), len(within) - 1
        values, vectors = linalg.eigh(between, within, subset_by_index=leading, check_finite=False)
        return values[::-1].clip(0), vectors.T[::-1]

    def _match(self, prepared: Arrays) -> Floats:
        return self._match_scaled(prepared, np.ones((*self.filters_.shape[:2], 1)))[:, 0]

    def _match_scaled(self, prepared: Arrays, gains: Floats) -> Floats:
        """(n_trials, n_scalings, n_targets), for gains of (n_bands, n_components, n_scalings)."""
        waves, rates = self._waves(), self._rate_of_target
        scores, own_waves = np.zeros((len(prepared[0]), len(rates), gains.shape[-1])), waves[rates]
        bands = zip(self._bank(), prepared, self.filters_, self.templates_, gains**2, strict=True)
        for band, trials, filters, templates, squares in bands:
            filtered = active.delays.filter_delayed(filters, trials, self._step)
            # For a projection P, ⟨[Y, YP], [T, TP]⟩ = ⟨Y, T + TP⟩: only templates are joined.
            joined = templates @ own_waves.mT @ own_waves
            joined += templates
            on_waves = inner(filtered.reshape(-1, self.n_times_), waves.reshape(-1, self.n_times_))
            on_waves = on_waves.reshape(len(trials), len(filters), *waves.shape[:2])
            projected = np.einsum("icrh,icrh->irc", on_waves, on_waves)
            # Each of these has the components last, which the gains then sum over.
            energies = (np.vecdot(filtered, filtered)[:, None] + projected) @ squares
            energies = energies[:, rates] * (np.vecdot(joined, templates) @ squares)
            products = (filtered.swapaxes(0, 1) @ joined.transpose(1, 2, 0)).transpose(1, 2, 0)
            scores += band.weight * correlation(products @ squares, energies)
        return scores.swapaxes(1, 2)

    @property
    def _step(self) -> int:
        return max(round(_DELAY_S * self.sfreq_), 1)

    def _waves(self) -> Floats:
        """(n_rates, 2·harmonics, n_times), orthonormal for each rate."""
        waves, whiteners, _ = references(self._rates, self.sfreq_, self.n_times_, self.harmonics)
        return whiteners.mT @ waves
