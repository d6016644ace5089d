"""How a video differs from the design that its manifest or its name states."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError, listing
from ssvep_fast.stimuli._changes import FlickerChange
from ssvep_fast.stimuli._design import Design, Target, color_name, rgb
from ssvep_fast.stimuli._measure import Footage, measure_flicker, measure_outline, same_hue
from ssvep_fast.stimuli._raster import MAX_AREA, shape_spans
from ssvep_fast.stimuli._scene import patch_colors, patch_map

_PIXELS = 2.0
_AREA_SHARE = 0.02
_HZ = 0.02
_RADIANS = 0.1
_DEPTH = 0.05
_DISTORTION = 0.05
_LEVELS = 8

Row = dict[str, Any]
Differences = list[tuple[int | None, str]]
"""Each with the number of its measured row, or `None` if it concerns the whole video."""


def timing_faults(footage: Footage, rows: Sequence[Row]) -> Differences:
    """What is wrong whatever the design was."""
    faults = [] if footage.regions else ["nothing flickers"]
    if len(footage.repeated):
        faults.append(f"frames are repeated at {listing(footage.repeated, 8)}")
    if len(footage.missing):
        gaps = np.unique(footage.missing)
        faults.append(f"frames are missing before {listing(gaps, 8)}")
        # Only timestamps, or a second target that skips too, tell one gap from a jump in phase.
        if len(gaps) == len(rows) == 1 and not (footage.has_gaps or len(footage.repeated)):
            step = rows[0]["frequency"] / footage.rate / (1 + rows[0]["reverses"])
            jump = math.tau * math.remainder(step * len(footage.missing), 1)
            faults[-1] += f", or the phase jumps there by {jump:.2f} rad, which looks the same"
    # An edit list hides a few frames of an intact file.
    if footage.n_frames < footage.video.stated_frames - 2:
        faults.append(f"only {footage.n_frames} of {footage.video.stated_frames} frames decode")
    found: Differences = [(None, fault) for fault in faults]
    for at, course in enumerate(footage.courses):
        texts = [_describe(footage, change, rows[at]["reverses"]) for change in course.changes]
        if len(texts) > 4:
            texts[2:-1] = [f"{len(texts) - 3} more changes follow"]
        found += [(at, text) for text in texts]
    return found


def _describe(footage: Footage, change: FlickerChange, reverses: bool) -> str:
    frame = footage.flickering.start + change.frame
    where = f"at {frame / footage.rate:.1f} s (near frame {frame})"
    if change.jump is None:
        old, new = np.array([change.before, change.after]) * footage.rate * (1 + reverses)
        return f"the frequency changes from {old:.2f} to {new:.2f} Hz {where}"
    n_frames = change.jump / math.tau / change.before
    text = f"the phase jumps by {change.jump:.2f} rad {where}"
    if len(footage.regions) == 1 and abs(n_frames - round(n_frames)) < 0.05:
        text += f", or frames are {'missing' if n_frames > 0 else 'repeated'}, which looks the same"
    return text


def against_manifest(
    footage: Footage, rows: Sequence[Row], design: Design, targets: Sequence[Target]
) -> Differences:
    """Compare with the designed frames, which are measured in the same way as the video's."""
    found: Differences = [
        (None, f"{name} is {shown}, not {stated}")
        for name, shown, stated in (
            ("the size", "{}×{}".format(*footage.video.size), "{}×{}".format(*design.size)),
            ("the frame rate", f"{footage.rate:.3f}", f"{float(design.refresh_rate):.3f}"),
            ("the frame count", footage.n_frames, design.n_frames),
        )
        if shown != stated
    ]
    patches = patch_map(design, targets)
    pixels = np.array(np.nonzero(patches))
    owners = (patches[*pixels] - 1) // 2
    numbers = footage.numbers + footage.flickering.start
    unmatched = set(range(len(rows)))
    for k, target in enumerate(targets):
        if not (owners == k).any():  # hidden or off screen by design
            continue
        stated = measure_outline(pixels[:, owners == k])
        at = _nearest(rows, unmatched, stated["x"], stated["y"], stated["area"])
        if at is None:
            found.append((None, "nothing flickers at ({}, {})".format(*target.position)))
            continue
        unmatched.remove(at)
        designed = patch_colors(design, [target], numbers[-1] + 1)[numbers, 1:3].astype(float)
        errors = abs(designed - footage.regions[at].colors[footage.flickering, None]).max(axis=2)
        patch = errors.mean(axis=0).argmin() if target.check_size else 0
        rate, reverses = float(design.refresh_rate), bool(target.check_size)
        course = footage.courses[at]
        stated |= measure_flicker(designed[:, patch], footage.numbers, course, rate, reverses)
        rows[at]["level_error"] = round(errors[:, patch].max(), 1)
        texts = list(_compare(rows[at], stated, footage.regions[at].is_coarse))
        if not texts and not course.changes and rows[at]["level_error"] > _LEVELS:
            texts = [f"levels are off by up to {rows[at]['level_error']:.0f} of 255"]
        found += [(at, text) for text in texts]
    return found + [(at, "this target is not in the design") for at in sorted(unmatched)]


