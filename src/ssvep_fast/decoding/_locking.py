"""Whether the trials of a target share a phase, without which a mean trial holds no response."""

import numpy as np

from ssvep_fast._errors import warn
from ssvep_fast.decoding._bands import cosine_transform, filter_bank
from ssvep_fast.decoding._linalg import Floats, gram, whitener
from ssvep_fast.decoding._mains import Lines
from ssvep_fast.decoding._references import references
from ssvep_fast.decoding._trial_set import Arrays, TrialSet

_HARMONICS = 3
_LOCKED_Z = 2.33  # one-sided p = 0.01


def phase_locking(trials: TrialSet, frequencies: Floats, mains: Lines) -> float:
    """A z-score for how alike in phase the trials of each target are.

    For a harmonic it sums Re(zᵢᴴzⱼ) over pairs of trials of one target, z being the whitened
    channels' Fourier coefficient, and divides by the standard deviation that this sum has under
    random phases. The result is that of the fundamental, or of three harmonics together if larger.
    """
    design = frequencies, trials.sfreq, trials.n_times
    (band,) = filter_bank(*design, n_bands=1)
    basis = cosine_transform(references(*design, _HARMONICS).waves)[..., band.bins]

    def prepare(data: Floats) -> Arrays:
        return (band.apply(cosine_transform(data)),)

    (filtered,) = trials.prepared(("locking", mains), mains, prepare)
    total, variance = np.zeros((2, _HARMONICS))
    for target, waves in enumerate(basis):
        if len(group := filtered[trials.targets == target]) > 1:
            white = whitener(gram(group).sum(axis=0)).T @ (group @ waves.T)
            z = (white[..., 0::2] + 1j * white[..., 1::2]).transpose(2, 0, 1)
            pairs = np.triu(z @ z.conj().mT, 1)
            total += pairs.real.sum(axis=(1, 2))
            variance += np.sum(np.abs(pairs) ** 2, axis=(1, 2)) / 2
    each = total[variance > 0] / np.sqrt(variance[variance > 0])
    return float(max(each[0], each.sum() / np.sqrt(len(each)))) if len(each) else 0.0


def warn_unless_locked(name: str, trials: TrialSet, frequencies: Floats, mains: Lines) -> None:
    """One trial of each target cannot show it either way."""
    repeated = np.bincount(trials.targets + 1)[1:].max(initial=0) > 1
    if repeated and phase_locking(trials, frequencies, mains) < _LOCKED_Z:
        warn(
            f"{name} needs phase-locked trials, and its training trials show no phase locking: its "
            "templates will not help. If targets share a frequency and differ in phase, tell them "
            "apart with `classes`. If the flicker runs freely, use a training-free decoder."
        )
