"""A likelihood ratio for each target, from a model of the noise and one of the responses."""

import numpy as np
from scipy import linalg

from ssvep_fast.decoding._bands import resample
from ssvep_fast.decoding._delays import delayed_scatter, stack_delays, total_scatter
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats, centre, detrend, gram, inner, sum_by_target
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._responses import estimate_responses, tone_families
from ssvep_fast.decoding._templates import TemplateDecoder
from ssvep_fast.decoding._trial_set import Arrays, Indices
from ssvep_kernels import active

_RATE_HZ = 256.0
_MEMORY_S = 0.048
"""How far back the noise is predicted from; at most a tenth of the window, which it costs."""
_MOST_PREDICTORS = 400
_SAMPLES_PER_PREDICTOR = 20
_NOISE_FLOOR = 1e-5
"""As a share of each channel's variance. It bounds how far a band that was filtered out rises."""
_OWN_NOISE = 0.4
"""The weight of a trial's own covariance, which follows muscle and movement, against the usual."""
_SIZE_SD = 0.3
_LATENCY_SD_S = 0.002


class Bayes(TemplateDecoder):
    """The likeliest target under a model of this person's noise and responses. Phase-locked.

    The noise is whitened over channels and time by a vector autoregression. The templates are
    estimated as harmonics and their mirror images about the screen's refresh rate, shared between
    targets as far as the training trials bear that out; so one trial of each target is enough to
    start. A score is the log likelihood ratio of a template against noise alone, allowing for a
    response whose size and latency vary a little. See docs/decoding.md.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`. Give the phases too if you know them, since they help the sharing.
    harmonics
        How many harmonics a response may have. Those that it lacks cost little.
    refresh_rate
        The screen's, in Hz; 0 for lamps. The default also suits any screen from 120 Hz up.

    Attributes
    ----------
    whitener_
        (n_channels, n_delays·n_channels): the filter that leaves the noise white.
    templates_
        (n_targets, n_channels, n_samples): the whitened responses.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import Bayes
    >>> X, y = sf.simulate_trials(repeats=2, amplitude=1)  # 40 targets
    >>> Bayes(sfreq=250).fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.9
    True
    """

    fewest_trials = 1
    _learned = ("reduction_", "whitener_", "templates_")

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 6,
        refresh_rate: float = 60.0,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.refresh_rate = refresh_rate

    def _prepare(self, data: Floats) -> Arrays:
        """Each trial, and a weight that keeps one with an artefact from dominating the fit."""
        n_kept = round(self.n_times_ * self._rate / self.sfreq_)
        trials = detrend(data) if n_kept == self.n_times_ else resample(detrend(data), n_kept)
        roughness = np.mean(np.diff(trials) ** 2, axis=(1, 2))
        return trials, 1 / np.where(roughness > 0, roughness, np.inf)

    def _add_up(self, prepared: Arrays, targets: Indices) -> Arrays:
        trials, weights = prepared
        n_targets, weights = len(self.frequencies_), weights[:, None, None]
        return (
            sum_by_target(trials * weights, targets, n_targets),
            sum_by_target(weights, targets, n_targets),
            self._scatter(trials * np.sqrt(weights)),
        )

    def _solve(self, sums: Arrays, counts: Floats) -> None:
        totals, weights, scatter = sums
        weights = np.where(weights > 0, weights, 1)
        means, n_samples = totals / weights, totals.shape[-1] - self._order
        # In these units, a trial of the average weight has noise of variance 1. The responses stay
        # in the scatter: that costs nothing measurable, and needs no second trial of a target.
        usual = weights.sum() / counts.sum()
        covariance = scatter / (weights.sum() * n_samples)
        self.whitener_ = self._whitener(covariance, counts.sum() * n_samples)

        phases = np.nan_to_num(self.class_phases_[self._class_order()])
        families = tone_families(
            tuple(zip(self.frequencies_.tolist(), phases.tolist(), strict=False)),
            self._rate,
            n_samples,
            self.harmonics,
            self.refresh_rate or 0.0,
            tuple(self.mains_),
        )
        precisions = weights.ravel() / usual
        self.templates_ = estimate_responses(
            self._whiten(means), precisions, self.frequencies_, families
        )

    def _whitener(self, covariance: Floats, n_samples: float) -> Floats:
        """The last sample less its prediction from those before, scaled to unit covariance."""
        n_channels, variances = self._n_signals, np.diag(covariance)
        covariance = covariance + np.diag(np.where(variances > 0, _NOISE_FLOOR * variances, 1))
        order = min(self._order, int(n_samples / (_SAMPLES_PER_PREDICTOR * n_channels)))
        size = (order + 1) * n_channels
        factor = linalg.cholesky(covariance[-size:, -size:], lower=True, check_finite=False)
        last = np.eye(size)[:, -n_channels:]
        rows = linalg.solve_triangular(factor, last, trans="T", lower=True, check_finite=False).T
        return np.pad(rows, ((0, 0), (len(covariance) - size, 0)))

    def _match(self, prepared: Arrays) -> Floats:
        white = self._whiten(prepared[0])
        own, identity = gram(white) / white.shape[-1], np.eye(self._n_signals)
        level = np.trace(own, axis1=1, axis2=2)[:, None, None] / self._n_signals
        usual = np.where(level > 0, level, 1) * identity
        precision = np.linalg.inv(_OWN_NOISE * own + (1 - _OWN_NOISE) * usual)
        weighted = precision @ white

        def fit_and_energy(shapes: Floats) -> tuple[Floats, Floats]:
            return inner(weighted, shapes), inner(precision, gram(shapes))

        fit, energy = fit_and_energy(self.templates_)
        # A small change of latency adds a multiple of the template's slope.
        slopes = np.gradient(self.templates_, 1 / self._rate, axis=-1)
        return (
            fit
            - energy / 2
            + _leeway(fit - energy, energy, _SIZE_SD)
            + _leeway(*fit_and_energy(slopes), _LATENCY_SD_S)
        )

    @property
    def _rate(self) -> float:
        """High rates are lowered, as they would only lengthen the autoregression."""
        enough = max(_RATE_HZ, 3 * self.frequencies_[-1])
        n_kept = max(round(self.n_times_ * enough / self.sfreq_), 16)
        return self.sfreq_ * n_kept / self.n_times_ if self.sfreq_ > 1.5 * enough else self.sfreq_

    @property
    def _order(self) -> int:
        memory = round(self._rate * min(_MEMORY_S, self.n_times_ / self.sfreq_ / 10))
        return max(min(memory, _MOST_PREDICTORS // self._n_signals), 1)

    def _scatter(self, trials: Floats) -> Floats:
        """That of the stack of delays, over the samples whose past is all in the window."""
        n_delays = self._order + 1
        beyond = stack_delays(trials[..., -self._order :], n_delays)
        return delayed_scatter(trials, n_delays) - total_scatter(beyond)

    def _whiten(self, trials: Floats) -> Floats:
        return centre(active.delays.filter_delayed(self.whitener_, trials, 1)[..., : -self._order])


def _leeway(fit: Floats, energy: Floats, sd: float) -> Floats:
    """What a log likelihood gains when a normally distributed multiple of a shape may be added."""
    return 0.5 * ((sd * fit) ** 2 / (1 + sd**2 * energy) - np.log1p(sd**2 * energy))
