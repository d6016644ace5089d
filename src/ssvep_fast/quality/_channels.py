"""Which channels are bad, and in what way.

A sound channel can be predicted from the others. Its score is the power of what cannot, in the
median piece of the recording, as a multiple of the median channel's.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.quality._probes import PER_BAND, Readings, Values, band_power
from ssvep_fast.quality._splines import Head

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

OK, BRIDGED = "ok", "bridged"
LIMIT = 8.0
"""The highest score of a sound channel."""
FEWEST_COMPARED = 3

_FLAT_POWER = 1e-4
# Muscle raises only the fast bands and blinks only the slow ones, and sound electrodes have both.
_ONE_BAND_LENIENCY, _NEAR_BAND_LENIENCY = 12.0, 4.0
# Without splines nothing tells how far a channel is from the others, and so how much it may differ.
_UNPLACED_LENIENCY = 1.5
_HEADSET_LENIENCY, _HEADSET_CHANNELS = 3.0, 6
_SUSPECT, _SPARSE_CHANNELS = 3.0, 40
_MAINS_AMPLITUDE = 10.0
_BRIDGE_SHARE, _UNPLACED_BRIDGE_SHARE = 0.08, 0.02
_N_GROUPS, _N_PARTNERS = 5, 3


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Arrays with a place for each channel."""

    verdicts: list[str]
    scores: Floats
    """NaN where a channel could not be compared."""
    good: Mask
    """Sound or bridged."""
    bridges: list[list[int]]
    swings_uv: Floats
    mains_uv: Floats
    """(n_channels, 2), at 50 and 60 Hz."""
    usual: Floats
    """(n_channels, n_bands): the standardised power of the error in the median piece."""
    predictions: Floats
    """Each channel from the other good ones."""
    precision: Floats | None
    """The splines' P over the good channels, if the last comparison was among just those."""


class _Errors(NamedTuple):
    errors: Floats
    variances: Floats
    power: Floats
    ratios: Floats
    scores: Floats


