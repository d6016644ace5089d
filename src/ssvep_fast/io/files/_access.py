"""Get at a file's bytes, or say why that cannot be done."""

import math
import mmap
import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.files._limits import TEXT_BYTES, check_limit
from ssvep_fast.io.files._mapping import read_or_map
from ssvep_fast.io.files._stamps import note_opened

Content = bytes | mmap.mmap

_LFS_POINTER = b"version https://git-lfs"
# Without O_NONBLOCK, opening a pipe would wait for ever.
_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)


def folder_contents(folder: Path) -> str:
    """A sentence that lists `folder`, or the nearest one above it that exists."""
    try:
        folder = next((p for p in (folder, *folder.parents) if p.is_dir()), Path())
        names = sorted(p.name for p in folder.iterdir() if not p.name.startswith("."))
    except (OSError, ValueError):
        return "Its folder cannot be listed."
    return f"{folder.absolute()} holds: {listing(names, 30)}."


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Turn the system's refusal to read `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. "
            "Check its name and permissions, and close it in other programs."
        ) from error


@contextmanager
def reading_with_library(path: Path) -> Iterator[None]:
    """Turn whatever another library's reader raises about `path` into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # on a damaged file, they raise anything at all
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        remedy = "If it is damaged or cut short, copy or export it again."
        if isinstance(error, FileNotFoundError):
            remedy = "Keep the files of a recording together in one folder."
        elif package := _missing_package(error):
            raise InputError(
                f"{path} is in a format that needs the package {package}. "
                f"Run: pip install -U {package}"
            ) from error
        raise InputError(f"{path} cannot be read: {cause}. {remedy}") from error


def _missing_package(error: BaseException) -> str | None:
    """MNE says which optional module it lacks in a `RuntimeError`."""
    if isinstance(error, ImportError) and error.name:
        return error.name.partition(".")[0]
    found = re.search(r"pip install (?:-\S+ )*([\w-]+)", str(error))
    return found[1] if found else None


def require_file(path: str | Path) -> Path:
    """Return `path` if it is a file with content; else say what is there instead."""
    path = Path(path)
    with reading(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file. {folder_contents(path)}")
        if path.is_symlink() and not path.exists():
            raise InputError(
                f"{path} is a link to a file that is absent. "
                "In a DataLad or git-annex data set, fetch its content first."
            )
        if not path.is_file():
            raise InputError(f"{path} does not exist. {folder_contents(path.parent)}")
    if read_start(path).startswith(_LFS_POINTER):
        raise InputError(f'{path} is a Git LFS pointer, not the data. Run "git lfs pull".')
    return path


def sibling(path: Path, suffixes: Sequence[str]) -> Path | None:
    """The file of the same name with one of these suffixes."""
    return in_any_case(path.parent, [path.stem + suffix for suffix in suffixes if suffix])


def in_any_case(folder: Path, names: Sequence[str]) -> Path | None:
    """The first of the files that is there, however its name is capitalised."""
    with reading(folder):
        present = {file.name.casefold(): file for file in folder.iterdir()}
    return next((present[name.casefold()] for name in names if name.casefold() in present), None)


def read_start(path: Path, n_bytes: int = 64) -> bytes:
    """The first bytes of a file, which tell its format."""
    with reading(path), path.open("rb") as file:
        return file.read(n_bytes)


def read_bytes(path: str | Path, most: int = TEXT_BYTES) -> bytes:
    """A whole file, if it is no larger than `most` bytes."""
    content = map_file(Path(path))
    check_limit(path, len(content), most, "bytes")
    return content[:]


def map_array(
    path: Path, dtype: DTypeLike, offset: int, shape: Sequence[int], *, is_fortran: bool = False
) -> NDArray[Any]:
    """An array that lies in a file, as `numpy.memmap` gives it."""
    content = map_file(path)
    if offset + math.prod(shape) * np.dtype(dtype).itemsize > len(content):
        raise InputError(
            f"{path} is shorter than its header says: it was cut short. Copy it again."
        )
    return np.ndarray(tuple(shape), dtype, content, offset, order="F" if is_fortran else "C")


def map_file(path: Path) -> Content:
    """A file's bytes, which are read only as they are touched. It is opened once."""
    try:
        descriptor = os.open(path, _FLAGS)
        try:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode):
                raise OSError("it is no ordinary file")
            content = read_or_map(descriptor, status.st_size, path)
        finally:
            os.close(descriptor)
    except (OSError, ValueError):
        with reading(require_file(path)):
            raise
    if content[: len(_LFS_POINTER)] == _LFS_POINTER:
        require_file(path)
    note_opened(path, status, content)
    return content
