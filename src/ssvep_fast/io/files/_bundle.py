"""Several tables and a JSON header in one file, written all or nothing."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from ssvep_fast.io.files._output import atomic

_HEADER = "header.json"
_TABLES = "tables"  # listed in the header, which has a checksum, as the directory has none


def write_bundle(path: Path, header: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> None:
    """Write a ZIP of Arrow files."""
    with atomic(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(_HEADER, json.dumps({**header, _TABLES: list(tables)}))
        for name, table in tables.items():
            content = io.BytesIO()
            table.write_ipc(content, compression="lz4")
            archive.writestr(name, content.getvalue())


def read_bundle(path: Path) -> tuple[dict[str, Any], dict[str, pl.DataFrame]] | None:
    """The header and tables; `None` if the file is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            names = header.pop(_TABLES)
            return header, {name: pl.read_ipc(archive.read(name)) for name in names}
    except Exception:  # a damaged archive can raise nearly anything
        return None
