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
    """The level of a flickering target in each frame.

    Sampled modulation (Manyakov et al. 2013) shows any frequency below half the refresh rate, and
    not only those that divide it. Frame i has the level

        round(255 · [½ + ½ · depth · w(2π · frequency · i / refresh_rate + phase)]^(1/γ))

    with halves rounding up.

    Parameters
    ----------
    frequency
        In Hz. It broadcasts with `phase`, `depth` and `duty` to the shape (...).
    n_frames
        Frames to give, from frame 0.
    refresh_rate
        In Hz, or a ratio such as "60000/1001", which 59.94 also means. Give the rate that you
        measured: flicker for 60 Hz is 0.1 % slow at 59.94 Hz.
    phase
        In radians, at frame 0.
    waveform
        w: a "sine", a "square", or a rising "sawtooth". Edges that fall between frames add other
        frequencies, so give the last two a frequency that divides the refresh rate.
    depth
        The modulation depth, from 0 to 1.
    duty
        The share of its cycle for which a square wave is on.
    gamma
        γ, the display's. Its light grows as level^γ, so a sine of levels has harmonics of its own.
        If you study harmonics, measure γ (about 2.2) and give it.

    Returns
    -------
    Levels from 0 to 255, of shape (..., n_frames).

    References
    ----------
    Manyakov et al. (2013), Journal of Neural Engineering 10, 036011.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> sf.frame_luminance(15, n_frames=5, refresh_rate=60).tolist()
    [128, 255, 128, 0, 128]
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
