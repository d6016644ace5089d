"""The level of a flickering target in each frame."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError, choices
from ssvep_kernels import codes

WAVEFORMS = {"sine": codes.SINE, "square": codes.SQUARE_WAVE, "sawtooth": codes.SAWTOOTH}
_MAX_LEVELS = 1_000_000_000


def frame_luminance(
    frequency: ArrayLike,
    n_frames: int,
    refresh_rate: float | Fraction | str = 60,
    *,
    phase: ArrayLike = 0.0,
    waveform: str = "sine",
    depth: ArrayLike = 1.0,
    duty: ArrayLike = 0.5,
    gamma: float = 1.0,
) -> NDArray[np.uint8]:
    """Levels (..., n_frames) by sampled modulation (Manyakov et al. 2013).

    Frame i has round(255 · [½ + ½ · depth · w(2π · frequency · i / refresh_rate + phase)]^(1/γ)),
    halves rounding up. The wave w is a "sine", a "square" that is on for the first `duty` of its
    cycle, or a rising "sawtooth". `frequency` (Hz), `phase` (radians), `depth` and `duty`
    broadcast against each other.

    A display's light grows as level^γ, so a sine of levels puts harmonics into the light itself.
    If you study harmonics, measure your display and give its `gamma` (about 2.2).
    """
    rate = float(exact_rate(refresh_rate))
    if waveform not in WAVEFORMS:
        raise InputError(f'"{waveform}" is not a waveform. {choices(waveform, WAVEFORMS)}')
    try:
        given = np.array(np.broadcast_arrays(frequency, phase, depth, duty), float)
    except (TypeError, ValueError):
        raise InputError(
            "frequency, phase, depth and duty must be numbers, or arrays that broadcast."
        ) from None
    hz, radians, depths, duties = given.reshape(4, -1)
    most_frames = _MAX_LEVELS // max(len(hz), 1)
    for name, value, valid, rule in (
        ("frequency", hz, (hz >= 0) & (2 * hz < rate), f"0 to below {rate / 2:g} Hz"),
        ("phase", radians, np.isfinite(radians), "a finite angle"),
        ("depth", depths, (depths >= 0) & (depths <= 1), "0 to 1"),
        ("duty", duties, (duties > 0) & (duties < 1), "a share between 0 and 1"),
        ("gamma", gamma, 0.2 <= gamma <= 4, "0.2 to 4"),
        ("n_frames", n_frames, 0 <= n_frames <= most_frames and n_frames == int(n_frames),
         f"a whole number up to {most_frames:,}"),
    ):  # fmt: skip
        if not np.all(valid):
            raise InputError(f"{name} is {np.ravel(value)[np.argmin(valid)]:g}. Give {rule}.")
    kinds = np.full(len(hz), WAVEFORMS[waveform])
    waves = np.stack([kinds, hz / rate, radians / math.tau, depths, duties], axis=1)
    from ssvep_kernels import luminance  # Numba is slow to import

    levels = luminance.frame_levels(waves, int(n_frames), gamma)
    return levels.reshape(*given.shape[1:], int(n_frames))


def exact_rate(rate: float | Fraction | str) -> Fraction:
    """A refresh rate as a ratio. The television rates are recognised: 59.94 is 60000/1001."""
    try:
        ratio = Fraction(str(rate).lower().removesuffix("hz").replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        ratio = Fraction(0)
    if not 1 <= ratio <= 2000:
        raise InputError(f'refresh_rate is {rate}. Give 1 to 2000 Hz, such as 60 or "60000/1001".')
    television = Fraction(round(ratio * 1001 / 6000) * 6000, 1001)
    return television if abs(ratio - television) < 0.005 else ratio.limit_denominator(10_000)
