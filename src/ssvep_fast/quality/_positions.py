"""Where the electrodes are: by a montage, by the recording's own word, or by their names."""

import importlib.util
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast.io.eeg._names import bare_channel, electrodes
from ssvep_fast.io.eeg._recording import known_positions
from ssvep_fast.io.tables._table import numbers, read_table
from ssvep_fast.quality._splines import fit_sphere

Positions = Mapping[str, tuple[float, float, float]]
Floats = NDArray[np.float64]

_FEWEST_TO_FIT = 6
_HEAD_RADIUS_M = 0.095
# The left ear, nasion and right ear of FreeSurfer's average head, by which MNE places its montage.
_FIDUCIALS_M = (
    (-0.08061612, -0.02908875, -0.04131077),
    (0.00146763, 0.08506715, -0.03483611),
    (0.08436285, -0.02850276, -0.04127743),
)


@cache
def montage_positions(name: str | None = None) -> Positions:
    """Head coordinates, in metres, of one of MNE's montages; by default of the 10-05 system."""
    if name is None and (positions := _read_standard_montage()):
        return positions
    from mne import channels, transforms

    known = channels.get_builtin_montages()
    # MNE 1.13 renamed the standard montages.
    name = name or "standard_1005"
    if (renamed := name.replace("standard_", "colin27_")) in known:
        name = renamed
    if name not in known:
        raise InputError(f'There is no montage "{name}". {choices(name, known)}')
    montage = channels.make_standard_montage(name)
    to_head = channels.compute_native_head_t(montage)
    places = montage.get_positions()["ch_pos"]
    return {label: tuple(transforms.apply_trans(to_head, xyz)) for label, xyz in places.items()}


def _read_standard_montage() -> Positions:
    """From MNE's own file, if it is where it used to be: importing MNE outlasts most analyses."""
    spec = importlib.util.find_spec("mne")
    folder = Path(spec.origin if spec and spec.origin else "").parent / "channels/data/montages"
    for file in folder.glob("*_1005.elc"):
        places, _, labels = file.read_text("utf-8").partition("\nPositions")[2].partition("Labels")
        xyz = np.array(places.split(), float).reshape(-1, 3) / 1000
        points = dict(zip(labels.split(), xyz, strict=True))
        left, nasion, right = np.array(_FIDUCIALS_M)
        x = (right - left) / np.linalg.norm(right - left)
        origin = left + x * (x @ (nasion - left))
        y = (nasion - origin) / np.linalg.norm(nasion - origin)
        axes = np.array([x, y, np.cross(x, y)])
        return {
            label: tuple(axes @ (point - origin))
            for label, point in points.items()
            if label not in ("LPA", "RPA", "Nz")
        }
    return {}


def is_montage_file(montage: str) -> bool:
    """Otherwise it is a name. One of MNE's ends in .0."""
    return Path(montage).suffix[1:].isalpha()


def read_montage(montage: str | Path) -> Positions:
    """One of MNE's montages by its name, a table of name, x, y and z, or a file that MNE reads."""
    if not is_montage_file(str(montage)):
        return montage_positions(str(montage))
    if not (path := Path(montage)).is_file():
        raise InputError(f"There is no file {path}. Give `montage` a file, or a name from MNE.")
    is_table = path.suffix.lower() in (".tsv", ".csv")
    if len(positions := read_electrodes(path) if is_table else _read_with_mne(path)) < 4:
        raise InputError(f"{path} gives a position to {len(positions)} electrodes. Add the others.")
    points = np.array(list(positions.values()))
    return known_positions(positions, (points * _metres_per_unit(fit_sphere(points)[1])).tolist())


def read_electrodes(path: Path) -> Positions:
    """A table such as BIDS's electrodes.tsv. Rows whose place is n/a are left out."""
    table = read_table(path, required=["name", "x", "y", "z"], text=["name"]).drop_nulls("name")
    xyz = np.column_stack([numbers(table, axis, path).to_numpy() for axis in "xyz"])
    return known_positions(table["name"], xyz.tolist())


def _read_with_mne(path: Path) -> Positions:
    import mne

    read = mne.channels.read_dig_fif if path.suffix == ".fif" else mne.channels.read_custom_montage
    try:
        with mne.use_log_level("error"):
            places = read(path).get_positions()["ch_pos"]
    except Exception as error:  # each of its readers fails in its own way
        raise InputError(
            f"{path} cannot be read as a montage ({error}). Give `montage` a table with the "
            "columns name, x, y and z."
        ) from None
    return known_positions(places, [xyz.tolist() for xyz in places.values()])


def locate(names: Sequence[str], stated: Positions) -> Floats:
    """(n_channels, 3) in metres, NaN where unknown. A 10-05 name that `stated` lacks is fitted in.

    The axes are those of `stated`: a spline does not care which way the nose points.
    """
    return _completed(tuple(names), _look_up(names, stated).tobytes())


@lru_cache(maxsize=16)  # a study's recordings mostly share one cap
def _completed(names: tuple[str, ...], stated: bytes) -> Floats:
    points = np.frombuffer(stated).reshape(-1, 3).copy()
    placed = np.isfinite(points).all(axis=1)
    if len(np.unique(points[placed], axis=0)) < max(_FEWEST_TO_FIT, placed.sum() / 2):
        return _standard_places(names)
    if np.linalg.matrix_rank(points[placed] - points[placed][0], rtol=1e-3) < 3:
        return _standard_places(names)  # a flat drawing of the cap
    points *= _metres_per_unit(fit_sphere(points[placed])[1])
    if not placed.all():
        standard = np.column_stack([_standard_places(names), np.ones(len(names))])
        named = np.isfinite(standard).all(axis=1)
        if (shared := placed & named).sum() >= _FEWEST_TO_FIT:
            affine = np.linalg.lstsq(standard[shared], points[shared])[0]
            points[~placed] = standard[~placed] @ affine
        elif named.sum() > placed.sum():
            return standard[:, :3]
    return points


def place_channels(names: Sequence[str], montage: Positions, source: object) -> Floats:
    """(n_channels, 3), NaN for those that the montage lacks. It must have some."""
    points = _look_up(names, montage)
    if np.isnan(points).all():
        raise InputError(
            f"{source}: `montage` has none of the channels {listing(names, 8)}. It has "
            f"{listing(montage, 8)}. Choose the montage of this cap, or set `ch_names`."
        )
    return points


@lru_cache(maxsize=64)
def _standard_places(names: tuple[str, ...]) -> Floats:
    points = _look_up(names, montage_positions())
    # BioSemi's A1…A32, B1…B32, C1…C32 share some names with the 10-05 system, and no places.
    return points if np.isfinite(points).mean() > 0.5 else np.full_like(points, np.nan)


def _look_up(names: Sequence[str], positions: Positions) -> Floats:
    if all(name in positions for name in names):
        return np.array([positions[name] for name in names], float).reshape(-1, 3)
    by_electrode = {bare_channel(label): xyz for label, xyz in positions.items()}
    places = [
        positions.get(name) or by_electrode.get(electrode, (np.nan,) * 3)
        for name, electrode in zip(names, electrodes(tuple(names)), strict=True)
    ]
    return np.array(places, float)


def _metres_per_unit(radius: float) -> float:
    """The unit is the one that makes a head of it. A unit sphere becomes an adult's head."""
    for metres in (1.0, 0.01, 0.001):
        if 0.03 < radius * metres < 0.2:
            return metres
    return _HEAD_RADIUS_M / radius
