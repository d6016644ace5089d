"""File patterns: `{name}` and `*` match within a path part, and all else is literal."""

import os
import re
from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.files._access import folder_contents, reading

_FIELD = re.compile(r"\{([^\W\d]\w*)\}")
_WILDCARD = re.compile(rf"{_FIELD.pattern}|\*+")
_ANY_DEPTH = "**"
_CASE = re.IGNORECASE if os.name == "nt" else re.NOFLAG


def field_names(pattern: str | Path) -> list[str]:
    """The names in braces, each once, in order."""
    return list(dict.fromkeys(_FIELD.findall(str(pattern))))


@lru_cache(maxsize=1024, typed=True)  # the folders above the recordings come again with each
def natural_key(text: Hashable) -> list[tuple[str, int]]:
    """Sort `pp2` before `pp10`."""
    runs = re.findall(r"(\D*)(\d{0,18})", str(text).casefold())
    return [(letters, int(digits or -1)) for letters, digits in runs]


def fill(pattern: str | Path, fields: Mapping[str, object]) -> str:
    """Put a recording's fields into the pattern of a file that belongs to it."""
    for name in field_names(pattern):
        if name not in fields:
            raise InputError(
                f'"{pattern}" uses {{{name}}}, which the pattern of the recordings lacks. '
                f"That has: {listing(fields)}."
            )
    return _FIELD.sub(lambda found: str(fields[found[1]]), str(pattern).replace("\\", "/"))


def expand(pattern: str | Path, root: str | Path = ".") -> list[tuple[Path, dict[str, str]]]:
    """Each path that fits, with the text that each `{name}` matched, in natural order.

    A relative pattern starts at `root`, a repeated `{name}` must match the same text, and a part
    that is `**` stands for any number of folders. Raises if nothing fits.
    """
    if os.path.lexists(Path(root, pattern)):
        return [(Path(root, pattern), {})]
    whole = Path(os.path.expanduser(str(pattern).replace("\\", "/")))  # noqa: PTH111 - never raises
    n_fixed = next((i for i, p in enumerate(whole.parts) if _WILDCARD.search(p)), len(whole.parts))
    base, parts = Path(root, *whole.parts[:n_fixed]), whole.parts[n_fixed:]
    with reading(base):
        paths, deepest = _walk(base, parts)
    regex = re.compile(_translate(parts), _CASE)
    found = [
        (path, match.groupdict())
        for path in sorted(set(paths), key=lambda p: (list(map(natural_key, p.parts)), p))
        if (match := regex.fullmatch("".join(f"{p}/" for p in path.parts[len(base.parts) :])))
    ]
    if not found:
        fault = f'No file fits "{Path(root, whole)}"' if parts else f"{base} does not exist"
        raise InputError(f"{fault}. {folder_contents(deepest)}")
    return found


def _walk(base: Path, parts: tuple[str, ...]) -> tuple[list[Path], Path]:
    """The paths that fit part by part, and the deepest folder that the search reached."""
    paths, deepest = [base] if os.path.lexists(base) else [], base
    for part in parts:
        folders = sorted({path for path in paths if path.is_dir()})
        deepest = folders[0] if folders else deepest
        paths = [child for folder in folders for child in _children(folder, part)]
    return paths, deepest


def _children(folder: Path, part: str) -> Iterator[Path]:
    if part == _ANY_DEPTH:
        for parent, names, _ in os.walk(folder):
            names[:] = [name for name in names if not name.startswith(".")]
            yield Path(parent)
    elif not _WILDCARD.search(part):
        if os.path.lexists(folder / part):
            yield folder / part
    else:
        regex = re.compile(_translate((part,)), _CASE)
        for child in folder.iterdir():
            # macOS leaves a "._name" beside each file on a USB stick, and Excel a "~$name".
            hidden = child.name.startswith((".", "~$")) and child.name[0] != part[0]
            if not hidden and regex.fullmatch(f"{child.name}/"):
                yield child


def _translate(parts: tuple[str, ...]) -> str:
    """A regular expression for the parts, each followed by a slash."""
    seen: set[str] = set()
    regex = ""
    for part in parts:
        if part == _ANY_DEPTH:
            regex += "(?:[^/]+/)*"
            continue
        *pieces, last = _WILDCARD.split(part)
        for literal, name in zip(pieces[::2], pieces[1::2], strict=True):
            regex += re.escape(literal)
            if name is None:
                regex += "[^/]*"
            elif not name.isidentifier():
                regex += re.escape(f"{{{name}}}")
            else:
                regex += f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)"
                seen.add(name)
        regex += re.escape(last) + "/"
    return regex
