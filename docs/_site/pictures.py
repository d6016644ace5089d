"""Give the gallery an example's figures. Those of `ssvep_fast.report` are unknown to pyplot."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from sphinx_gallery.scrapers import figure_rst


def scrape(block: object, variables: dict[str, Any], gallery: dict[str, Any]) -> str:
    """Save the `figure` that a block of an example made, if it made one."""
    figure = variables["example_globals"].pop("figure", None)
    if not isinstance(figure, Figure):
        return ""
    path = next(variables["image_path_iterator"])
    figure.savefig(path, dpi=150, facecolor="white")
    title = Path(variables["src_file"]).read_text("utf-8").splitlines()[1]
    return figure_rst([path], gallery["src_dir"], fig_titles=title)
