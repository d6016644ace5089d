"""What `analyze` and `sweep` share: how the work is run, and how its end is told."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import collect_warnings, warn
from ssvep_fast.cli._console import progress_bar, stderr
from ssvep_fast.cli._report_flags import report_written

if TYPE_CHECKING:
    from ssvep_fast.pipeline._result import Run
    from ssvep_fast.pipeline._run import Execution

_PANEL = "Running"
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", metavar="N", help="Threads; one a core by default.", rich_help_panel=_PANEL
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_PANEL
    ),
]
NoCache = Annotated[
    bool,
    typer.Option(
        "--no-cache", help="Neither use nor keep results in DIR/.cache.", rich_help_panel=_PANEL
    ),
]


@contextmanager
def executing(
    out: Path, jobs: int | None, scheduler: str | None, no_cache: bool
) -> Iterator["Execution"]:
    """Settings for a run that shows its progress and goes on past a broken recording."""
    from ssvep_fast.pipeline._run import Execution

    with progress_bar("Recordings") as progress:
        cache = None if no_cache else out / ".cache"
        yield Execution(jobs, scheduler, cache, skip_broken=True, progress=progress, recorded=True)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Collect the warnings for the report and `run.json`, and show them at the end."""
    with collect_warnings() as warnings:
        yield warnings
    for message in warnings:
        warn(message)


def count_recordings(run: "Run") -> str:
    """`16 recordings (12 unchanged since the last run)`."""
    n_cached = sum(each.cached for each in run.recordings)
    unchanged = f" ({n_cached} unchanged since the last run)" if n_cached else ""
    return f"{len(run.recordings)} recording{'s' * (len(run.recordings) != 1)}{unchanged}"


def finish(run: "Run", out: Path, written: list[str], possible: list[str]) -> None:
    """Say what was written, and exit 2 if a recording could not be analysed."""
    report_written(out, written, possible)
    for failure in run.describe_failures():
        stderr.print(f"Error: {failure}", style="red")
    if run.failures:
        raise typer.Exit(2)
