"""The keyboard speller's decisions, and decoding on large caps. The trials are simulated."""

import itertools
import time

import numpy as np

from benchmarks import Bench, Race, case
from ssvep_fast.simulate._phase_locked import simulate_trials
from ssvep_fast.timing._race import Quantity

_FRAME_S = 1 / 60


def _decision(bench: Bench, n_channels: int) -> Race:
    from ssvep_fast.decoding import TDCA, TRCA, Bayes, Blend
    from ssvep_fast.decoding._preparation import Preparation
    from ssvep_fast.live import KeyboardSpeller

    shape = {"seconds": 1, "n_channels": n_channels}
    data, hertz = simulate_trials(repeats=bench.size(4, 2), **shape)
    # Training may leave out a member, so the costliest blend is put together here.
    decoder = Blend(250).fit(data[:40], hertz[:40])
    decoder.decoders_ = [kind(250).fit(data, hertz) for kind in (Bayes, TDCA, TRCA)]
    decoder.weights_ = np.ones(3)
    decoder.preparation_ = Preparation(tmin=0, tmax=1, reference=("average",), l_freq=4)
    speller = KeyboardSpeller(decoder, 250, [f"E{number}" for number in range(n_channels)])
    trials = itertools.cycle(data)

    def decide() -> None:
        speller.start(speller.time)
        (selection,) = speller.push(next(trials))
        assert selection.status == "ok"

    return Race(decide, seconds_at_most=_FRAME_S)


@case()
def decision(bench: Bench) -> Race:
    """One decision among 40 keys, from 1 s × 9 channels of raw samples at 250 Hz: the onset's
    sample, reference, filter, and a blend of Bayes, TDCA and TRCA. The target is a frame at 60 Hz.
    """
    return _decision(bench, 9)


@case()
def decision_on_a_large_cap(bench: Bench) -> Race:
    """The same with 64 channels."""
    return _decision(bench, 64)


@case(timed=False)
def training_on_a_large_cap(bench: Bench) -> Race:
    """The CPU time of `decode` with its defaults, on 24 phase-locked trials of 3.5 s at 256 Hz,
    with 128 channels and with 16.
    """
    import mne

    import ssvep_fast as sf

    def cpu_seconds(n_channels: int, seconds: float) -> float:
        shape = {"sfreq": 256, "seconds": seconds, "n_channels": n_channels}
        data, hertz = simulate_trials([9, 11, 13, 15], amplitude=0.3, **shape)
        info = mne.create_info(n_channels, 256.0, "eeg")
        study = sf.from_epochs(mne.EpochsArray(1e-5 * data, info, verbose="error"), hertz)
        started = time.process_time()
        sf.decode(study, tmin=0, tmax=seconds, channels="all", n_jobs=1)
        return time.process_time() - started

    def figures() -> list[Quantity]:
        cpu_seconds(4, 0.5)  # imports and kernels
        few, many = (cpu_seconds(count, bench.size(3.5, 0.5)) for count in (16, 128))
        return [
            Quantity("16 channels", few, "s"),
            Quantity("128 channels", many, "s"),
            Quantity("128 over 16", many / few, "×", at_most=4),
        ]

    return Race(figures=figures)
