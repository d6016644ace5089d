"""What may spoil an experiment, found before anything is rendered."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ssvep_fast._errors import listing
from ssvep_fast.stimuli._conditions import list_conditions
from ssvep_fast.stimuli._design import Design, Target
from ssvep_fast.stimuli._presets import DesignLike, load_design
from ssvep_fast.stimuli._raster import Placed, bounds, shape_spans
from ssvep_fast.stimuli._scene import patch_colors

SEIZURE_WARNING = (
    "Flicker can cause seizures in people with photosensitive epilepsy, most of all when it is "
    "red, large, or flashes more than three times a second (WCAG 2.3.1). Screen your "
    "participants, tell them of the risk, and let them stop at any time. No check here shows "
    "that a stimulus is without risk."
)
_LATENCY_S = 0.5  # the start of a trial, which the default analysis leaves out
_EXAMPLES = 4
_LEAST_SWING = 4  # levels
_MOST_SAMPLED_FRAMES = 4096


def check_design(design: DesignLike) -> list[str]:
    """Find what may spoil an experiment, before anything is rendered.

    An analysis window of T seconds confuses two frequencies that are closer than 1/T. That decides
    whether targets are too close, share a harmonic, or have one on mains. The other doubts are
    edges that fall between frames, phases that look like degrees, targets that hardly change, and
    shapes that overlap or leave the screen. No check shows that a stimulus is without risk of
    seizures.

    Parameters
    ----------
    design
        Anything that `load_design` takes. What cannot be shown at all raises `InputError`.

    Returns
    -------
    A sentence for each kind of doubt; none if all is well.

    Examples
    --------
    >>> from ssvep_fast.stimuli import check_design
    >>> check_design({"factors": {"frequency": [12, 12.1]}})[0]
    'A window of 3.5 s resolves 0.29 Hz, and these are closer: 12 and 12.1 Hz.'
    """
    design = load_design(design)
    conditions = list_conditions(design)
    screens = {condition.targets for condition in conditions}
    targets = {target for screen in screens for target in screen}
    # Targets compete when they share the screen, or are alternatives for one decoder.
    rivals = {frozenset(target.frequency for target in screen) for screen in screens}
    rivals.add(frozenset(condition.target.frequency for condition in conditions))
    pairs = sorted({pair for group in rivals for pair in itertools.combinations(sorted(group), 2)})
    window = design.analysis_window or max(design.duration - _LATENCY_S, design.duration / 2)
    window = min(window, design.duration)
    resolution = 1 / window - 1e-9
    layouts = {tuple(sorted(target.placed for target in screen)) for screen in screens}
    doubts = {
        f"A window of {window:g} s resolves {1 / window:.2f} Hz, and these are closer": (
            f"{low:g} and {high:g} Hz" for low, high in pairs if high - low < resolution
        ),
        "Targets share a harmonic, so a response there belongs to either": _shared_harmonics(
            pairs, design.harmonics, resolution
        ),
        f"Mains at {design.mains:g} Hz will hide a response at": _on_mains(
            design, targets, resolution
        ),
        "Edges of a square or sawtooth wave fall between frames, which adds other frequencies": (
            _uneven(design, targets)
        ),
        "Whole frames cannot give this duty cycle": _uneven_duty(design, targets),
        "Phases are in radians, and these look like degrees": (
            f"{phase:g}"
            for phase in sorted({t.phase for t in targets})
            if abs(phase) > 4 * math.tau and phase % 1 == 0
        ),
        f"Targets change by under {_LEAST_SWING} of 255 levels, and will look still": _still(
            design, targets
        ),
        "Shapes are cut off by the edge of the screen": _off_screen(design, targets),
        "Shapes overlap, and the later one hides the other": _overlaps(design, layouts),
    }
    found = {doubt: list(dict.fromkeys(cases)) for doubt, cases in doubts.items()}
    return [f"{doubt}: {listing(cases, _EXAMPLES)}." for doubt, cases in found.items() if cases]


def _shared_harmonics(
    pairs: Iterable[tuple[float, float]], harmonics: int, resolution: float
) -> Iterator[str]:
    for low, high in pairs:
        for m, n in itertools.combinations(range(1, harmonics + 1), 2):
            if abs(n * low - m * high) < resolution:
                yield f"{n} × {low:g} ≈ {m} × {high:g} Hz"


def _on_mains(design: Design, targets: Iterable[Target], resolution: float) -> Iterator[str]:
    for frequency in sorted({target.frequency for target in targets}):
        for n in range(1, design.harmonics + 1):
            multiple = max(round(n * frequency / design.mains), 1)
            if abs(n * frequency - multiple * design.mains) < resolution:
                yield f"{n} × {frequency:g} Hz"


def _uneven(design: Design, targets: Iterable[Target]) -> Iterator[str]:
    for frequency in sorted({t.flicker_frequency for t in targets if t.waveform != "sine"}):
        frames = float(design.refresh_rate) / frequency
        if not _is_whole(frames):
            yield f"{frequency:g} Hz has {frames:.2f} frames a cycle"


def _uneven_duty(design: Design, targets: Iterable[Target]) -> Iterator[str]:
    squares = {(t.flicker_frequency, t.duty) for t in targets if t.waveform == "square"}
    for frequency, duty in sorted(squares):
        frames = float(design.refresh_rate) / frequency
        if _is_whole(frames) and not _is_whole(duty * frames):
            yield f"{frequency:g} Hz would be on for {duty * frames:.2f} of {frames:.0f} frames"


def _is_whole(frames: float) -> bool:
    return abs(frames - round(frames)) <= 1e-3


def _still(design: Design, targets: Iterable[Target]) -> Iterator[str]:
    waves = {t.model_copy(update={"position": (0, 0), "pixel_surface": 1}) for t in targets}
    for target in sorted(waves, key=repr):
        colors = patch_colors(design, [target], min(design.n_frames, _MOST_SAMPLED_FRAMES))
        if np.ptp(colors[:, 1], axis=0).max() < _LEAST_SWING:
            yield f"{target.color_mode} on {target.off_color} at {target.frequency:g} Hz"


def _off_screen(design: Design, targets: Iterable[Target]) -> Iterator[str]:
    for placed in sorted({target.placed for target in targets}):
        left, top, right, bottom = bounds(*placed)
        if min(left, top) < 0 or right >= design.size[0] or bottom >= design.size[1]:
            yield "the {} of {:,} pixels at ({}, {})".format(*placed)


def _overlaps(design: Design, layouts: Iterable[tuple[Placed, ...]]) -> Iterator[str]:
    for layout in sorted(layout for layout in layouts if len(layout) > 1):
        starts, stops = np.moveaxis(shape_spans(layout, design.size, design.exact_area), -1, 0)
        for i, placed in enumerate(layout):
            shared = np.maximum(starts[i], starts[:i]) < np.minimum(stops[i], stops[:i])
            for j in np.flatnonzero(shared.any(axis=1)):
                yield f"{layout[j][2:]} with {placed[2:]}"
