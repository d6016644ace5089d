"""One HTML file that works offline: findings first, then sections of text, tables and figures."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from matplotlib.figure import Figure
from matplotlib.text import Text

from ssvep_fast.io.files._output import write_text
from ssvep_fast.report._downloads import Download, data_url, table_download
from ssvep_fast.report._figure_data import figure_data
from ssvep_fast.report._style import render, save_figure
from ssvep_fast.report._words import Tone, format_estimate, format_p, format_value

_CSS_PIXELS_PER_INCH = 96
# Any smaller, and tick labels cannot be read. On a phone, a wide figure scrolls instead.
_LEAST_SCALE = 0.8


@dataclass
class _Section:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)


class Page:
    """A report in one HTML file, built from top to bottom.

    Every string is shown as text, never as markup. `findings`, `notices` and `figures` hold what
    has been added, the figures under the names of their files.

    Parameters
    ----------
    title
        The heading of the page.
    subtitle
        A line under it, such as where the data came from.

    Examples
    --------
    >>> import polars as pl
    >>> from ssvep_fast.report import Page
    >>> page = Page("Pilot", "simulated data")
    >>> page.finding("SNR is highest at 13 Hz.", "effect")
    >>> page.table(pl.DataFrame({"frequency": [13, 17], "snr": [4.2, 3.1]}), "Means")
    >>> page.save("pilot.html")
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self.subtitle = subtitle
        self.findings: list[tuple[str, Tone]] = []
        self.notices: list[str] = []
        self.figures: dict[str, Figure] = {}
        self._facts: dict[str, str] = {}
        self._leads: dict[str, str] = {}
        self._sections: list[_Section] = []

    def facts(self, values: Mapping[str, object]) -> None:
        """Add key figures to the strip under the title.

        Parameters
        ----------
        values
            Each figure under its label, such as `{"Trials": 384}`.
        """
        self._facts |= {name: format_value(value) for name, value in values.items()}

    def finding(self, text: str, tone: Tone = "plain", *, lead: bool = False) -> None:
        """Add a result to the list that opens the page.

        Parameters
        ----------
        text
            The result, in a sentence or a few.
        tone
            Its mark: "effect" is a filled dot, "caution" a triangle, and "plain" a ring.
        lead
            Make its first clause bold, unless the tone is plain.
        """
        self.findings.append((text, tone))
        if lead and tone != "plain":
            self._leads[text] = re.split(r"(?<=[.:]) ", text, maxsplit=1)[0]

    def notice(self, *texts: str) -> None:
        """Add warnings under the findings. Beyond the first five they are folded.

        Parameters
        ----------
        *texts
            The warnings. Each is shown once.
        """
        self.notices = list(dict.fromkeys([*self.notices, *texts]))

    def section(self, title: str) -> None:
        """Start a section, which the contents list links to.

        Parameters
        ----------
        title
            Its heading.
        """
        self._sections.append(_Section(title))

    def heading(self, text: str) -> None:
        """Add a heading inside the section.

        Parameters
        ----------
        text
            The heading.
        """
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        """Add a paragraph.

        Parameters
        ----------
        text
            The paragraph.
        """
        self._add("text", text=text)

    def quote(self, text: str) -> None:
        """Add a paragraph that is meant to be copied: one click selects it.

        Parameters
        ----------
        text
            The paragraph.
        """
        self._add("quote", text=text)

    def items(self, texts: Iterable[str]) -> None:
        """Add a bulleted list.

        Parameters
        ----------
        texts
            Its items.
        """
        self._add("items", texts=list(texts))

    def table(
        self, table: pl.DataFrame, caption: str = "", *, max_rows: int = 200, folded: bool = False
    ) -> None:
        """Add a table.

        Parameters
        ----------
        table
            Columns named `p`, `p_…` or `…_p` are printed as p-values, and one named `Remark` goes
            under its row.
        caption
            A line above it.
        max_rows
            How many rows to show. The page says so if there are more.
        folded
            Show only the caption, until it is clicked.
        """
        shown = table.head(max_rows).drop("Remark", strict=False)
        remarks = table.get_column("Remark", default=[None] * shown.height)
        self._add(
            "table",
            caption=caption,
            columns=shown.columns,
            numeric=[dtype.is_numeric() for dtype in shown.dtypes],
            rows=list(zip(*map(_cell_texts, shown), strict=True)),
            remarks=list(remarks[:max_rows]),
            total=table.height,
            folded=folded,
        )

    def figure(
        self, figure: Figure, caption: str, *, name: str = "", data: pl.DataFrame | None = None
    ) -> None:
        """Add a numbered figure, with links that download it and its data.

        Parameters
        ----------
        figure
            Any Matplotlib figure. It is drawn when the page is written.
        caption
            The text under it.
        name
            A word or a few for the names of its files; by default the section's title.
        data
            The table to download. By default it is the one that a `plot_` function drew, or else
            the figure's points, bars and cells.
        """
        number = len(self.figures) + 1
        name = name or (self._sections[-1].title if self._sections else "figure")
        slug = re.sub(r"[\W_]+", "-", name.casefold())[:60].strip("-")
        stem = f"{number:02d}-{slug or 'figure'}"
        self.figures[stem] = figure
        self._add("figure", figure=figure, caption=caption, number=number, stem=stem, data=data)

    def html(self) -> str:
        """Draw the whole page.

        Returns
        -------
        str
            HTML that needs no other file.
        """
        return _template().render(
            page=self,
            facts=self._facts,
            leads=self._leads,
            sections=self._sections,
            version=metadata.version("ssvep-fast"),
        )

    def save(self, path: str | Path) -> None:
        """Write the page.

        Parameters
        ----------
        path
            The file, such as `report.html`.
        """
        write_text(self.html(), Path(path))

    def save_figures(self, folder: str | Path, file_format: str = "svg") -> list[Path]:
        """Write each figure to a file of its own.

        Parameters
        ----------
        folder
            Where to write them. It is made if need be.
        file_format
            "svg", "png" or "pdf".

        Returns
        -------
        list of pathlib.Path
            The files, in the order of the page.
        """
        paths = [Path(folder) / f"{name}.{file_format}" for name in self.figures]
        for figure, path in zip(self.figures.values(), paths, strict=True):
            save_figure(figure, path)
        return paths

    def _restate_microvolts(self, unit: str) -> None:
        """In all that has been added so far."""

        def restated(value: Any) -> Any:
            if isinstance(value, str):
                return value.replace("µV", unit).replace(f"{unit}²", f"({unit})²")
            return type(value)(map(restated, value)) if type(value) in (list, tuple) else value

        self.findings = restated(self.findings)
        self._leads = dict(restated(list(self._leads.items())))
        for block in (block for section in self._sections for block in section.blocks):
            block.update({name: restated(value) for name, value in block.items()})
        for text in (text for figure in self.figures.values() for text in figure.findobj(Text)):
            text.set_text(restated(text.get_text()))

    def _add(self, kind: str, **content: Any) -> None:
        if not self._sections:
            self.section("Results")
        self._sections[-1].blocks.append({"kind": kind, **content})


def _cell_texts(column: pl.Series) -> list[str]:
    if re.search(r"^p$|^p[_ ]|[_ ]p$", column.name):
        return [format_p(value) for value in column.to_list()]
    if column.dtype.is_float() and (column.drop_nans() % 1 != 0).any():
        return [format_estimate(value) for value in column.to_list()]
    return [format_value(value) for value in column.to_list()]


def _image(figure: Figure, stem: str, data: pl.DataFrame | None) -> dict[str, object]:
    width, height = figure.get_size_inches() * _CSS_PIXELS_PER_INCH
    url = data_url(render(figure, "svg"), "image/svg+xml")
    downloads = [Download("Figure (SVG)", f"{stem}.svg", url)]
    if (table := figure_data(figure) if data is None else data).height:
        downloads.append(table_download(table, stem))
    return {
        "url": url,
        "width": round(width),
        "height": round(height),
        "least_width": round(width * _LEAST_SCALE),
        "downloads": downloads,
    }


@functools.cache
def _template() -> jinja2.Template:
    folder = resources.files("ssvep_fast.report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("_page.html", globals={"image": _image})
