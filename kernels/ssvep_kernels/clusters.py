"""The heaviest cluster of each permutation of a cluster test."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._rows import read_only
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_POINTS_PER_GRAIN = 50_000


def largest_masses(
    statistics: Floats, threshold: float, edges: Ints, n_jobs: int | None = None
) -> Floats:
    """The largest absolute sum over a cluster in each row of (n_rows, n_points); 0 without any.

    A cluster is a set of points of one sign, each beyond `threshold` in size, that the (n_edges, 2)
    pairs of neighbours connect.
    """
    rows = read_only(statistics, np.float64)
    n_rows, n_points = rows.shape
    sources, targets = np.concatenate([edges, edges[:, ::-1]]).T
    order = np.argsort(sources)
    neighbors = read_only(targets[order], np.int64)
    starts = read_only(np.searchsorted(sources[order], np.arange(n_points + 1)), np.int64)
    masses = np.empty(n_rows)

    def work(start: int, stop: int) -> None:
        visited, pending = np.full(n_points, -1, np.int64), np.empty(n_points, np.int64)
        _weigh(rows, float(threshold), starts, neighbors, start, stop, visited, pending, masses)

    run_chunks(work, n_rows, n_jobs, grain=1 + _POINTS_PER_GRAIN // n_points)
    return masses


@kernel
def _weigh(
    rows: Floats,
    threshold: float,
    starts: Ints,
    neighbors: Ints,
    start: int,
    stop: int,
    visited: Ints,
    pending: Ints,
    masses: Floats,
) -> None:
    """`visited` holds the last row in which each point was reached, so it is never cleared."""
    for row in range(start, stop):
        largest = 0.0
        for point in range(rows.shape[1]):
            if abs(rows[row, point]) > threshold and visited[point] != row:
                mass = _flood(rows, row, point, threshold, starts, neighbors, visited, pending)
                largest = max(largest, mass)
        masses[row] = largest


@helper
def _flood(
    rows: Floats,
    row: int,
    first: int,
    threshold: float,
    starts: Ints,
    neighbors: Ints,
    visited: Ints,
    pending: Ints,
) -> float:
    """The mass of the cluster that holds the point `first`."""
    sign = 1.0 if rows[row, first] > 0 else -1.0
    visited[first], pending[0] = row, first
    n_pending, mass = 1, 0.0
    while n_pending:
        n_pending -= 1
        point = pending[n_pending]
        mass += sign * rows[row, point]
        for index in range(starts[point], starts[point + 1]):
            neighbor = neighbors[index]
            if visited[neighbor] != row and sign * rows[row, neighbor] > threshold:
                visited[neighbor], pending[n_pending] = row, neighbor
                n_pending += 1
    return mass
