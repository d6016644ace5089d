"""Sines and cosines at the harmonics of each target."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._linalg import Floats, gram, whitener

MAINS_HZ = (50.0, 60.0)
_MAINS_MARGIN_HZ = 0.3


class References(NamedTuple):
    """Rows are sin, cos of each harmonic in turn; those left out are zero."""

    waves: Floats
    """(n_targets, 2·harmonics, n_times), without their mean."""
    whiteners: Floats
    """(n_targets, 2·harmonics, 2·harmonics): `whiteners.mT @ waves` is orthonormal."""
    n_harmonics: Floats
    """How many harmonics of each target are used."""


def check_frequencies(frequencies: Sequence[float] | Floats, sfreq: float) -> None:
    """Raise unless every frequency lies between 0 Hz and Nyquist."""
    for frequency in frequencies:
        if not 0 < frequency < sfreq / 2:
            raise InputError(
                f"A target at {frequency:g} Hz cannot be decoded from samples at {sfreq:g} Hz. "
                f"Frequencies must lie above 0 and below {sfreq / 2:g} Hz."
            )


def harmonics_of(
    frequencies: Sequence[float] | Floats, sfreq: float, harmonics: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """(n_targets, harmonics) in Hz, and which to use: none past Nyquist, no overtone on mains."""
    tones = np.outer(frequencies, np.arange(1, harmonics + 1))
    hum = np.abs(tones[..., None] - MAINS_HZ).min(axis=-1) < _MAINS_MARGIN_HZ
    hum[:, 0] = False
    return tones, (tones < sfreq / 2) & ~hum


def references(
    frequencies: Sequence[float] | Floats, sfreq: float, n_times: int, harmonics: int
) -> References:
    """The references of these targets. They are cached, so do not write to them."""
    return _build(tuple(map(float, frequencies)), float(sfreq), n_times, harmonics)


@lru_cache(maxsize=8)
def _build(
    frequencies: tuple[float, ...], sfreq: float, n_times: int, harmonics: int
) -> References:
    check_frequencies(frequencies, sfreq)
    tones, used = harmonics_of(frequencies, sfreq, harmonics)
    phases = 2 * np.pi / sfreq * tones[..., None] * np.arange(n_times)
    pairs = np.stack([np.sin(phases), np.cos(phases)], axis=2) * used[..., None, None]
    waves = pairs.reshape(len(frequencies), 2 * harmonics, n_times)
    waves -= waves.mean(axis=-1, keepdims=True)
    return References(waves, whitener(gram(waves)), used.sum(axis=1, dtype=float))
