"""From a Data Viewer report to gaze metrics, against pandas with a loop over trials."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import Bench, Race, Rival, case

_COMPARED = ["valid", "x", "x_var", "y", "y_var", "distance", "distance_var", "angle", "angle_var"]
_COMPARED += ["on_target", "pupil", "blinks", "fixations", "saccades"]


@case()
def report(bench: Bench) -> Race:
    """A simulated UTF-16 sample report of 328 trials at 2000 Hz: 2.6 million samples."""
    from ssvep_fast.gaze import trial_gaze
    from ssvep_fast.simulate._gaze import simulate_gaze
    from ssvep_fast.stimuli import make_schedule

    log, path = make_schedule("single").head(bench.size(328, 6)), bench.folder / "samples.xls"
    simulate_gaze(log, path, away=np.arange(len(log)) % 10 == 3, sfreq=2000)
    return Race(
        lambda: trial_gaze(path, log).table.select(f"gaze_{name}" for name in _COMPARED).to_numpy(),
        [Rival("pandas, a loop over trials", lambda: _with_pandas(path, log.to_dicts()), 5)],
    )


@case(kernel=True)
def parse(bench: Bench) -> Race:
    """20,000 rows of a sample report in UTF-16."""
    from ssvep_kernels import tabbed
    from ssvep_kernels.reference import tabbed as reference

    rows = enumerate(zip(*_wandering(20_000), strict=True))
    lines = "".join(f"{i // 8000}\t{i // 2}\tclip.mp4\t{x}\t{y}\r\n" for i, (x, y) in rows)
    text = np.frombuffer(lines.encode("utf-16-le"), np.uint16)
    return _against(tabbed, reference, "parse_rows", text, np.array([-2, 0, -2, 1, 2]))


@case(kernel=True)
def speed(bench: Bench) -> Race:
    """Medians of 100 ms and smoothed speed, for a trial of 4 s at 2000 Hz."""
    from ssvep_kernels import gaze
    from ssvep_kernels.reference import gaze as reference

    return _against(gaze, reference, "filtered_speed", *_wandering(8000), 201, np.hanning(41))


@case(kernel=True)
def sums(bench: Bench) -> Race:
    """Moments, hits and heat map, for a trial of 4 s at 2000 Hz."""
    from ssvep_kernels import gaze
    from ssvep_kernels.reference import gaze as reference

    target = np.array([540.0, 540.0]), np.full((1080, 2), [470, 611], np.int32)
    return _against(gaze, reference, "gaze_sums", *_wandering(8000), *target, 10.0, 50)


def _wandering(n_samples: int) -> Any:
    return (540 + np.random.default_rng(0).normal(0, 1, (2, n_samples)).cumsum(axis=1)).round(1)


def _against(kernels: Any, twins: Any, name: str, *arguments: Any) -> Race:
    ours, twin = (partial(getattr(module, name), *arguments) for module in (kernels, twins))
    return Race(ours, [Rival("reference", twin, at_least=1)])


def _with_pandas(path: Path, log: list[dict[str, Any]]) -> Any:
    """Only the columns that are needed, one pass of `groupby`, and NumPy within a trial."""
    import pandas as pd

    from ssvep_fast import rasterize

    kinds = {"TRIAL_INDEX": int, "TIMESTAMP": float, "VIDEO_NAME": "category"}
    kinds |= {f"AVERAGE_{name}": float for name in ("GAZE_X", "GAZE_Y", "PUPIL_SIZE")}
    samples = pd.read_csv(
        path, sep="\t", encoding="utf-16", na_values=".", usecols=list(kinds), dtype=kinds
    )
    masks = {key: rasterize(*key) for key in {(row["shape"], row["pixel_surface"]) for row in log}}
    rows = []
    for (_, trial), row in zip(samples.groupby("TRIAL_INDEX"), log, strict=True):
        x, y = trial["AVERAGE_GAZE_X"].to_numpy(), trial["AVERAGE_GAZE_Y"].to_numpy()
        valid = ~np.isnan(x)
        events = _count_events(x, y, valid)
        x, y = x[valid], y[valid]
        offset = (x - row["x"]) + 1j * (y - row["y"])
        distance = abs(offset)
        direction = np.mean(offset[distance > 0] / distance[distance > 0])
        mask = masks[row["shape"], row["pixel_surface"]]
        on_target = mask[np.rint(y).astype(int), np.rint(x).astype(int)].mean()
        moments = [moment for v in (x, y, distance) for moment in (v.mean(), v.var())]
        circular = np.angle(direction), 1 - abs(direction)
        pupil = trial["AVERAGE_PUPIL_SIZE"].mean()
        rows.append([valid.mean(), *moments, *circular, on_target, pupil, *events])
    return np.array(rows)


def _count_events(x: Any, y: Any, valid: Any) -> tuple[int, int, int]:
    from scipy import ndimage, signal

    stretches = ndimage.find_objects(ndimage.label(valid)[0])
    n_fixations = n_saccades = 0
    for stretch in stretches:
        px, py = (ndimage.median_filter(v[stretch], 201, mode="nearest") for v in (x, y))
        speed = 2000 * np.hypot(np.diff(px, prepend=px[0]), np.diff(py, prepend=py[0]))
        fast = signal.savgol_filter(speed, 41, 2, mode="nearest") > 2000
        slow_runs, fast_runs = (np.bincount(ndimage.label(f)[0])[1:] for f in (~fast, fast))
        n_fixations += int(np.sum(slow_runs >= 80))
        n_saccades += int(np.sum((fast_runs >= 20) & (fast_runs <= 300)))
    return len(stretches) - 1, n_fixations, n_saccades
