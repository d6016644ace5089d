"""Run the manual's examples, and follow its links.

A page runs in a folder that holds `demo/` and `data/`: each Python block, and each `ssvep-fast`
line of a shell block. A TOML block that starts with `# name.toml` is written to that file. A block
after `<!-- not run: reason -->` is left out.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .+ -->\n+)?^```(\w*)\n((?s:.*?))^```", re.MULTILINE)


def examples(page):
    for skipped, language, text in BLOCK.findall(page.read_text("utf-8")):
        if skipped:
            continue
        if language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from (("sh", line) for line in lines if line.startswith("ssvep-fast "))
        elif language == "python" or (language == "toml" and re.match(r"# \S+\.toml\n", text)):
            yield language, text


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_examples_run(page, demo, shared, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo, "demo", copy_function=os.link)  # outputs replace files, so links are safe
    namespace = {}
    for language, text in examples(page):
        for name in re.findall(r"\bdata/([\w-]+)", text):
            if not Path("data", name).exists():
                shutil.copytree(shared(f"data/{name}"), Path("data", name))
        if language == "toml":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            outcome = cli(*shlex.split(text, comments=True)[1:])
            assert outcome.code == 0, f"{text}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.+)", BLOCK.sub("", target.read_text("utf-8")), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_once():
    readme = PAGES[0].read_text("utf-8")
    table = readme.partition("\n## Manual\n")[2]  # which is also the site's sidebar
    names = [page.name for page in PAGES[1:] if page.name != "index.md"]
    assert [name for name in names if table.count(f"(docs/{name})") != 1] == []
