"""`run.json`: enough to say how a result was made, and to make it again."""

import platform
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ssvep_fast.pipeline._result import Run
from ssvep_kernels import active

FORMAT = 1
_LIBRARIES = {
    **{name: name for name in ("numpy", "numba", "scipy", "polars", "mne", "pingouin", "pandas")},
    **{name: name for name in ("statsmodels", "matplotlib", "pyriemann", "pyxdf", "pymatreader")},
    **{"scikit-learn": "sklearn", "fastexcel": "fastexcel", "distributed": "distributed"},
}
"""Those that can shape a result, each with its module. Most are loaded only when needed."""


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
        "versions": _versions(),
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


def _versions() -> dict[str, str | None]:
    loaded = [name for name, module in _LIBRARIES.items() if module in sys.modules]
    packages = {name: _version(name) for name in ("ssvep-fast", *loaded)}
    return {"python": platform.python_version(), **packages}


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
