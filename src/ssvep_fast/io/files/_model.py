"""Fitted models as versioned JSON: readable anywhere, and unable to run code when loaded."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._output import write_text

MAX_MODEL_BYTES = 2**30


def write_model(fields: Mapping[str, Any], path: Path, kind: str, version: int) -> None:
    """Write `fields`, whose arrays become nested lists that read back to the last bit."""
    content = {"format": f"ssvep-fast {kind}", "version": version, **fields}
    write_text(json.dumps(content, allow_nan=False, default=lambda a: a.tolist()) + "\n", path)


@contextmanager
def open_model(path: Path, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """Yield a model's fields. A field that the block finds missing or malformed names the file."""
    remedy = f"Give a {kind} file that ssvep-fast wrote, or fit it again."
    try:
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise InputError(f"{path} is over the limit of 1 GiB for a {kind}. {remedy}")
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is not a {kind}, or was cut short. {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != f"ssvep-fast {kind}":
        raise InputError(f"{path} is not a {kind}. {remedy}")
    if content.get("version") not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {content.get('version')}, and this ssvep-fast reads up "
            f"to {version}. Upgrade ssvep-fast, or fit the {kind} again."
        )
    try:
        yield content
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing. {remedy}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}. {remedy}") from None


def stored_array(fields: Mapping[str, Any], name: str, *shape: int) -> NDArray[np.float64]:
    """The field `name`, checked to be finite and of this shape. Use it inside `open_model`."""
    array = np.array(fields[name], dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f'"{name}" should be finite numbers of shape {shape}')
    return array
