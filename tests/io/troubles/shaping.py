"""What several cases do to a take, or to its expectation."""

from dataclasses import replace

import numpy as np

from tests.io.troubles import writers as write
from tests.io.troubles.planted import expect


def with_more_marks(take, extra, keep_own=True):
    """A take for the writers, whose markers are its own and the (sample, code) pairs of `extra`."""
    marks = sorted([*(zip(take.onsets, take.codes, strict=True) if keep_own else ()), *extra])
    return replace(take, onsets=np.array([at for at, _ in marks]), codes=[c for _, c in marks])


def with_markers(expected, *markers):
    """The same expectation with other --marker values."""
    argv, kept = iter(expected["argv"]), []
    for word in argv:
        next(argv) if word == "--marker" else kept.append(word)
    return expected | {"argv": kept + [w for marker in markers for w in ("--marker", marker)]}


def with_log(folder, take, name, **kwargs):
    """Every trial has the marker 1, and the log `name` gives the frequencies."""
    write.brainvision(folder / "eeg.vhdr", replace(take, codes=[1] * len(take.codes)))
    return with_markers(expect(take, "eeg.vhdr", "--log", name, **kwargs), "1")


def cut_trials(take, before=0.0, after=0.0):
    """The trials, each as channels × time."""
    trials = range(1, len(take.codes) + 1)
    return [take.eeg[:, take.at(n, -before) : take.at(n, take.seconds + after)] for n in trials]


def matlab_cells(values):
    made = np.empty((1, len(values)), object)
    for i, value in enumerate(values):
        made[0, i] = value
    return made
