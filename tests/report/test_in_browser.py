"""Whole reports, as a browser shows them."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# The page itself allows no script, so it is inspected from a frame around it.
PROBE = """<!DOCTYPE html><iframe src="{page}" width="{width}" height="900"></iframe><pre></pre>
<script>onload = () => {{
  const page = frames[0].document, images = [...page.images];
  document.querySelector("pre").textContent = JSON.stringify({{
    drawn: images.filter(image => image.naturalWidth > 100 && image.clientHeight > 50).length,
    images: images.length,
    scripts: page.scripts.length,
    dead_links: [...page.links]
      .filter(link => !link.download && !page.querySelector(link.hash)).length,
    downloads: [...page.links].filter(link => link.download).length,
    least_scale: Math.min(...images.map(image => image.clientWidth / image.getAttribute("width"))),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    cut_tables: [...page.querySelectorAll(".table > .scroll")]
      .filter(box => box.scrollWidth > box.clientWidth).length,
    fetched: frames[0].performance.getEntriesByType("resource").map(entry => entry.name),
    headings: [...page.querySelectorAll("h2")].map(heading => heading.innerText),
    findings: [...page.querySelectorAll(".findings li")].map(li => [li.className, li.innerText]),
  }});
}}</script>"""


@pytest.fixture
def browse(tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"

    def inspect(page, width=1200):
        probe = tmp_path / "probe.html"
        probe.write_text(PROBE.format(page=page.as_uri(), width=width), encoding="utf-8")
        command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'user'}", probe.as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
        seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
        assert seen["drawn"] == seen["images"] > 0
        assert (seen["scripts"], seen["dead_links"], seen["overflow"]) == (0, 0, 0)
        assert seen["fetched"] == []
        assert seen["downloads"] == 2 * seen["images"]
        assert seen["least_scale"] > 0.79
        return seen

    return inspect


def test_the_demos_report_shows_the_planted_effects(browse, demo):
    seen = browse(demo / "report.html", width=390)
    assert seen["headings"][:4] == ["Findings", "Trials left out", "Spectra", "Channels"]
    assert {"Dropped frames", "Gaze", "Methods"} <= set(seen["headings"])
    effects = " ".join(text for tone, text in seen["findings"] if tone == "effect")
    for experiment in (1, 2):
        opening = f"In experiment {experiment}, SNR depends on"
        assert f"{opening} pixel_surface: it is highest for 30000 px" in effects
        assert f"{opening} color_mode: it is highest for white" in effects
    assert "SNR is higher for experiment 1" in effects
    assert "depends on shape" not in effects


def test_hostile_names_stay_text_on_a_phone(browse, cli, tmp_path):
    names = ["<script>alert(1)</script>", "$x^$", "../" + "x" * 90]
    rows = [f"{i % 4},{names[i % 3]},{'ab'[i % 2]},{5 * (i % 3) + i / 50}" for i in range(48)]
    table = tmp_path / "table.csv"
    table.write_text("\n".join(["id,<b>kind,side,snr", *rows]), encoding="utf-8")
    flags = "--factors", "<b>kind,side", "--subject", "id", "--out", tmp_path / "out"
    assert cli("stats", table, *flags).code == 0
    _, text = browse(tmp_path / "out/report.html", width=380)["findings"][0]
    assert "depends on <b>kind" in text
    assert names[0] in text


def test_the_report_on_real_recordings_is_small_and_whole(browse, cli, shared, tmp_path):
    stem = shared("data/exoskeleton") / "subject{subject}/record-{session}"
    flags = f"{stem}_raw.fif", "--events", f"{stem}-eve.fif", "--out", tmp_path
    assert (
        cli("analyze", *flags, *["--marker", "2=13", "--marker", "3=21", "--marker", "4=17"]).code
        == 0
    )
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
    seen = browse(tmp_path / "report.html")
    assert "is above noise" in seen["findings"][0][1]
    assert {"Spectra", "Channels", "Subjects", "Factors"} <= set(seen["headings"])


def test_the_questionnaires_tables_show_every_column(browse, cli, shared, tmp_path):
    ratings = shared("data/thesis/questionnaire.csv")
    assert cli("questionnaire", ratings, "--out", tmp_path).code == 0
    assert browse(tmp_path / "report.html", width=1100)["cut_tables"] == 0
