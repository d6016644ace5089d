"""Task-discriminant component analysis."""

import numpy as np
from scipy import linalg

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._bands import filter_in_time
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
from ssvep_fast.decoding._templates import TemplateDecoder
from ssvep_fast.decoding._trial_set import Arrays, Indices
from ssvep_kernels import active

_DELAY_S = 0.004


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
        Scale each trial to unit energy in each band, so that an artefact cannot dominate the fit,
        and each filter by its eigenvalue, so that weak ones add little noise. False gives the
        steps as they were published.

    Attributes
    ----------
    filters_
        (n_bands, n_components, n_delays·n_channels).
    templates_
        (n_bands, n_targets, n_components, n_times): each target's filtered mean trial.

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

    _learned = ("filters_", "templates_")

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
        weighted: bool = True,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.n_bands = n_bands
        self.n_delays = n_delays
        self.n_components = n_components
        self.shrinkage = shrinkage
        self.weighted = weighted

    def _prepare(self, data: Floats) -> Arrays:
        if self.n_delays * self._step >= self.n_times_:
            raise InputError(
                f"{self.n_delays} delays do not fit into {self.n_times_} samples. "
                "Lower n_delays, or use a longer window."
            )
        bands = filter_in_time(data, self._bank())
        for band in bands if self.weighted else ():
            band *= correlation(np.ones(1), _dot(band, band))[:, None, None]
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
        filters, templates = [], []
        for totals, on_waves, scatter in zip(sums[0::3], sums[1::3], sums[2::3], strict=True):
            scaled = totals / roots
            of_means = delayed_scatter(scaled, *delays) + total_scatter(on_waves / roots)
            projected = np.tensordot(
                sum_by_target(on_waves, rates, len(basis)), basis, ([0, 2], [0, 1])
            )
            of_centre = gram(stack_delays(totals.sum(axis=0), *delays)) + gram(projected)
            between = of_means - of_centre / counts.sum()
            filters.append(self._discriminants(between, scatter - of_means))
            templates.append(active.delays.filter_delayed(filters[-1], scaled, self._step))
        self.filters_, self.templates_ = np.array(filters), np.array(templates) / roots

    def _discriminants(self, between: Floats, within: Floats) -> Floats:
        # The floor is for noiseless trials. A flat channel has no scatter at all, and no weight.
        ridge = self.shrinkage * np.diag(within) + RANK_TOLERANCE * np.diag(between + within)
        within = within + np.diag(np.where(ridge > 0, ridge, 1))
        leading = max(len(within) - self.n_components, 0), len(within) - 1
        values, vectors = linalg.eigh(between, within, subset_by_index=leading, check_finite=False)
        return (vectors * (values if self.weighted else 1)).T[::-1]

    def _match(self, prepared: Arrays) -> Floats:
        waves, rates = self._waves(), self._rate_of_target
        scores, own_waves = np.zeros((len(prepared[0]), len(rates))), waves[rates]
        bands = zip(self._bank(), prepared, self.filters_, self.templates_, strict=True)
        for band, trials, filters, templates in bands:
            filtered = active.delays.filter_delayed(filters, trials, self._step)
            # For a projection P, ⟨[Y, YP], [T, TP]⟩ = ⟨Y, T + TP⟩: only templates are joined.
            joined = templates @ own_waves.mT @ own_waves
            joined += templates
            on_waves = inner(filtered.reshape(-1, self.n_times_), waves.reshape(-1, self.n_times_))
            on_waves = on_waves.reshape(len(trials), len(filters), *waves.shape[:2])
            projected = np.einsum("icrh,icrh->ir", on_waves, on_waves)
            energies = _dot(filtered, filtered)[:, None] + projected[:, rates]
            energies *= _dot(joined, templates)
            scores += band.weight * correlation(inner(filtered, joined), energies)
        return scores

    @property
    def _step(self) -> int:
        return max(round(_DELAY_S * self.sfreq_), 1)

    def _waves(self) -> Floats:
        """(n_rates, 2·harmonics, n_times), orthonormal for each rate."""
        waves, whiteners, _ = references(self._rates, self.sfreq_, self.n_times_, self.harmonics)
        return whiteners.mT @ waves


def _dot(a: Floats, b: Floats) -> Floats:
    """The inner product of each pair of matrices."""
    return np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1))
