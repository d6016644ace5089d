"""The flags of every command that writes a report."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import listing, warn
from ssvep_fast.cli._console import stdout

if TYPE_CHECKING:
    from ssvep_fast.report._page import Page


class FigureFormat(StrEnum):
    svg = "svg"
    png = "png"
    pdf = "pdf"


NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
Figures = Annotated[
    FigureFormat | None,
    typer.Option("--figures", help="Also save each figure of the report, in DIR/figures."),
]


def write_report(
    page: "Page", out: Path, figures: FigureFormat | None = None, notes: Iterable[str] = ()
) -> Path:
    """Write `report.html` with the run's warnings, and any figures. Return the page's path."""
    page.notice(*notes)
    page.save(out / "report.html")
    if figures:
        page.save_figures(out / "figures", figures.value)
    return out / "report.html"


@contextmanager
def results(out: Path, inputs: Iterable[Path], optional: Iterable[str] = ()) -> Iterator[Path]:
    """`staged`, then `report_written`. `optional` names the tables that not every run writes."""
    from ssvep_fast.io.files._output import staged

    with staged(out, inputs) as stage:
        yield stage
        written = sorted(path.name for path in stage.iterdir())
    report_written(out, written, ["report.html", *optional])


def report_written(out: Path, written: list[str], possible: list[str]) -> None:
    """Say what was written, and warn of those `possible` files that an earlier run left."""
    stdout.print(f"Wrote {listing(written)} to {out}")
    if stale := [name for name in possible if name not in written and (out / name).exists()]:
        warn(
            f"{listing(stale)} in {out} came from an earlier run, and may not match these results."
        )
