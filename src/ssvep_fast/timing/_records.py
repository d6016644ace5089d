"""Records of races: reading them back, and their figures as text."""

import json
from pathlib import Path
from typing import Any

from ssvep_fast._errors import InputError

FORMAT = 1
"""Of bench.json, and of the files in bench_results/."""

Records = dict[str, dict[str, Any]]


def read_versioned(path: Path, key: str) -> dict[str, Any]:
    """One section of a file of results, or nothing if there is no file yet."""
    if not path.exists():
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"it has format {content['format']}, and this version reads {FORMAT}")
        return dict(content[key])
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"Cannot read {path}: {cause}. Restore it, or record it again.") from error


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def times(ratio: float) -> str:
    return f"{rounded(ratio)}×"


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{rounded(seconds * scale)} {unit}"
