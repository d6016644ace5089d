"""What `help()` and an editor show of the public names, and the files made from the settings."""

import doctest
import importlib.util
import inspect
import re
import subprocess
import sys
import typing
from collections import Counter
from pathlib import Path

import pytest

import ssvep_fast as sf

ROOT = Path(__file__).parents[1]
PACKAGES = [sf, *(getattr(sf, name) for name in dir(sf) if name not in sf.__all__)]
WITH_EXAMPLES = (
    "analyze sweep decode load_study from_epochs welch_psd snr_spectrum read_recording rasterize "
    "workflows.analyze stats.compare decoding.FBCCA alpha.estimate_alpha"
)


def public():
    """Each function and class, and each method that the project's own classes define."""
    from ssvep_fast.scoring._expressions import SsvepExpressions

    things = {
        f"{package.__name__}.{name}".removeprefix("ssvep_fast."): getattr(package, name)
        for package in PACKAGES
        for name in package.__all__
    }
    seen = set()
    for name, thing in [*things.items(), ("Expr.ssvep", SsvepExpressions)]:
        yield from [(name, thing)] if name in things else []
        for key in dir(thing) if inspect.isclass(thing) else ():
            method = inspect.unwrap(getattr(getattr(thing, key), "__func__", getattr(thing, key)))
            own = inspect.isfunction(method) and method.__module__.startswith("ssvep_fast")
            if own and not key.startswith("_") and method not in seen:
                seen.add(method)
                yield f"{name}.{key}", method


PUBLIC = dict(public())


def sections(thing):
    parts = re.split(r"^(\w[\w ]*)\n-{4,}\n", inspect.getdoc(thing) + "\n", flags=re.MULTILINE)
    return dict(zip(["Summary", *parts[1::2]], parts[::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_describes_each_parameter_and_the_result(name):
    thing, found = PUBLIC[name], sections(PUBLIC[name])
    assert found["Summary"].strip()
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    text = "".join(found.get(title, "") for title in ("Parameters", "Attributes"))
    headings = re.findall(r"^(\S.*)\n {4}\S", text, re.MULTILINE)
    described = {word.strip("* ") for heading in headings for word in heading.split(",")}
    signature = inspect.signature(thing)
    needed = {n for n in signature.parameters if n not in ("self", "cls") and n[0] != "_"}
    assert needed - described == set()
    if not inspect.isclass(thing) and signature.return_annotation is not None:
        assert found.get("Returns", found.get("Yields", "")).strip()


@pytest.mark.parametrize("name", PUBLIC)
def test_keywords_are_typed(name):
    function = PUBLIC[name].__init__ if inspect.isclass(PUBLIC[name]) else PUBLIC[name]
    if not getattr(function, "__module__", "").startswith("ssvep_fast"):
        return
    for each in inspect.signature(function).parameters.values():
        # The keywords of a `Settings` class are its typed fields.
        if each.kind is each.VAR_KEYWORD and function.__module__ != "ssvep_fast._settings":
            assert typing.get_origin(each.annotation) is typing.Unpack
            keys = typing.get_args(each.annotation)[0].__annotations__.keys()
            assert keys == getattr(function, "settings", keys.mapping).keys()
            assert keys


def has_example(name):
    return ">>>" in (PUBLIC[name].__doc__ or "")


def test_the_main_names_have_examples():
    assert [name for name in WITH_EXAMPLES.split() if not has_example(name)] == []


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
@pytest.mark.parametrize("name", [*filter(has_example, PUBLIC)])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


def test_the_generated_files_are_current():
    spec = importlib.util.spec_from_file_location("generate", ROOT / "tools/generate.py")
    generate = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(generate)
    assert generate.KEYWORDS.read_text("utf-8") == generate.keywords(), "run: make generate"
    assert generate.MANUAL.read_text("utf-8") == generate.manual(), "run: make generate"


def sources():
    return [path for folder in ("src", "kernels") for path in (ROOT / folder).rglob("*.py")]


def test_no_two_classes_share_a_name():
    texts = "\n".join(path.read_text("utf-8") for path in sources())
    counts = Counter(re.findall(r"^class _?(\w+)", texts, re.MULTILINE))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_library_names_settings_and_not_flags():
    flag = re.compile(r'"[^"\n]*\w[,.]? --[a-z][^"\n]*"')
    library = [path for path in sources() if path.parent.name != "cli"]
    lines = (line for path in library for line in path.read_text("utf-8").splitlines())
    assert [line for line in lines if flag.search(line) and "ssvep-fast " not in line] == []


def test_subpackages_and_pandas_work_after_a_plain_import():
    code = (
        "import ssvep_fast as sf, polars as pl\n"
        "print(sf.stats.compare.__name__, sf.report.Page.__name__, pl.DataFrame({'a': ['b']})"
        ".to_pandas().shape)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True) == "compare Page (1, 1)\n"
    )
