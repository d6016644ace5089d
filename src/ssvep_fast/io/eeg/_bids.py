"""BIDS data sets: their recordings, and the entities in their names."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.files._patterns import natural_key

ENTITY_NAMES = {"sub": "subject", "ses": "session", "acq": "acquisition"}
"""The columns of those entities that are not called as in a file's name."""

_DATA_FILE = re.compile(r"sub-[^_]+_(.*_)?(eeg|ieeg|meg)\.(vhdr|edf|bdf|set|fif|ds|mefd|con|sqd)")


def is_bids_root(path: str | Path) -> bool:
    """Whether `path` is the top folder of a BIDS data set."""
    path = Path(path)
    try:
        return (path / "dataset_description.json").is_file() or any(path.glob("sub-*/**/*_eeg.*"))
    except OSError:  # a pattern is no valid name on Windows
        return False


def is_bids_name(name: str) -> bool:
    """Whether a file is named as BIDS names a recording."""
    return _DATA_FILE.fullmatch(name) is not None


def is_calibration(name: str) -> bool:
    """Whether it is one of the two files that MaxFilter needs, which are named like recordings."""
    return name.endswith(("_acq-crosstalk_meg.fif", "_acq-calibration_meg.dat"))


@lru_cache(maxsize=64)
def entities_of(name: str) -> Mapping[str, str]:
    """`sub-01_task-x_eeg.edf` has sub 01 and task x."""
    pairs = (part.partition("-") for part in name.split("_")[:-1])
    return {key: value for key, _, value in pairs}


def entity_columns(path: Path) -> dict[str, str]:
    """A recording's entities, by the names of their columns."""
    entities = entities_of(path.name).items()
    return {ENTITY_NAMES.get(key, key): value for key, value in entities if key != "split"}


def find_recordings(
    root: str | Path, *, derivatives: bool = False, every_datatype: bool = False
) -> list[tuple[Path, dict[str, str]]]:
    """Each recording, in natural order, with its entities: subject, session, task, run and so on.

    Where there is EEG, other modalities are left out. So are source data and `derivatives`.
    """
    root = Path(root)
    tops = ["", "derivatives/*/"] if derivatives else [""]
    depths = [top + depth for top in tops for depth in ("sub-*/*/*", "sub-*/ses-*/*/*")]
    files = [path for depth in depths for path in root.glob(depth)]
    data = [path for path in files if is_bids_name(path.name) and not is_calibration(path.name)]
    if not every_datatype and (eeg := [path for path in data if path.stem.endswith("_eeg")]):
        _warn_of_subjects_without_eeg(root, data, eeg)
        data = eeg
    if not data:
        sidecars = sorted(path.name for path in files if path.name.endswith("_eeg.json"))
        cause = f"Only their sidecars are there ({listing(sidecars, 3)}). " if sidecars else ""
        raise InputError(
            f"{root} is a BIDS data set without recordings. {cause}Download the data files, "
            "which are named like sub-01/eeg/sub-01_task-ssvep_eeg.vhdr (or .edf, .bdf, .set)."
        )
    return [(path, entity_columns(path)) for path in sorted(data, key=natural_key)]


def _warn_of_subjects_without_eeg(root: Path, recordings: list[Path], eeg: list[Path]) -> None:
    with_eeg = {path.name.partition("_")[0] for path in eeg} | {"sub-emptyroom"}
    others = [path for path in recordings if path.name.partition("_")[0] not in with_eeg]
    if others:
        subjects = sorted({path.name.partition("_")[0] for path in others}, key=natural_key)
        datatypes = sorted({path.parent.name for path in others})
        warn(
            f"In {root}, {listing(subjects, 8)} have only {listing(datatypes)} recordings, which "
            f"are left out. To take those too, set `select` to datatype=eeg,{','.join(datatypes)}."
        )
