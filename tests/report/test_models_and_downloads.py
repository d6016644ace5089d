"""What a report says and draws of interactions and time courses, and the files that it offers."""

import base64
import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ssvep_fast import InputError, report
from ssvep_fast.report._figure_data import figure_data
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.report._heatmap import draw_heatmap
from ssvep_fast.report._style import new_figure, new_panels, render
from ssvep_fast.stats import compare, find_clusters


def crossover(gain=1.0):
    """Simulated: the cue raises one group's SNR as much as it lowers the other's."""
    subject, cue, _ = np.indices((12, 2, 8)).reshape(3, -1)
    snr = 4 + gain * (subject % 2 == cue) + np.random.default_rng(5).normal(0, 0.5, len(cue))
    group = np.array(["control", "patient"])[subject % 2]
    return pl.DataFrame({"subject": subject, "group": group, "cue": cue, "snr": snr})


def said(trials, **options):
    return " ".join(text for text, _ in statistics_findings(compare(trials, **options)))


@pytest.mark.parametrize(
    ("trials", "options"),
    [
        (crossover(), {"subject": "subject"}),
        (crossover(), {"model": "group * cue"}),
        (crossover().remove(subject=3, cue=1), {"subject": "subject"}),
        (crossover().remove(subject=3, cue=1), {"model": "group * cue"}),
        (crossover().drop("subject"), {}),
    ],
)
def test_a_crossover_is_stated_with_its_directions(trials, options):
    text = said(trials, **options)
    assert "The effects of group and cue on SNR interact" in text
    assert re.search(r"control, SNR is [01]\.\d+ higher for cue 0 than for cue 1", text)
    assert re.search(r"patient, SNR is [01]\.\d+ higher for cue 1 than for cue 0", text)
    assert "no evidence" not in text


def test_no_evidence_is_said_only_after_the_interaction_was_tested():
    tested = said(crossover(0), subject="subject")
    assert "no evidence that SNR depends on cue" in tested
    assert "No interaction shows for group × cue" in tested
    nested = crossover(0).with_columns(cue=pl.format("{}{}", "group", "cue"))
    for text in (
        said(nested, subject="subject"),
        said(crossover().drop("subject"), model="group + cue"),
    ):
        assert "no evidence" not in text
        assert "Its interaction with cue was not tested" in text


def test_one_small_p_among_many_interactions_is_called_weak():
    keys = dict(zip(["subject", *"abcd"], np.indices((8, 2, 2, 2, 2)).reshape(5, -1), strict=True))
    result = compare(
        pl.DataFrame(keys | {"snr": np.random.default_rng(2).normal(size=128)}), subject="subject"
    )
    assert result.model["p"].min() < 0.05 < result.model["p_holm"].min()
    text = " ".join(text for text, _ in statistics_findings(result))
    assert "does not survive Holm's correction for the 11" in text
    assert " interact:" not in text


def test_many_parts_tally_their_interactions():
    parts = pl.concat(crossover().with_columns(site=site) for site in range(5))
    result = compare(parts, factors=["group", "cue"], by="site", subject="subject")
    page = report.statistics_page(result)
    assert any("the interaction of group and cue at 5 of 5" in text for text, _ in page.findings)
    assert "group × cue" in page.html()


def test_the_page_of_a_model_has_its_table_plot_and_methods():
    trials = crossover().with_columns(age=20 + pl.col("subject") ** 2 / 3)
    trials = trials.with_columns(pl.col("snr") - pl.col("age") / 10)
    page = report.statistics_page(compare(trials, model="group * cue + age"))
    html = page.html()
    assert next(iter(page.figures)) == "01-cue-group"
    for phrase in ("<td>group × cue</td>", "Simple effects", "Type III", "age as a covariate"):
        assert phrase in html
    assert re.search(r"falls by 0\.(09|10)\d+ with each unit of age", html)
    assert "<td>age</td>" in report.statistics_page(compare(trials, model="age")).html()


def test_an_interaction_plot_shows_each_subject_and_the_means_over_subjects():
    trials = crossover()[5:]
    figure = report.plot_interaction(trials, ["cue", "group"], subject="subject")
    means = trials.group_by("group", "subject", "cue").agg(pl.mean("snr")).sort(pl.exclude("snr"))
    expected = means["snr"].to_numpy().reshape(2, 6, 2)
    (ax,) = figure.axes
    dots = [marks.get_offsets()[:, 1] for marks in ax.collections if len(marks.get_offsets()) > 1]
    np.testing.assert_allclose(dots, expected.reshape(2, -1))
    lines = [list(bars.lines[0].get_ydata()) for bars in ax.containers]
    np.testing.assert_allclose(lines, expected.mean(axis=1))
    data = figure_data(figure).drop_nulls("subject").sort("group", "subject", "cue")
    np.testing.assert_allclose(data["mean"], expected.ravel())
    with pytest.raises(InputError, match="up to 8 lines"):
        report.plot_interaction(trials, ["cue", "subject"])


