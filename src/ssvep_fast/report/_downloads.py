"""A figure and its data as files inside the page, so that saving one needs no script or server."""

import base64
import io
import zipfile
from typing import NamedTuple

import polars as pl

from ssvep_fast.io.files._output import for_spreadsheets

_MOST_PLAIN_BYTES = 60_000
_DIGITS = 7


class Download(NamedTuple):
    """A link's text, the name of its file, and the file as a URL."""

    label: str
    name: str
    url: str


def data_url(content: bytes, media_type: str) -> str:
    """A URL that holds `content` itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode('ascii')}"


def table_download(table: pl.DataFrame, stem: str) -> Download:
    """CSV; in a ZIP archive if it is large, since reports travel by e-mail."""
    flat = table.drop(pl.selectors.nested() | pl.selectors.object())
    rounded = flat.with_columns(pl.selectors.float().fill_nan(None).round_sig_figs(_DIGITS))
    content = for_spreadsheets(rounded).write_csv().encode()
    if len(content) <= _MOST_PLAIN_BYTES:
        return Download("Data (CSV)", f"{stem}.csv", data_url(content, "text/csv"))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        # Its fixed date makes the same page twice.
        files.writestr(zipfile.ZipInfo(f"{stem}.csv"), content, zipfile.ZIP_DEFLATED)
    url = data_url(archive.getvalue(), "application/zip")
    return Download("Data (zipped CSV)", f"{stem}.zip", url)
