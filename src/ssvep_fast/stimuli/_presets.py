"""The built-in designs, and designs from files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from ssvep_fast._errors import InputError, choices, naming
from ssvep_fast._keywords import DesignKeywords
from ssvep_fast._settings import takes
from ssvep_fast.io.files._text import read_json, read_toml
from ssvep_fast.stimuli._conditions import list_conditions
from ssvep_fast.stimuli._design import FORMAT, Design, PresetChoice

_SHARED_FACTORS = {
    "pixel_surface": [10_000, 20_000, 30_000],
    "color_mode": ["red", "green", "white"],
    "frequency": [8, 13, 19, 25],
}
PRESETS: dict[str, dict[str, Any]] = {
    # The two experiments of van Vliet (2023).
    "single": {
        "factors": _SHARED_FACTORS | {"shape": ["circle", "square", "triangle"]},
        "schedule": {"repeats": 3, "block_size": 54, "practice": 4},
    },
    "grid": {
        "factors": _SHARED_FACTORS
        | {"position": [[x, y] for x in (480, 1440) for y in (270, 810)]},
        "neighbors": [-0.3, 0.3, 0.6],
        "schedule": {"repeats": 3, "block_size": 72, "practice": 4},
    },
    # Joint frequency and phase coding (Chen et al. 2015): 5 rows of 8, counted down the columns.
    "speller40": {
        "duration": 5,
        "targets": [
            {
                "position": [176 + 224 * (k // 5), 124 + 208 * (k % 5)],
                "frequency": round(8 + 0.2 * k, 1),
                "phase": k % 4 * math.pi / 2,
            }
            for k in range(40)
        ],
        "analysis_window": 5,
        "schedule": {"repeats": 6, "pause": 0.5},
    },
}

DesignLike = Design | Mapping[str, Any] | str | Path


@takes(Design, PresetChoice)
def load_design(design: DesignLike, **changes: Unpack[DesignKeywords]) -> Design:
    """Read and check a stimulus design.

    Parameters
    ----------
    design
        A TOML or JSON file, a mapping with the same keys, a `Design`, or a preset: "single", "grid"
        or "speller40". A file that says `preset = "grid"` starts from that preset.
    **changes
        Top-level settings, in place of the design's own.

    Returns
    -------
    The design, with every default filled in.

    Examples
    --------
    >>> from ssvep_fast.stimuli import load_design
    >>> load_design("single", refresh_rate=120).n_frames
    480
    """
    source = None
    if isinstance(design, Design):
        values = {name: getattr(design, name) for name in design.model_fields_set}
    elif isinstance(design, Mapping):
        values = dict(design)
    elif isinstance(design, str) and design.isalnum() and not Path(design).is_file():
        values = {"preset": design}
    else:
        read = read_json if Path(design).suffix.lower() == ".json" else read_toml
        source, values = design, read(Path(design))
    with naming(source):
        loaded = Design.parse(_expand({**values, **changes}))
        list_conditions(loaded)
    return loaded


def _expand(values: dict[str, Any]) -> dict[str, Any]:
    version = values.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"This is design format {version}, but {FORMAT} is the newest that this "
                         "version reads. Update ssvep-fast.")  # fmt: skip
    if "preset" not in values:
        return values
    name = str(values.pop("preset"))
    if name not in PRESETS:
        raise InputError(f'"{name}" is not a preset. {choices(name, PRESETS)}')
    for table in ("factors", "schedule"):
        if isinstance(values.get(table), Mapping):
            values[table] = PRESETS[name].get(table, {}) | dict(values[table])
    return PRESETS[name] | values