def against_name(footage: Footage, rows: Sequence[Row], stated: Row) -> Differences:
    """Compare with `parse_name`'s result, which describes the cued target alone."""
    found: Differences = []
    if rows and stated.get("n_targets", len(rows)) != len(rows):
        found.append((None, f"{len(rows)} target(s) flicker, not {stated['n_targets']}"))
    if not rows:
        return found
    if "x" in stated:
        at = _nearest(rows, set(range(len(rows))), stated["x"], stated["y"], math.inf) or 0
    else:
        at = int(np.argmin([abs(row["frequency"] - stated.get("frequency", 0)) for row in rows]))
    expected: Row = {key: stated[key] for key in ("x", "y", "frequency", "shape") if key in stated}
    if "pixel_surface" in stated:
        expected["area"] = _drawn_area(stated, rows[at]["area"])
    # The phase and depth of any other wave are not those of its fundamental.
    if rows[at]["distortion"] < _DISTORTION and not rows[at]["reverses"]:
        expected |= {key: stated[key] for key in ("phase", "depth") if key in stated}
    if stated.get("waveform") == "sine":
        expected["distortion"] = 0
    texts = [*_compare(rows[at], expected, footage.regions[at].is_coarse)]
    texts += _compare_named(rows[at], stated)
    return found + [(at, text) for text in texts]


def _nearest(rows: Sequence[Row], among: set[int], x: float, y: float, area: float) -> int | None:
    distances = {at: math.hypot(rows[at]["x"] - x, rows[at]["y"] - y) for at in among}
    at = min(distances, key=distances.__getitem__, default=None)
    return at if at is not None and distances[at] <= max(math.sqrt(area), _PIXELS) else None


def _drawn_area(stated: Row, measured: int) -> int:
    """The stated area, or what whole pixels make of it, if that is what was measured."""
    area = stated["pixel_surface"]
    if "shape" not in stated or not 1 <= area <= MAX_AREA:
        return max(area, 1)
    middle = math.isqrt(area) + 2
    spans = shape_spans([(stated["shape"], area, middle, middle)], (2 * middle, 2 * middle))
    drawn = int(np.diff(spans).sum())
    return drawn if abs(measured / drawn - 1) <= _AREA_SHARE else area


def _compare(shown: Row, stated: Row, is_coarse: bool) -> Iterator[str]:
    """Each stated measure that is beyond its tolerance."""
    stated = shown | stated
    if math.hypot(shown["x"] - stated["x"], shown["y"] - stated["y"]) > _PIXELS:
        yield "the centre is ({x:.0f}, {y:.0f}), ".format_map(shown) + (
            "not ({x:.0f}, {y:.0f})".format_map(stated)
        )
    area, ratio = shown["area"], shown["area"] / stated["area"]
    if abs(ratio - 1) > _AREA_SHARE + is_coarse * 4 / math.sqrt(area):
        yield f"the area is {area:,} pixels, {ratio:.2f} times the stated {stated['area']:,}"
    if shown["shape"] != stated["shape"] and "other" not in (shown["shape"], stated["shape"]):
        yield f"the shape is a {shown['shape']}, not a {stated['shape']}"
    if not same_hue(rgb(shown["color_high"]), rgb(stated["color_high"])):
        yield f"the colour is {shown['color']}, not {stated['color']}"
    if abs(shown["frequency"] - stated["frequency"]) > _HZ:
        yield f"the frequency is {shown['frequency']:.3f} Hz, not {stated['frequency']:.3f}"
    elif abs(math.remainder(shown["phase"] - stated["phase"], math.tau)) > _RADIANS:
        yield f"the phase is {shown['phase']:.2f} rad, not {stated['phase']:.2f}"
    for name, tolerance in (("depth", _DEPTH), ("distortion", _DISTORTION)):
        if abs(shown[name] - stated[name]) > tolerance:
            yield f"the {name} is {shown[name]:.2f}, not {stated[name]:.2f}"


def _compare_named(shown: Row, stated: Row) -> Iterator[str]:
    if stated.get("waveform", "sine") != "sine" and shown["distortion"] < _DISTORTION:
        yield f"the wave is a sine, not a {stated['waveform']}"
    try:
        color = rgb(color_name(stated.get("color_mode")))
    except InputError:  # the name states no colour that is known here
        return
    high, low = np.array(rgb(shown["color_high"])), np.array(rgb(shown["color_low"]))
    is_extreme = min(abs(end - color).max() for end in (high, low)) <= 4 * _LEVELS
    if not (is_extreme or same_hue(high - low, color)):
        yield f"the colour is {shown['color']}, not {stated['color_mode']}"
