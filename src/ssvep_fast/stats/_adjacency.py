"""Which channels are neighbours."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse, spatial

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.quality._positions import Positions, montage_positions


def channel_adjacency(names: Sequence[str], positions: Positions | str | None) -> sparse.coo_array:
    """MNE's Delaunay triangulation of the channels; those in one line form a chain."""
    known = positions if isinstance(positions, Mapping) else montage_positions(positions)
    labels = [label for label, xyz in known.items() if np.linalg.norm(xyz) > 0]
    found = {name: match_channel(name, labels) for name in names}
    if unplaced := [name for name, index in found.items() if index is None]:
        raise InputError(
            f"No position is known for {listing(unplaced, 8)}. Give `positions`, as coordinates or "
            "as the name of a montage, or leave those channels out."
        )
    points = np.array([known[labels[index]] for index in found.values() if index is not None])
    # The two gradiometers of a pair lie in one place, and share its neighbours.
    places, place_of = np.unique(points, axis=0, return_inverse=True)
    if len(places) == len(points):
        return _triangulate(points)
    neighbors = _triangulate(places).toarray() + np.eye(len(places))
    return sparse.coo_array(neighbors[np.ix_(place_of.ravel(), place_of.ravel())] > 0)


def _triangulate(points: np.ndarray) -> sparse.coo_array:
    import mne

    keys = [str(index) for index in range(len(points))]
    info = mne.create_info(keys, 1.0, "eeg")
    for channel, xyz in zip(info["chs"], points, strict=True):
        channel["loc"][:3] = xyz
    if len(points) > 2:
        try:
            with mne.use_log_level("error"):
                return sparse.coo_array(mne.channels.find_ch_adjacency(info, "eeg")[0])
        except spatial.QhullError:
            pass
    return sparse.coo_array(
        sparse.csgraph.minimum_spanning_tree(spatial.distance.cdist(points, points))
    )
