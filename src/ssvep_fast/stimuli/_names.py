"""File names that state a design, as van Vliet (2023) wrote them, and the way back."""

import re
from collections.abc import Collection
from typing import Any

from ssvep_fast.stimuli._design import Target

_ALWAYS = ("pixel_surface", "color_mode", "frequency", "shape")
_NUMBER = r"-?\d+(?:\.\d+)?"
_STATED = {
    "pixel_surface": (r"\d+", int),
    "color_mode": (r"[a-z0-9]+", lambda text: re.sub("^(?=[0-9a-f]{6}$)", "#", text)),
    "frequency": (_NUMBER, float),
    "shape": ("circle|square|triangle", str),
    "phase": (_NUMBER, float),
    "waveform": ("sine|square|sawtooth", str),
    "duty": (_NUMBER, float),
    "depth": (_NUMBER, float),
    "check_size": (r"\d+", int),
}


def clip_stem(layout: str, target: Target, varied: Collection[str], complete: bool) -> str:
    """Such as 2x2_pixel_surface_20000_…_shape_squares_coordinate_(1440_270).

    It states the `varied` settings, and if `complete` also the usual four.
    """
    parts = [layout]
    for name, value in target:
        # Without its checks, a name would state twice the frequency that is on screen.
        usual = name in _ALWAYS or (name == "check_size" and value)
        if name not in varied and not (complete and usual):
            continue
        if name == "position":
            parts.append("coordinate_({}_{})".format(*value))
        else:
            text = f"{value:.6f}".rstrip("0").rstrip(".") if isinstance(value, float) else value
            parts.append(f"{name}_{text}".replace("#", "") + ("s" if name == "shape" else ""))
    return "_".join(parts)


def stated_frequency(name: str, frame_rate: float) -> dict[str, float]:
    """The frequency in a name such as left_8.57Hz.mp4, if it has just one that could be flicker."""
    found = re.findall(r"(?<![\d.,])(?<!\d[_p-])(\d+(?:\.\d+)?)[ _]?hz(?![a-z])", name.lower())
    possible = {hz for hz in map(float, found) if 0 < hz < frame_rate / 2}
    return {"frequency": possible.pop()} if len(possible) == 1 else {}


def parse_name(name: str) -> dict[str, Any]:
    """What a file name states, under the names of the manifest's columns, and `n_targets`."""
    stated: dict[str, Any] = {}
    name = name.lower()
    for key, (pattern, convert) in _STATED.items():
        if found := re.search(rf"(?:^|_){key}_({pattern})", name):
            stated[key] = convert(found[1])  # type: ignore[operator]
    if found := re.search(r"coordinate_\((-?\d+)[_, ]+(-?\d+)\)", name):
        stated["x"], stated["y"] = int(found[1]), int(found[2])
    if found := re.search(r"(?:^|[/\\])(\d{1,3})x(\d{1,4})_(?:pixel_surface|targets)", name):
        stated["n_targets"] = int(found[1]) * int(found[2])
    return stated
