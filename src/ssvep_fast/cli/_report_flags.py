"""The flags of every command that writes a report."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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


def write_report(page: "Page", out: Path, figures: FigureFormat | None = None) -> Path:
    """Write `report.html`, and the figures if they were asked for. Return the page's path."""
    page.save(out / "report.html")
    if figures:
        page.save_figures(out / "figures", figures.value)
    return out / "report.html"
