"""Confusion matrices of many simulated classes stay readable."""

import itertools

import mne
import numpy as np
import polars as pl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ssvep_fast as sf
from ssvep_fast.report import plot_confusion


def decoding_of(names):
    targets = 8 + 0.25 * np.arange(len(names))
    data, hertz = sf.simulate_trials(targets, seconds=1, n_channels=3, amplitude=0.4)
    epochs = mne.EpochsArray(1e-6 * data, mne.create_info(3, 250.0, "eeg"), verbose="error")
    keys = pl.Series("key", names).gather(np.searchsorted(targets, hertz))
    study = sf.from_epochs(epochs, hertz.tolist()).with_columns(keys)
    options = {"channels": "all", "tmin": 0, "tmax": 1, "windows": [], "calibration": []}
    return sf.decode(study, ["cca", "fbcca"], classes="key", **options)


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
@pytest.mark.parametrize(
    ("count", "stem"),
    [(32, "key"), (32, "flicker/left/large"), (40, ""), (4, "a rather long class name")],
)
def test_every_class_is_named_in_full_inside_the_figure(count, stem):
    names = [f"{stem} {number}".strip() for number in range(count)]
    figure = plot_confusion(decoding_of(names))
    FigureCanvasAgg(figure).draw()
    for ax in figure.axes[:2]:
        for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
            assert sorted(" ".join(each.get_text().split()) for each in labels) == sorted(names)
            boxes = [label.get_window_extent() for label in labels]
            assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
            if labels[0].get_rotation() % 90 == 0:
                assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
        assert ax.texts, "the counts are too small to be written"
