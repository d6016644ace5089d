"""From a spoiled file to repaired scores, against PyPREP with autoreject and against NumPy."""

import importlib.util
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ssvep_fast as sf
from benchmarks import Bench, Quantity, Race, Rival, case, close_to
from ssvep_fast.timing._race import Unavailable
from ssvep_kernels.layout import Layout

_PEERS, _NUMPY = "PyPREP and autoreject", "vectorised NumPy"
_VALUES = ("real_uv", "imag_uv", "repair_weight")

Outcome = tuple[np.ndarray, set[str]]


def _ours(paths: Sequence[Path]) -> list[Outcome]:
    """As the scripts of `repair_scripts` do for each."""
    from benchmarks.spoiling import HZ, REGION, SECONDS

    settings: dict[str, Any] = {"frequency": HZ, "tmin": 0, "tmax": SECONDS, "channels": REGION}
    with warnings.catch_warnings(action="ignore"):
        table = sf.coefficients(paths, reference="average", repair=True, **settings)
    outcomes = []
    for rows in table.partition_by("recording", maintain_order=True):
        real, imag, weights = (np.nan_to_num(rows[name].to_numpy()) for name in _VALUES)
        values, weights = (each.reshape(-1, len(REGION)) for each in (real + 1j * imag, weights))
        verb, *channels = rows["repair"][0].partition(";")[0].split()
        outcomes.append((np.average(values, 0, weights), {*channels * (verb == "interpolated")}))
    return outcomes


def _peers() -> Callable[..., Outcome]:
    from benchmarks.repair_scripts import pyprep_and_autoreject

    def absent(*arguments: object) -> Any:
        raise Unavailable('install the extra "bench"')

    is_there = all(map(importlib.util.find_spec, ("pyprep", "autoreject")))
    return pyprep_and_autoreject if is_there else absent


def _people(bench: Bench) -> list[Any]:
    from benchmarks.spoiling import real_backgrounds, with_response

    bench.shared("data/motor64")
    return list(map(with_response, real_backgrounds(bench.shared("data/oddball").parent)))


def _saved(bench: Bench, raw: Any, number: int = 0) -> Path:
    raw.save(path := bench.folder / f"eeg{number:02}_raw.fif", overwrite=True, verbose="error")
    return path


def _race(bench: Bench, seeds: Sequence[int], *, with_peers: bool = True) -> Race:
    from benchmarks.repair_scripts import plain_numpy
    from benchmarks.spoiling import error_of, spoil

    people, peers, paths, truths = _people(bench), _peers(), [], []
    for seed in seeds:
        raw, truth = spoil(people[seed % 3], seed)
        paths.append(_saved(bench, raw, seed))
        truths.append(truth)

    def both_repair(*results: list[Outcome]) -> None:
        """They are other methods, so each is held to the truth. Without repair the error is 1."""
        for outcomes in results:
            errors, n_missed = [], 0
            for seed, truth, (coefficients, flagged) in zip(seeds, truths, outcomes, strict=True):
                errors.append(error_of(people[seed % 3], coefficients))
                n_missed += len(truth.bad.keys() - flagged)
            assert np.mean(errors) < 0.3
            assert n_missed <= 1 + len(seeds) // 4

    n_jobs = -1 if len(seeds) > 1 else 1  # on the short recording, workers only slow autoreject
    rivals = [Rival(_NUMPY, lambda: list(map(plain_numpy, paths)), 3, both_repair)]
    if with_peers and not bench.quick:
        rivals.append(
            Rival(_PEERS, lambda: [peers(path, n_jobs) for path in paths], 100, both_repair)
        )
    return Race(lambda: _ours(paths), rivals)


@case()
def three(bench: Bench) -> Race:
    """Three people's real EEG with planted faults, from FIF to six channels' repaired averages.

    They have 64 channels: 256 s at 256 Hz, and 248 s and 120 s at 160 Hz.
    """
    return _race(bench, range(3))


@case(guarded=_NUMPY)
def study(bench: Bench) -> Race:
    """24 such recordings."""
    return _race(bench, range(bench.size(24, 6)), with_peers=False)


@case()
def short(bench: Bench) -> Race:
    """The shortest of them alone, where the fixed costs of a job count most."""
    return _race(bench, [2])


@case(timed=False)
def accuracy(bench: Bench) -> Race:
    """Twelve sets of planted faults on three people's real EEG, with a planted response."""
    from benchmarks.spoiling import error_of, spoil

    people = _people(bench)

    def measure(name: str, repair: Callable[[Path], Any], most: tuple[Any, ...]) -> list[Quantity]:
        unspoiled = [repair(_saved(bench, raw))[1] for raw in people]
        rows = []
        for seed in range(bench.size(12, 3)):
            raw, truth = spoil(people[seed % 3], seed)
            coefficients, flagged = repair(_saved(bench, raw))
            others = flagged - {*truth.bad, *truth.bridged, *unspoiled[seed % 3]}
            missed = 100 * len(truth.bad.keys() - flagged) / len(truth.bad)
            rows.append(
                (missed, len(others), len(unspoiled[seed % 3]), error_of(raw, coefficients))
            )
        labels = "bad channels missed", "others flagged", "flagged when unspoiled", "error"
        figures = zip(labels, np.mean(rows, axis=0).tolist(), ("%", "", "", ""), most, strict=True)
        return [Quantity(f"{name}: {label}", *figure) for label, *figure in figures]

    def figures() -> list[Quantity]:
        ours = measure("ours", lambda path: _ours([path])[0], (3, 0.5, 2.5, 0.125))
        is_there = not bench.quick and importlib.util.find_spec("autoreject")
        return ours + (measure(_PEERS, _peers(), (None,) * 4) if is_there else [])

    return Race(figures=figures)


def _windows(bench: Bench) -> tuple[Layout, np.ndarray, np.ndarray, int]:
    n_trials = bench.size(64, 16)
    stored = np.random.default_rng(0).normal(size=(n_trials, 1024, 64)).astype(np.float32)
    return Layout.of_array(stored.swapaxes(1, 2)), np.arange(n_trials) * 1024, np.arange(64), 1024


@case(kernel=True)
def probes(bench: Bench) -> Race:
    """30 even and 30 odd waves against 64 simulated trials × 64 channels × 1024 samples."""
    from ssvep_kernels import probes
    from ssvep_kernels.reference import probes as twin

    given = *_windows(bench), 2, *np.random.default_rng(1).normal(size=(2, 256, 30))
    rival = Rival("reference", lambda: twin.probe(*given)[0], check=close_to(atol=1e-9))
    return Race(lambda: probes.probe(*given)[0], [rival])


@case(kernel=True)
def mixing(bench: Bench) -> Race:
    """Six channels from those 64, by another matrix in each trial."""
    from ssvep_kernels import mixing
    from ssvep_kernels.reference import mixing as twin

    place = _windows(bench)
    given = *place, np.random.default_rng(1).normal(size=(len(place[1]), 6, 64))
    rival = Rival("reference", lambda: twin.apply_matrices(*given)[0], check=close_to(atol=1e-9))
    return Race(lambda: mixing.apply_matrices(*given)[0], [rival])
