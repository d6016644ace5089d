"""The settings that workflows share: where results go, and how the work is run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from ssvep_fast._settings import Settings, setting


class Caller(Settings, title="Output"):
    """What passes between a workflow and whoever called it."""

    settings_file: Path | None = setting(
        None, "A TOML file of further settings. Flags and keywords override it.", "--settings FILE"
    )
    echo: Callable[[str], object] | None = setting(
        None, "Called with each line of the summary as it arises, as `print` can be."
    )
    progress: Callable[[int, int], object] | None = setting(
        None, "Called with the number of steps done, and their total."
    )


class Output(Caller):
    """Where results go."""

    out: Path = setting(Path("results"), "The folder for the results.", "--out DIR")


class Reporting(Settings, title="Output"):
    """The report and its figures."""

    report: bool = setting(True, "Write report.html.", "--no-report")
    figures: Literal["svg", "png", "pdf"] | None = setting(
        None,
        "Also save each figure of the report in figures/, as svg, png or pdf.",
        "--figures TYPE",
    )


class Running(Settings, title="Running"):
    """How recordings are worked on. None of this changes a result."""

    n_jobs: int | None = setting(None, "Threads; by default, one for each core.", "--jobs N")
    scheduler: Any = setting(None, "The Dask cluster to run on.", "--scheduler ADDRESS")
    cache: bool = setting(True, "Keep and use each recording's result in .cache/.", "--no-cache")


ON_THE_RUNNER = (Output, Reporting, Running)