def test_time_courses_show_their_intervals_and_only_their_own_clusters():
    shape = (8, 2, 2, 20)
    subject, tag, cue, step = np.indices(shape).reshape(4, -1)
    snr = 3 * tag * cue * (abs(step - 10) < 3) + np.random.default_rng(0).normal(0, 0.3, len(tag))
    table = pl.DataFrame({"subject": subject, "tag": tag, "cue": cue, "time": step / 2, "snr": snr})
    tests = {"factor": "cue"}, {"baseline": -5}
    clusters = pl.concat(find_clusters(table, by="tag", **test) for test in tests)
    figure = report.plot_time_courses(table, clusters, factor="cue", by="tag")
    quiet, changed = figure.axes
    assert not quiet.patches
    assert [(span.get_x(), span.get_width()) for span in changed.patches] == [(3.75, 2.5)]
    own = snr.reshape(shape)[:, 1, 1]
    np.testing.assert_allclose(changed.lines[1].get_ydata(), own.mean(axis=0))
    data = figure_data(figure).filter(tag="1", cue="1")
    np.testing.assert_allclose(data["ci_low"], stats.ttest_1samp(own, 0).confidence_interval().low)
    assert data.drop_nulls("cluster_p")["time"].to_list() == [4, 4.5, 5, 5.5, 6]
    alone = report.plot_time_courses(table.filter(subject=0), clusters[:0], baseline=1)
    assert b"baseline" in render(alone, "svg")


def downloads(page):
    links = re.findall(r'download="(.*?)" href="data:.*?;base64,(.*?)"', page.html())
    return {name: base64.b64decode(content) for name, content in links}


def test_each_figure_and_its_data_can_be_downloaded():
    trials = crossover().with_columns(pl.col("group").replace("patient", "=1+1"))
    page = report.statistics_page(compare(trials, subject="subject"))
    files = downloads(page)
    assert set(files) == {f"{name}.{suffix}" for name in page.figures for suffix in ("svg", "csv")}
    assert "SNR (power ratio)" in ElementTree.fromstring(files["01-group.svg"]).itertext()
    first = pl.read_csv(files["01-group.csv"]).row(0, named=True)
    own = trials.filter(group="=1+1")["snr"]
    assert first["group"] == "'=1+1"
    assert [first["mean"], first["box_high"]] == pytest.approx([own.mean(), np.percentile(own, 75)])


def test_any_figure_gives_its_points_bars_and_cells():
    figure, (lines, bars, cells) = new_panels(3)
    lines.plot([0.5, 1.5, 2.5], [1, np.nan, 3], label="rest")
    lines.axhline(7)
    lines.set(title="Lines", xlabel="Time (s)")
    bars.barh(["low", "high"], [4, 5])
    figure.colorbar(draw_heatmap(cells, [[1, 2], [np.nan, 6]], ["top", "bottom"], ["a", "b"]))
    figure.add_subplot(projection="3d").bar([1], [2])
    data = figure_data(figure)
    assert data.filter(panel="Lines").select("series", "x_axis", "x", "y").rows() == [
        ("rest", "Time (s)", 0.5, 1),
        ("rest", "Time (s)", 2.5, 3),
    ]
    assert data.filter(mark="bar").select("y_level", "x").rows() == [("low", 4), ("high", 5)]
    named = data.filter(mark="cell").select("y_level", "x_level", "value").rows()
    assert named == [("top", "a", 1), ("top", "b", 2), ("bottom", "b", 6)]


def test_large_data_are_zipped_and_given_data_come_first():
    figure, ax = new_figure()
    ax.plot(np.sqrt(np.arange(9000)))
    page = report.Page("Files")
    page.figure(figure, "", name="long")
    page.figure(figure, "", name="own", data=pl.DataFrame({"x": [1e-13]}))
    files = downloads(page)
    table = pl.read_csv(zipfile.ZipFile(io.BytesIO(files["01-long.zip"])).read("01-long.csv"))
    np.testing.assert_allclose(table["y"], np.sqrt(np.arange(9000)), rtol=1e-6)
    assert pl.read_csv(files["02-own.csv"]).item() == 1e-13


def test_a_compact_svg_keeps_the_numbers_in_its_text():
    figure, ax = new_figure()
    ax.set_title(title := 'p = 0.000123 x="1.23456" style="a"')
    assert title in ElementTree.fromstring(render(figure, "svg")).itertext()
