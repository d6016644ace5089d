"""The API reference: a page for each public name, from the packages' `__all__` and docstrings."""

import inspect
import re
import shutil
import typing
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import ssvep_fast

API = Path(__file__).parents[1] / "api"
_MARKUP = re.compile(r"(`[^`]*`|^\*+\w+$)|[|*]|(?<=\w)_\b")
"""What is left alone, which is code and `**keywords`; or else a character to escape."""


def _heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n"


def _package_page(package: ModuleType) -> str:
    names = "".join(f"   {name}\n" for name in sorted(package.__all__, key=str.casefold))
    return (
        f"{_heading(package.__name__)}.. automodule:: {package.__name__}\n\n"
        f".. autosummary::\n   :toctree: names\n   :nosignatures:\n\n{names}"
    )


def _write_pages(app: Sphinx, config: object) -> None:
    members = [getattr(ssvep_fast, name) for name in dir(ssvep_fast)]
    packages = [ssvep_fast, *filter(inspect.ismodule, members)]
    shutil.rmtree(API, ignore_errors=True)
    API.mkdir()
    for package in packages:
        (API / f"{package.__name__}.rst").write_text(_package_page(package), "utf-8")
    rows = "".join(
        f"* - :doc:`{package.__name__}`\n  - {inspect.getdoc(package).splitlines()[0]}\n"
        for package in packages
    )
    entries = "".join(f"   {package.__name__}\n" for package in packages)
    (API / "index.rst").write_text(
        f"{_heading('API reference')}Every public function and class, by package. "
        ":doc:`../python` shows how they fit together.\n\n"
        f".. list-table::\n\n{re.sub('(?m)^(?=.)', '   ', rows)}\n"
        f".. toctree::\n   :hidden:\n\n{entries}",
        "utf-8",
    )


def _type_name(function: Any) -> str:
    """The annotated result, without the private modules that its classes live in."""
    result = getattr(function, "__annotations__", {}).get("return", "result")
    if typing.get_origin(result) is None:
        result = getattr(result, "__name__", result)
    return re.sub(r"(\w+\.)+", "", str(result)).partition("[")[0]


def _type_the_result(
    app: Sphinx, kind: str, name: str, thing: Any, options: object, lines: list[str]
) -> None:
    """Docstrings describe a single result in prose, which numpydoc wants under its type."""
    for title in {"Returns", "Yields"} & set(lines):
        start = lines.index(title) + 2
        end = [*lines, ""].index("", start)
        if not any(line.startswith(" ") for line in lines[start:end]):
            lines[start:end] = [_type_name(thing), *(f"    {line}" for line in lines[start:end])]


def _keep_formulas(
    app: Sphinx, kind: str, name: str, thing: Any, options: object, lines: list[str]
) -> None:
    """Docstrings write |z|, y* and BAD_ for `help()`. Keep those from being read as markup."""
    for number, line in enumerate(lines[: [*lines, "Examples"].index("Examples")]):
        lines[number] = _MARKUP.sub(lambda match: match[1] or f"\\{match[0]}", line)


def _list_the_papers(
    app: Sphinx, kind: str, name: str, thing: Any, options: object, lines: list[str]
) -> None:
    """Each paper starts on a line of its own, and ends with a full stop. Make those a list."""
    if "References" in lines:
        start = lines.index("References") + 2
        end = [*lines, ""].index("", start)
        papers = "\n".join(lines[start:end]).split(".\n")
        lines[start:end] = [f"- {' '.join(paper.split()).rstrip('.')}." for paper in papers]


def _skip_foreign(
    app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: object
) -> bool:
    """Leave out what a class inherits from scikit-learn or pydantic, and its fields."""
    function = member.fget if isinstance(member, property) else getattr(member, "func", member)
    is_ours = str(getattr(function, "__module__", "")).startswith("ssvep_fast")
    return skip or not (is_ours and callable(function))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _write_pages)
    for edit in _type_the_result, _keep_formulas, _list_the_papers:
        app.connect("autodoc-process-docstring", edit, priority=100)  # before numpydoc
    app.connect("autodoc-skip-member", _skip_foreign)
    return {"parallel_read_safe": True}
