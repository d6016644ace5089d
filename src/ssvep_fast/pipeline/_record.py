"""`run.json`: enough to say how a result was made, and to make it again."""

import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ssvep_fast.pipeline._result import Run
from ssvep_kernels import active

FORMAT = 1
_PACKAGES = ("ssvep-fast", "numpy", "numba", "scipy", "polars", "mne", "pingouin")


def record_run(
    run: Run, command: str, warnings: Sequence[str], more: Mapping[str, Any]
) -> dict[str, Any]:
    """Settings, versions and inputs, as JSON values. `study` has the shape of a study file."""
    return {
        "format": FORMAT,
        "command": command,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": run.analysis.model_dump(mode="json"),
        **more,
        "study": run.study and run.study.model_dump(mode="json", exclude_unset=True),
        "versions": {"python": platform.python_version()} | {n: _version(n) for n in _PACKAGES},
        "kernels": "numpy" if active.uses_twins() else "numba",
        "platform": platform.platform(),
        "inputs": run.inputs,
        "recordings": {
            "analysed": [each.name for each in run.recordings if not each.cached],
            "cached": [each.name for each in run.recordings if each.cached],
            "failed": {each.name: each.error for each in run.failures},
        },
        "warnings": list(warnings),
    }


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