def median(values: NDArray[np.floating], axis: int = 0) -> Floats:
    """Of finite values. `np.median` takes several times as long on small arrays."""
    ordered, n = np.sort(values, axis=axis), values.shape[axis]
    return (ordered.take((n - 1) // 2, axis) + ordered.take(n // 2, axis)) * np.float64(0.5)


def judge_channels(
    readings: Readings, relevance: Floats, head: Head | None, excluded: Mask
) -> Verdicts:
    """`excluded` channels predict no others, and are not good."""
    parts: list[NDArray[Any]] = [part.reshape(-1, *part.shape[2:]) for part in readings]
    # A piece in which the whole amplifier failed says nothing of a channel.
    if (has_signal := ~readings.broken.all(axis=2).ravel()).any() and not has_signal.all():
        parts = [part[has_signal] for part in parts]
    values, mains_uv, swings_uv, flat, clipped, missing = parts
    n_channels = values.shape[1]
    power = median(np.einsum("pck,pck->pc", values, values))
    typical = median(power[power > 0]) if power.any() else 1.0
    verdicts = np.full(n_channels, OK, object)
    verdicts[clipped.mean(axis=0) > 0.5] = "clipped"
    verdicts[(flat.mean(axis=0) > 0.5) | (power < _FLAT_POWER * typical)] = "flat"
    verdicts[missing.mean(axis=0) > 0.5] = "missing"
    amplitudes_uv, hum_uv = np.sqrt(power / values.shape[2]), median(mains_uv)
    alive = verdicts == OK
    candidates = alive & ~excluded
    scores, bridges, precision = np.full(n_channels, np.nan), [], None
    usual, predictions = np.zeros(band_power(values[0]).shape), np.zeros((n_channels, n_channels))
    if candidates.sum() >= FEWEST_COMPARED:
        survey = _Survey(values, relevance, head, candidates)
        good, last = survey.remove_the_worst(candidates)
        predictions = np.eye(n_channels) - last.errors
        scores[alive], usual = last.scores[alive], last.power
        suspects = np.flatnonzero(candidates & (~good | (last.scores > _SUSPECT)))
        verdicts[suspects] = survey.name_faults(suspects, predictions, last, good)
        unlike = survey.unlike_partners(candidates & (verdicts == OK), last.scores)
        verdicts[list(unlike)] = list(unlike.values())
        hums = _hums(hum_uv, amplitudes_uv, good, survey.leniency)
        verdicts[candidates & (verdicts == OK) & hums] = "mains"
        if np.array_equal(good, candidates & (verdicts == OK)):
            precision = last.errors / last.variances[:, None]
        bridges = survey.bridges(candidates & (verdicts == OK))
    good = (verdicts == OK) & ~excluded
    verdicts[[channel for group in bridges for channel in group]] = BRIDGED
    return Verdicts(
        verdicts.tolist(),
        scores,
        good,
        bridges,
        median(swings_uv),
        hum_uv,
        usual,
        predictions,
        precision,
    )


def _hums(hum_uv: Floats, amplitudes_uv: Floats, good: Mask, leniency: Floats) -> Mask:
    """Mains far above that of the others, and above the EEG, shows a poor contact."""
    strongest = hum_uv[:, hum_uv[good].sum(axis=0).argmax()]
    floor = max(median(strongest[good]), 0.3 * median(amplitudes_uv[good]))
    return strongest > _MAINS_AMPLITUDE * leniency * floor


class _Survey:
    """The probes of some pieces, as (n_pieces, n_channels, n_values)."""

    def __init__(
        self, values: Values, relevance: Floats, head: Head | None, candidates: Mask
    ) -> None:
        self.values, self.relevance, self.head = values, relevance, head
        self.placed = head.placed if head else np.zeros(len(candidates), bool)
        is_headset = candidates.sum() < _HEADSET_CHANNELS
        self.leniency = np.where(
            self.placed, 1.0, _HEADSET_LENIENCY if is_headset else _UNPLACED_LENIENCY
        )
        self.covariances = self._covariances()

    def _covariances(self) -> Floats:
        """Of the quieter pieces in a few groups, so that a median over them escapes an artefact."""
        power = np.einsum("pck,pck->pc", self.values, self.values)
        excess = (power / np.maximum(median(power), 1e-30)).mean(axis=1)
        excess[~power.any(axis=1)] = np.inf
        quiet = self.values[np.argsort(excess, kind="stable")[: (len(excess) + 2) // 3]]
        groups = [quiet[first::_N_GROUPS] for first in range(min(_N_GROUPS, len(quiet)))]
        stacks = [np.hstack(list(group), dtype=float) for group in groups]
        return np.array([stack @ stack.T / stack.shape[1] for stack in stacks])

    def remove_the_worst(self, candidates: Mask) -> tuple[Mask, _Errors]:
        """A bad channel spoils the prediction of its neighbours, so the worst go first.

        In a sparse cap a few bad ones spoil the median too, and hide each other. So suspects go as
        well. In the end, those come back that the remaining channels predict.
        """
        good, fewest = candidates.copy(), max(FEWEST_COMPARED - 1, (candidates.sum() + 1) // 2)
        limit = LIMIT if candidates.sum() > _SPARSE_CHANNELS else _SUSPECT
        while True:
            comparison = self.compare(good)
            worst = _independent_peaks(comparison, good, limit)[: good.sum() - fewest]
            if not len(worst):
                break
            good[worst] = False
        while (cleared := candidates & ~good & (comparison.scores <= LIMIT)).any():
            good |= cleared
            comparison = self.compare(good)
        return good, comparison

    def compare(self, good: Mask) -> _Errors:
        errors, variances = self._errors(good)
        raw = median(band_power(errors.astype(np.float32) @ self.values))
        power = raw / variances[:, None]
        # Independent noise in every channel is no fault of those with the closest neighbours.
        ratios = np.minimum(_relative(power, good), 2 * _relative(raw, good))
        below_muscle = ratios[:, : max(ratios.shape[1] - 2, 1)]
        scores = np.max(
            [
                np.minimum(median(ratios, axis=1), median(below_muscle, axis=1)),
                ratios[:, -2:].mean(axis=1) / _ONE_BAND_LENIENCY,
                ratios[:, 2:] @ self.relevance[2:] / _NEAR_BAND_LENIENCY,
            ],
            axis=0,
        )
        slow = ratios[:, 0] / _ONE_BAND_LENIENCY
        for channel in np.flatnonzero(slow > np.maximum(scores, _SUSPECT)).tolist():
            if not self._shares_slow_waves(channel, good):
                scores[channel] = slow[channel]
        return _Errors(errors, variances, power, ratios, scores / self.leniency)

    def _errors(self, good: Mask) -> tuple[Floats, Floats]:
        n = len(good)
        errors, variances = self.head.errors(good) if self.head else (np.zeros((n, n)), np.ones(n))
        if not self.placed.all():
            errors[~self.placed] = self._regression_errors(good)[~self.placed]
            variances[~self.placed] = variances[good].max()
        return errors, variances

    def _regression_errors(self, good: Mask) -> Floats:
        """Each channel less its regression on the few good ones that it resembles most."""
        covariance, n = self.covariances.mean(axis=0), len(good)
        likeness = np.where(good & ~np.eye(n, dtype=bool), np.abs(_correlations(covariance)), -1)
        partners = np.argsort(-likeness, axis=1)[:, : np.clip(good.sum() - 2, 1, _N_PARTNERS)]
        among = covariance[partners[:, :, None], partners[:, None]]
        among *= 1 + 1e-3 * np.eye(partners.shape[1])
        across = np.take_along_axis(covariance, partners, axis=1)
        errors = np.eye(n)
        np.put_along_axis(errors, partners, -np.linalg.solve(among, across[..., None])[..., 0], 1)
        return errors

    def _shares_slow_waves(self, channel: int, good: Mask) -> bool:
        """Blinks and eye movements reach several electrodes; an electrode's drift does not."""
        slow = self.values[..., : 2 * PER_BAND].astype(float)
        slow -= median(slow[:, good], axis=1)[:, None]
        correlations = median(_cosines(slow[:, channel, None], slow))
        return bool(np.abs(np.delete(correlations, channel)).max() > 0.8)

    def name_faults(
        self, suspects: NDArray[np.intp], predictions: Floats, last: _Errors, good: Mask
    ) -> list[str]:
        """By how each follows its prediction. A suspect that is still `good` must do so closely."""
        actual = self.values[:, suspects]
        predicted = predictions[suspects].astype(np.float32) @ self.values
        correlations = median(_cosines(actual, predicted))
        norms = np.maximum(np.square(predicted).sum(axis=-1), 1e-30)
        slopes = median((actual * predicted).sum(axis=-1) / norms)
        names = []
        for channel, correlation, slope in zip(suspects, correlations, slopes, strict=True):
            slow, fast = last.ratios[channel, :2].mean(), last.ratios[channel, -2:].mean()
            if correlation < -0.5:
                names.append("inverted")
            elif correlation > 0.75 and not 0.4 < slope < 2.5:
                names.append("gain")
            elif good[channel]:
                names.append(OK)
            elif slow > 3 * fast and (slope > 0.3 or slow > 5 * fast):
                names.append("drifting")
            else:
                names.append("unplugged" if abs(correlation) < 0.15 and slope < 0.4 else "noisy")
        return names

    def unlike_partners(self, sound: Mask, scores: Floats) -> dict[int, str]:
        """Faults that show beside a channel's likest others, where its prediction is too rough.

        Regression, for one, absorbs a wrong sign or gain.
        """
        channels = np.flatnonzero(sound)
        if len(channels) <= _N_PARTNERS:
            return {}
        covariance = self.covariances.mean(axis=0)[channels][:, channels]
        correlations, sizes = _correlations(covariance), np.sqrt(covariance.diagonal())
        np.fill_diagonal(correlations, 0)
        partners = np.argsort(-np.abs(correlations), axis=1)[:, :_N_PARTNERS]
        likeness = np.take_along_axis(correlations, partners, axis=1)
        best = np.abs(likeness[:, 0])
        # Beside the reference a sound channel is unlike the others too, but small.
        is_comparable = (median(best) > 0.35) & (sizes > 0.5 * median(sizes))
        faults = {"unplugged": is_comparable & (best < 0.22 * median(best))}
        if self.head is None and len(channels) >= _HEADSET_CHANNELS:
            # Under an average reference, a lone channel far from the others opposes them all.
            may_oppose = len(channels) < _SPARSE_CHANNELS / 2 and np.median(correlations) < 0.3
            faults = {
                "noisy": is_comparable
                & (best < 0.6 * median(best))
                & (scores[channels] > _SUSPECT),
                "gain": (best > 0.7) & (sizes > 2.5 * sizes[partners].max(axis=1)),
                "inverted": (likeness.max(axis=1) < -0.5) & (not may_oppose),
                **faults,
            }
        return {c: name for name, has in faults.items() for c in channels[has].tolist()}

    def bridges(self, sound: Mask) -> list[list[int]]:
        """Groups that differ far less than a channel usually does from its likest other."""
        channels = np.flatnonzero(sound)
        if len(channels) < _HEADSET_CHANNELS:
            return []
        covariances = self.covariances[:, channels][:, :, channels]
        variances = np.einsum("gcc->gc", covariances)
        distances = median(variances[:, :, None] + variances[:, None] - 2 * covariances)
        np.fill_diagonal(distances, np.inf)
        share = _BRIDGE_SHARE if self.head else _UNPLACED_BRIDGE_SHARE
        # The upper quartile, since gel can bridge half of a cap.
        nearest = np.sort(distances.min(axis=1))
        limit = share * max(nearest[len(nearest) // 2], nearest[3 * len(nearest) // 4] / 2)
        groups: list[set[int]] = []
        for pair in channels[np.argwhere(np.triu(distances < limit))].tolist():
            touching = [group for group in groups if group.intersection(pair)]
            groups = [group for group in groups if group not in touching]
            groups.append(set(pair).union(*touching))
        return sorted(map(sorted, groups))


def _independent_peaks(comparison: _Errors, removable: Mask, limit: float) -> list[int]:
    """The channels over the limit, worst first, but for those that a worse one helps to predict."""
    scores, leaks = comparison.scores, comparison.errors**2
    over = np.flatnonzero(removable & (scores > limit))
    over = over[np.argsort(-scores[over], kind="stable")]
    return [
        channel
        for rank, channel in enumerate(over.tolist())
        if 8 * leaks[channel, over[:rank]] @ scores[over[:rank]] < scores[channel] - limit
    ]


def _relative(power: Floats, good: Mask) -> Floats:
    return power / np.maximum(median(power[good]), 1e-30)


def _correlations(covariance: Floats) -> Floats:
    spread = np.sqrt(np.maximum(covariance.diagonal(), 1e-30))
    return covariance / np.outer(spread, spread)


def _cosines(first: NDArray[np.floating], second: NDArray[np.floating]) -> Floats:
    lengths = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return (first * second).sum(axis=-1) / np.maximum(lengths, 1e-30)
