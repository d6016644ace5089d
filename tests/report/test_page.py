"""The page and its figures: text stays text, and nothing global changes."""

import base64
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import polars as pl
import pytest

from ssvep_fast import InputError
from ssvep_fast.report._heatmap import draw_heatmap
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import new_figure, render, save_figure
from ssvep_fast.report._words import format_p, format_value

ODD = ["<script>x</script>", "$x$", r"$\frac{$", "日本", "a&b"]


def odd_figure():
    figure, ax = new_figure()
    ax.bar([*ODD, "bell\x07"], [1, 10, 100, 1e3, 1e4, 1e6], label=ODD[2])
    ax.set(title=ODD[2], yscale="log")
    ax.legend()
    return figure


def test_labels_stay_text_in_figures():
    texts = {
        text.strip() for text in ElementTree.fromstring(render(odd_figure(), "svg")).itertext()
    }
    assert {*ODD, "bell", "10⁴"} <= texts


def test_strings_stay_text_in_the_page():
    markup = '"><script>x</script>'
    page = Page(markup, markup)
    page.facts({markup: markup})
    page.finding(f"{markup}: {markup}", "effect", lead=True)
    for add in (page.notice, page.section, page.heading, page.text, page.quote):
        add(markup)
    page.items([markup])
    page.table(pl.DataFrame({markup: [markup], "Remark": [markup]}), markup, folded=True)
    page.figure(odd_figure(), markup)
    html = page.html()
    assert "<script" not in html
    assert html.count("&lt;script&gt;") >= 18
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', html)
    )
    shown, offered = re.findall(r'svg\+xml;base64,(.*?)"', html)
    assert shown == offered
    assert b"<script" not in base64.b64decode(shown)


def test_long_tables_and_many_notes_say_what_they_hide():
    page = Page("Long")
    page.notice(*(f"note {i}" for i in [*range(8), 0]))
    page.table(pl.DataFrame({"x": range(30)}), max_rows=10)
    html = page.html()
    assert "The first 10 of 30 rows" in html
    assert "More notes (3)" in html
    assert html.count("note 0") == html.count("note 7") == 1


def test_figures_are_saved_inside_the_folder_whatever_their_names(tmp_path):
    page = Page("Names")
    for name in ("../x", "..\\x", "?"):
        page.figure(new_figure()[0], "caption", name=name)
    names = ["01-x.svg", "02-x.svg", "03-figure.svg"]
    assert page.save_figures(tmp_path / "figures") == [tmp_path / "figures" / n for n in names]
    assert sorted(path.name for path in tmp_path.rglob("*.svg")) == names
    with pytest.raises(InputError, match="End the name"):
        save_figure(new_figure()[0], tmp_path / "figure.docx")


def test_threads_draw_the_same_bytes_and_leave_matplotlib_as_it_was():
    before = dict(mpl.rcParams.copy())
    with ThreadPoolExecutor(3) as pool:
        pictures = set(
            pool.map(lambda figure: render(figure, "svg"), [odd_figure() for _ in "abc"])
        )
    assert len(pictures) == 1
    assert dict(mpl.rcParams.copy()) == before


def test_a_page_needs_neither_pyplot_nor_pingouin():
    code = (
        "import sys; from ssvep_fast.report import Page, plot_factor;"
        "sys.exit('matplotlib.pyplot' in sys.modules or 'pingouin' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_crowded_figure_stays_small():
    figure, ax = new_figure()
    ax.scatter(*np.random.default_rng(0).random((2, 50_000)), s=2)
    assert len(render(figure, "svg")) < 1_500_000


def test_heat_map_cells_lie_under_their_labels():
    _, ax = new_figure()
    draw_heatmap(ax, [[1, 2, np.nan], [4, 5, 6]], ["top", "bottom"], ["a", "b", "c"])
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert (cells[1, 0], cells[0, 1], (2, 0) in cells) == ("2.00", "4.00", False)
    assert ax.yaxis_inverted()


def test_numbers_are_printed_as_in_a_paper():
    ps = [0.5, 0.04981, 3.834e-7, 0.0, None]
    assert [format_p(p) for p in ps] == ["0.500", "0.0498", "3.8e-7", "<1e-300", "–"]
    values = [13.0, 1280.314, 0.006702, float("nan"), True]
    assert [format_value(x) for x in values] == ["13", "1280.31", "0.00670", "–", "yes"]
