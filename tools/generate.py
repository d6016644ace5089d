"""Write what follows from the settings' declarations: the typed keywords and the manual's tables.

Run it with `make generate`. A test fails while either file is out of date.
"""

import subprocess
import sys
import textwrap
import types
import typing
from collections import abc, defaultdict
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

ROOT = Path(__file__).parents[1]
KEYWORDS, MANUAL = ROOT / "src/ssvep_fast/_keywords.py", ROOT / "docs/settings.md"

_HEAD = '''"""The settings as typed keywords, for editors. `make generate` writes this file."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict
'''
_INTRO = """# Settings

Every setting has one name. That is its keyword in Python, its key in a [study file](study-file.md)
or in a `--settings` file, and what `--set NAME=VALUE` takes. The common ones have a flag too.
`make generate` writes this page from the declarations in the code.
"""


def _type(hint: Any) -> str:
    """What a caller may pass for a field of this type."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _type(parts[0])
    if origin in (Union, types.UnionType):
        return " | ".join(_type(part) for part in parts if part is not type(None))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, parts))}]"
    if origin is tuple:
        return f"Sequence[{_type(parts[0])}]"
    if origin is dict:
        return f"Mapping[{_type(parts[0])}, {_type(parts[1])}]"
    if origin is abc.Callable:
        return f"Callable[[{', '.join(map(_type, parts[0]))}], object]"
    if hint is Path:
        return "str | PathLike[str]"
    return hint.__name__ if hint in (bool, int, float, str) else "Any"


def _class(name: str, bases: list[str], settings: list[Any]) -> str:
    if not settings:
        return f"class {name}({', '.join(bases)}): ..."
    lines = [f"class {name}({', '.join(bases or ['TypedDict'])}, total=False):"]
    for each in settings:
        hint = each.extra("accepts") or _type(each.field.annotation)
        hint += " | PathLike[str]" * each.extra("flag").endswith("PATTERN")
        lines.append(f"    {each.name}: {hint}{' | None' * (hint != 'Any')}")
        indents = {"initial_indent": "    ", "subsequent_indent": "    "}
        lines.append(textwrap.fill(f'"""{each.text}"""', 100, **indents))  # type: ignore[arg-type]
    return "\n".join(lines)


def _wanted() -> dict[str, dict[str, Any]]:
    """The settings behind each name that a signature unpacks."""
    import ssvep_fast as sf
    from ssvep_fast._settings import declared
    from ssvep_fast.measures._settings import MeasureSettings

    functions = [sf.live.Speller.__init__, sf.stimuli.load_design]
    functions += [
        getattr(sf, name) for name in sf.__all__ if hasattr(getattr(sf, name), "settings")
    ]
    functions += [getattr(sf.workflows, name) for name in sf.workflows.__all__ if name.islower()]
    wanted = {
        "MeasureKeywords": declared(MeasureSettings),
        "AlphaKeywords": declared(sf.alpha.AlphaSettings),
    }
    for function in functions:
        hint = next(h for h in function.__annotations__.values() if get_origin(h) is typing.Unpack)
        wanted[get_args(hint)[0].__name__] = function.settings
    return wanted


def _declarer(each: Any) -> type:
    """The class that declares a setting."""
    return next(c for c in each.group.__mro__ if each.name in c.__annotations__)


def _owner(each: Any) -> str:
    return _declarer(each).__name__


def _keys(settings: abc.Iterable[Any]) -> frozenset[tuple[str, str]]:
    return frozenset((_owner(each), each.name) for each in settings)


def _base_name(own: list[Any]) -> str:
    """After the class that declares these settings or, if they are only part of it, the first."""
    first = own[0]
    is_whole = {each.name for each in own} >= _declarer(first).__annotations__.keys()
    return f"_{_owner(first)}{'Keys' if is_whole else first.name.title().replace('_', '')}"


def keywords() -> str:
    """A TypedDict for each signature. Each key stands once, and is inherited from there.

    A key goes into the class of all that its takers have in common. That is often a signature's
    own, so `AnalyzeCommand` is `StudyKeywords` and the keys for running.
    """
    wanted = _wanted()
    every = {(_owner(each), key): each for own in wanted.values() for key, each in own.items()}
    signatures = {name: _keys(own.values()) for name, own in wanted.items()}
    homes: dict[frozenset[tuple[str, str]], list[Any]] = defaultdict(list)
    for key, each in every.items():
        homes[frozenset.intersection(*(s for s in signatures.values() if key in s))].append(each)
    shared = {_base_name(own): k for k, own in homes.items() if k not in signatures.values()}
    written: dict[str, frozenset[tuple[str, str]]] = {}
    classes = []
    for name, keys in sorted((shared | signatures).items(), key=lambda item: len(item[1])):
        own = homes.pop(keys, [])
        bases, lacking = [], keys - _keys(own)
        while lacking:
            parts = (base for base in reversed(written) if written[base] <= keys)
            bases.append(max(parts, key=lambda base: len(written[base] & lacking)))
            lacking -= written[bases[-1]]
        classes.append(_class(name, bases, own))
        written[name] = keys
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(KEYWORDS)]
    text = "\n\n".join([_HEAD, *classes])
    return subprocess.run(
        command, input=text.encode(), capture_output=True, check=True
    ).stdout.decode()


def _table(title: str, settings: dict[str, Any]) -> str:
    rows = [f"## {title}\n", "| name | flag | default | meaning |", "|---|---|---|---|"]
    for each in settings.values():
        flag = each.extra("flag").removesuffix("...")
        meaning = each.field.description + " The flag repeats." * (flag != each.extra("flag"))
        rows.append(f"| `{each.name}` | {flag and f'`{flag}`'} | {each.default} | {meaning} |")
    return "\n".join(rows) + "\n"


def manual() -> str:
    """A table for each part of the study file, and for what each command adds."""
    import ssvep_fast as sf
    from ssvep_fast._settings import declared
    from ssvep_fast.cli._commands import COMMANDS
    from ssvep_fast.pipeline._settings import UNUSED
    from ssvep_fast.stimuli._design import Schedule, Target
    from ssvep_fast.study import _schema as study
    from ssvep_fast.workflows._settings import ON_THE_RUNNER

    sections = {
        "Output and running": declared(*ON_THE_RUNNER),
        "The study file": declared(study.Study),
        "`[[recordings]]`": declared(study.RecordingSet),
        "`[analysis]`": declared(study.Analysis),
        "`[statistics]`": declared(study.Factors),
        "`[[exclude]]`": declared(study.Exclusion),
        "`[[overrides]]`": declared(study.Override),
        "`[gaze]`": declared(sf.gaze.GazeSettings),
        "`[clean]`": declared(sf.cleaning.CleanSettings),
        "Beside a study": declared(study.Amendments),
    }
    seen = {(_owner(each), each.name) for table in sections.values() for each in table.values()}
    for name in COMMANDS:
        settings = getattr(sf.workflows, name).settings
        own = {key: each for key, each in settings.items() if (_owner(each), key) not in seen}
        seen |= {(_owner(each), key) for key, each in own.items()}
        sections |= {f"`{name}`": own} if own else {}
    sections |= {
        "A design's `[factors]`": declared(Target),
        "A design's `[schedule]`": declared(Schedule),
    }
    keys = {*declared(*study.STUDY_SETTINGS[:1], study.Analysis, study.Factors), "clean"}
    uses = [
        "## Which command uses which key\n",
        "Every command that reads recordings uses the keys for reading them, and "
        "`[[exclude]]`.\nIts summary names the file's keys that it has no use for.\n",
    ]
    for name, unused in UNUSED.items():
        few = len(unused) <= len(keys - unused)
        listed = ", ".join(f"`{key}`" for key in sorted(unused if few else keys - unused))
        uses.append(f"- `{name}`: {'all' + ' but ' * bool(listed) if few else 'only '}{listed}.")
    return "\n".join([_INTRO, *(_table(*section) for section in sections.items()), *uses]) + "\n"


class _AnyKeywords(types.ModuleType):
    """Stands in for the module being written, which may lack a name that a signature imports."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return typing.TypedDict(name, {})  # type: ignore[operator]


if __name__ == "__main__":
    sys.modules["ssvep_fast._keywords"] = _AnyKeywords("ssvep_fast._keywords")
    for path, text in (KEYWORDS, keywords()), (MANUAL, manual()):
        path.write_text(text, encoding="utf-8", newline="\n")
