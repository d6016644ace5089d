"""Write results so that nothing half-written ever looks finished."""

import json
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError

PARTIAL = ".partial-"
# A spreadsheet runs a cell that starts like this, unless it is a plain number.
_FORMULA = r"^[=+\-@\t\r]"


@contextmanager
def atomic(path: Path, if_held: str = "") -> Iterator[Path]:
    """Yield a hidden sibling to write to, and give it the name `path` only on success.

    The sibling keeps the suffix, for libraries that choose a format by it. `if_held` explains
    a file that cannot be replaced: Windows refuses that while one is open or mapped.
    """
    partial = path.with_name(partial_name() + path.suffix)
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            _replace(partial, path, if_held)
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def _replace(partial: Path, path: Path, if_held: str) -> None:
    try:
        partial.replace(path)
    except PermissionError as error:
        if not if_held:
            raise
        raise InputError(f"Cannot replace {path}, which is unchanged. {if_held}") from error


def partial_name() -> str:
    """With the process's number, so that a later run can tell what a killed one left."""
    return f"{PARTIAL}{os.getpid()}-{uuid.uuid4().hex[:8]}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a fault of the disk into an error that names the file."""
    try:
        yield
    except OSError as error:
        final = Path(*(part for part in path.parts if not part.startswith(PARTIAL)))
        raise InputError(
            f"Cannot write {final}: {error.strerror or error}. "
            "Free some space, close the file in other programs, or choose another folder."
        ) from error


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[Path | str]) -> None:
    """Raise if any output is one of the user's inputs."""
    existing = {identity: path for path in outputs if (identity := file_identity(path))}
    for source in inputs if existing else ():
        if path := existing.get(file_identity(source) or ()):
            raise InputError(f"{path} is an input, and would be overwritten. Change `out`.")


def file_identity(path: Path | str) -> tuple[int | str, ...] | None:
    """Equal for two names of one file, and `None` if there is no such file.

    Some network and cloud drives number every file 0. There, the path has to do.
    """
    try:
        status = os.stat(path)  # noqa: PTH116 - thousands of inputs, which need no Path
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino or os.path.normcase(os.path.realpath(path))


def write_text(text: str, path: Path) -> None:
    """Write UTF-8 text."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Write indented JSON; paths and other objects become text."""
    write_text(json.dumps(content, indent=2, ensure_ascii=False, default=str) + "\n", path)


def write_parquet(table: pl.DataFrame, path: Path, kind: str, version: int = 1) -> None:
    """Write a table whose metadata names its format and version."""
    with atomic(path) as partial, partial.open("wb") as file:
        table.write_parquet(file, metadata={"ssvep_fast.format": f"{kind}/{version}"})


@contextmanager
def parquet_writer(path: Path, kind: str) -> Iterator[Callable[[pl.DataFrame], None]]:
    """`write_parquet` for a table that comes in parts. Columns that the first lacks are lost."""
    from pyarrow import parquet

    with atomic(path) as partial, ExitStack() as stack:
        writers: list[Any] = []

        def write(table: pl.DataFrame) -> None:
            part = table.to_arrow()
            if not writers:
                schema = part.schema.with_metadata({"ssvep_fast.format": f"{kind}/1"})
                writers.append(
                    stack.enter_context(parquet.ParquetWriter(partial, schema, compression="zstd"))
                )
            writers[0].write_table(part)

        yield write


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write a table that is safe to open in a spreadsheet."""
    with atomic(path) as partial, partial.open("wb") as file:
        for_spreadsheets(table).write_csv(file)


def for_spreadsheets(table: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    texts = table.select(pl.selectors.string(include_categorical=True) | pl.selectors.enum())
    safe = table.with_columns(_as_text(texts[name]) for name in texts.columns)
    safe.columns = _as_text(pl.Series(table.columns, dtype=pl.String)).to_list()
    return safe


def _as_text(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    runs = text.str.contains(_FORMULA) & text.cast(pl.Float64, strict=False).is_null()
    return ("'" + text).zip_with(runs.fill_null(False), text).alias(column.name)
