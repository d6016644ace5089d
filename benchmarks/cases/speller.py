"""One block of the live speller, on simulated EEG."""

import itertools

import numpy as np

from benchmarks import Bench, Race, case
from ssvep_fast.cleaning import fit_wiener
from ssvep_fast.live import SimulatedUser, Speller

_BLOCK_S = 0.25


@case()
def block(bench: Bench) -> Race:
    """14 channels × 64 samples through the Wiener filter, band-pass, notch and all four MEC
    windows. The target is 2 % of the block's 250 ms.
    """
    user = SimulatedUser()
    rest = user.read(30 * 256).samples
    user.react("calibration/blink", 0)
    blinks = user.read(30 * 256).samples
    mask = np.repeat([False, True], 30 * 256)
    wiener = fit_wiener(np.hstack([rest, blinks]), user.sfreq, mask, ch_names=user.ch_names)
    # A selection would start a pause, in which blocks cost next to nothing.
    speller = Speller(user.sfreq, user.ch_names, wiener=wiener, threshold=1000)
    speller.push(rest)
    blocks = itertools.cycle(np.split(rest, 120, axis=1))
    return Race(lambda: speller.push(next(blocks)), seconds_at_most=0.02 * _BLOCK_S)
