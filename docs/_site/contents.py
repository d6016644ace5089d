"""Make the README the site's front page, and its table of pages the sidebar.

So the pages are listed once, and are plain Markdown that reads the same in the repository.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).parents[1]
README = DOCS.parent / "README.md"
_ROW = re.compile(r"^\| ([^|]+) \| (\[.+) \|$", re.MULTILINE)
_LINK = re.compile(r"\[([^]]+)\]\(([^)#]+)\.(?:md|rst)\)")


def _with_site_links(text: str) -> str:
    """Point links to the examples at the gallery, and the link to the API at its pages."""
    text = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.rst)", text)
    text = re.sub(r"\]\((\.\./[^)]+\.md)\)", r"](path:\1)", text)  # no page, so a download
    text = text.replace("](../examples/)", "](gallery/index.rst)")
    return text.replace("](../src/ssvep_fast/__init__.pyi)", "](api/index.rst)")


def _toctree(caption: str, entries: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```", ""])


def _front_page() -> str:
    text = re.sub(r"\]\((?!https?:|#)", "](../", README.read_text("utf-8"))
    text = _with_site_links(text.replace("](../docs/", "]("))
    unlisted = {page.stem for page in DOCS.glob("*.md")} - {"index"}
    for caption, cell in _ROW.findall(text.partition("\n## Manual\n")[2]):
        links = _LINK.findall(cell)
        text += _toctree(caption, [f"{title} <{page}>" for title, page in links])
        unlisted -= {page for _, page in links}
    # A new page is on the site at once. A test asks for its place in the README.
    return text + (_toctree("More", sorted(unlisted)) if unlisted else "")


def _read(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = _front_page() if name == "index" else _with_site_links(source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _read)
    app.connect("env-get-outdated", lambda *_: ["index"])
    return {"parallel_read_safe": True}
