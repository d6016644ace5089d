"""A saved study tensor: an uncompressed ZIP, so that its samples can be memory-mapped.

Format 1 holds `eeg.npy`, `trials.parquet` (the other columns) and `ssvep_fast.json` (the format's
name and version). `numpy.load` opens it too.
"""

import io
import json
import os
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._access import map_array, reading
from ssvep_fast.io.files._output import atomic

VERSION = 1
_EEG, _TRIALS, _HEADER = "eeg.npy", "trials.parquet", "ssvep_fast.json"
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # signature, then the lengths of the name and the extras
# An extra field that brings the first member's header to 64 bytes, which aligns the samples.
_PADDING = struct.pack("<HH3x", 0xD935, 3)
_IF_MAPPED = (
    "Windows keeps a file while a study that was loaded from it is in memory, since that maps its "
    "samples. Save under another name."
)


def tensor_file(study: object) -> Path | None:
    """The saved tensor that a STUDY argument names, if it names one."""
    if isinstance(study, list | tuple) and len(study) == 1:
        study = study[0]
    if not isinstance(study, str | os.PathLike) or not os.path.isfile(study):  # noqa: PTH113 - never raises
        return None
    path = Path(study)
    if path.suffix.lower() in (".toml", ".vhdr", ".fif", ".edf", ".bdf", ".set"):
        return None
    with reading(path), path.open("rb") as file:
        start = file.read(64)
    return path if start.startswith(b"PK\x03\x04") and start.endswith(_PADDING, 0, 44) else None


def write_tensor(table: pl.DataFrame, eeg: NDArray[Any], path: Any) -> None:
    """Write the samples and the other columns."""
    trials = io.BytesIO()
    table.write_parquet(trials)
    member = zipfile.ZipInfo(_EEG)
    member.extra = _PADDING
    with atomic(Path(path), _IF_MAPPED) as partial, zipfile.ZipFile(partial, "w") as archive:
        with archive.open(member, "w", force_zip64=True) as file:
            np.lib.format.write_array(file, eeg, version=(1, 0), allow_pickle=False)
        archive.writestr(_TRIALS, trials.getvalue())
        archive.writestr(_HEADER, json.dumps({"format": "study tensor", "version": VERSION}))


def read_tensor(path: Path) -> tuple[pl.DataFrame, NDArray[Any]]:
    """The other columns, and the samples as a read-only map of the file."""
    try:
        with reading(path), zipfile.ZipFile(path) as archive:
            version = json.loads(archive.read(_HEADER))["version"]
            if version != VERSION:
                raise InputError(
                    f"{path} is a study tensor of format {version}, and this release reads "
                    f"format {VERSION}. Upgrade ssvep-fast."
                )
            table = pl.read_parquet(archive.read(_TRIALS))
            return table, _map_samples(path, archive.getinfo(_EEG), table.height)
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{path} is a damaged or incomplete study tensor ({error}). Copy or save it again."
        ) from error


def _map_samples(path: Path, member: zipfile.ZipInfo, n_trials: int) -> NDArray[Any]:
    with path.open("rb") as file:
        _, n_name, n_extra = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        start = file.seek(n_name + n_extra, os.SEEK_CUR)
        np.lib.format.read_magic(file)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
        offset = file.tell()
    if fortran_order or dtype.kind not in "fi" or len(shape) != 3 or shape[0] != n_trials:
        raise ValueError(f"its samples are {dtype} of shape {shape}, for {n_trials} trials")
    if offset - start + dtype.itemsize * shape[0] * shape[1] * shape[2] != member.file_size:
        raise ValueError(f"its samples do not fill the shape {shape}")
    if not n_trials:
        return np.empty(shape, dtype)
    return map_array(path, dtype, offset, shape)
