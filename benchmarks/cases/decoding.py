"""Decoders against loops over scikit-learn and against plain NumPy, on simulated trials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks import Bench, Race, Rival, case, close_to
from ssvep_fast.simulate._phase_locked import simulate_trials

Floats = NDArray[np.float64]
COURSE_TARGETS = (12.0, 10.0, 8.57, 7.5, 6.66)


@case()
def cca(bench: Bench) -> Race:
    """CCA of 384 trials × 8 channels × 4 s with 3 targets. The loop is spared the filtering."""
    from sklearn.cross_decomposition import CCA as IterativeCCA

    from ssvep_fast.decoding import CCA

    targets, shape = (13.0, 17.0, 21.0), {"sfreq": 256, "seconds": 4, "n_channels": 8}
    data, hertz = simulate_trials(targets, repeats=bench.size(128, 8), amplitude=0.5, **shape)
    angles = 2 * np.pi * np.outer(np.arange(1024) / 256, [1, 2])
    references = [np.hstack([np.sin(hz * angles), np.cos(hz * angles)]) for hz in targets]

    def correlation(trial: Floats, waves: Floats) -> float:
        a, b = IterativeCCA(n_components=1).fit_transform(trial.T, waves)
        return np.corrcoef(a.ravel(), b.ravel())[0, 1]

    def loop() -> Floats:
        scores = [[correlation(trial, waves) for waves in references] for trial in data]
        return np.take(targets, np.argmax(scores, axis=1))

    decoder = CCA(256).fit(data, hertz)
    return Race(lambda: decoder.predict(data), [Rival("loop over sklearn CCA", loop, 20)])


@case(kernel=True)
def knn_search(bench: Bench) -> Race:
    """Every window of 40 bins and k = 1…10, for 100 trials × 2 channels, leaving one out.

    scikit-learn is refitted once a window; one query of it serves all trials and every k.
    """
    from sklearn.neighbors import KNeighborsClassifier

    from ssvep_kernels.knn import search_windows
    from ssvep_kernels.reference import knn as reference

    data, hertz = simulate_trials(COURSE_TARGETS, repeats=20, sfreq=128, seconds=5, n_channels=2)
    n_bins, max_k = bench.size(40, 20), 10
    features = np.abs(np.fft.rfft(data)).mT[:, 28 : 28 + n_bins]
    classes = np.unique(hertz, return_inverse=True)[1]
    ballots = np.eye(len(COURSE_TARGETS))[classes]

    def refit() -> NDArray[np.int64]:
        hits = np.full((n_bins, n_bins, max_k), -1)
        for first, last in zip(*np.triu_indices(n_bins), strict=True):
            window = features[:, first : last + 1].reshape(len(features), -1)
            nearest = (
                KNeighborsClassifier(max_k).fit(window, classes).kneighbors(return_distance=False)
            )
            winners = ballots[nearest].cumsum(axis=1).argmax(axis=-1)
            hits[first, last] = np.sum(winners == classes[:, None], axis=0)
        return hits

    rivals = [
        Rival("KNeighborsClassifier for each window", refit, 20, close_to(0)),
        Rival(
            "reference", lambda: reference.search_windows(features, classes, max_k), 1, close_to(0)
        ),
    ]
    return Race(lambda: search_windows(features, classes, max_k), rivals)


@case()
def auto(bench: Bench) -> Race:
    """`auto` following 64 trials × 8 channels × 4 s with 3 targets."""
    from ssvep_fast.decoding import Auto

    shape = {"sfreq": 256, "seconds": 4, "n_channels": 8}
    data, hertz = simulate_trials((13, 17, 21, np.nan), repeats=bench.size(16, 4), **shape)
    decoder = Auto(256, np.unique(hertz)[:3]).fit(data[:1])
    return Race(lambda: decoder.follow(data))


def _evaluation(bench: Bench, name: str, at_least: float | None) -> Race:
    """`decode` of a loaded speller: it reads the trials, looks for mains, and makes its tables."""
    import mne
    import polars as pl
    from threadpoolctl import threadpool_limits

    import ssvep_fast as sf
    from benchmarks import plain_decoders

    # The NumPy version has one weighting, so it races the same work.
    decoder = "tdca:weighted=true" if name == "tdca" else name
    frequencies, n_runs = np.repeat(np.arange(8.0, bench.size(16, 10)), 4), 5
    windows = bench.size([1.0, 0.8, 0.6, 0.4, 0.2], [1.0, 0.4])
    # The simulation steps the phase by π/2 from target to target, so a tiny offset names each.
    distinct = frequencies + 1e-9 * np.arange(len(frequencies))
    data, hertz = simulate_trials(
        distinct, repeats=2 * n_runs, seconds=1, n_channels=8, amplitude=0.1
    )
    targets, runs = np.searchsorted(distinct, hertz), np.arange(len(data)) * n_runs // len(data)
    epochs = mne.EpochsArray(1e-5 * data, mne.create_info(8, 250.0, "eeg"), verbose="error")
    study = sf.from_epochs(epochs, frequencies[targets]).select(
        pl.Series("recording", runs.astype(str)), pl.all(), pl.Series("target", targets)
    )
    settings = {"classes": "target", "cv": "recording", "channels": "all", "tmin": 0, "tmax": 1}

    def same_answers(ours: Any, theirs: NDArray[np.intp]) -> None:
        np.testing.assert_array_equal(ours.predictions["predicted_class"], theirs[0])
        np.testing.assert_array_equal(ours.scores["n_correct"], np.sum(theirs == targets, axis=1))

    def refit() -> NDArray[np.intp]:
        design = data, targets, runs, frequencies, 250.0, windows
        with threadpool_limits(1):  # more threads make it slower
            return plain_decoders.leave_one_run_out(getattr(plain_decoders, name), *design)

    return Race(
        lambda: sf.decode(study, decoder, windows=windows, calibration=[], **settings),
        [Rival("NumPy, refitted", refit, at_least, same_answers)],
    )


@case(kernel=True)
def delays(bench: Bench) -> Race:
    """The scatter of 256 trials × 8 channels × 250 samples with 13 delays, and a filter of them."""
    from ssvep_kernels import delays as kernel
    from ssvep_kernels.reference import delays as reference

    rng = np.random.default_rng(0)
    data, filters = rng.normal(size=(bench.size(256, 64), 8, 250)), rng.normal(size=(8, 13 * 8))
    each = np.arange(len(data))

    def with_(module: Any) -> tuple[Floats, Floats]:
        scatter = module.delayed_products(data, data, each, 0 * each, 13, 1)
        return scatter, module.filter_delayed(filters, data, 1)

    rival = Rival("reference", lambda: with_(reference), 1, close_to(1e-9, 1e-9))
    return Race(lambda: with_(kernel), [rival])


@case()
def tdca_evaluation(bench: Bench) -> Race:
    """Weighted TDCA in 5 folds × 5 windows, on 320 trials × 8 channels × 1 s with 32 targets."""
    return _evaluation(bench, "tdca", 10)


@case()
def trca_evaluation(bench: Bench) -> Race:
    """TRCA in 5 folds × 5 windows, on 320 trials × 8 channels × 1 s with 32 targets."""
    return _evaluation(bench, "trca", 10)
