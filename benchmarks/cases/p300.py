"""An ICA for every epoch, batched, against scikit-learn's in a loop."""

import warnings

import numpy as np

from benchmarks import Bench, Race, Rival, case


@case()
def ica(bench: Bench) -> Race:
    """1,200 simulated epochs of 4 channels × 205 samples, each with its own FastICA."""
    from sklearn.decomposition import FastICA

    from ssvep_fast.p300._ica import unmixing

    rng, count = np.random.default_rng(0), bench.size(1200, 50)
    epochs = rng.normal(size=(count, 4, 4)) @ rng.uniform(size=(count, 4, 205))
    epochs -= epochs.mean(axis=-1, keepdims=True)

    def loop() -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            return np.array([FastICA(random_state=0).fit_transform(x.T).T for x in epochs])

    def same_sources(ours: np.ndarray, theirs: np.ndarray) -> None:
        """Order and sign are arbitrary, and another start can end in another optimum."""
        matches = np.abs(ours @ theirs.mT / epochs.shape[-1]).max(axis=-1)
        assert np.median(matches) > 0.999

    rival = Rival("scikit-learn loop", loop, at_least=3, check=same_sources)
    return Race(lambda: unmixing(epochs) @ epochs, [rival])
