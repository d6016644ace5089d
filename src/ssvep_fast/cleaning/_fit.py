"""Fit the multichannel Wiener filter (Somers, Francart and Bertrand 2018)."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.cleaning._filter import WienerFilter
from ssvep_fast.cleaning._pieces import Read, pieces, runs
from ssvep_fast.cleaning._settings import CleanSettings

MAX_ROWS = 8192
# A direction with less than this share of the largest variance holds only rounding error.
_RANK_TOLERANCE = 1e-12
_ENDS_AT_ONCE = 512


class _Moments(NamedTuple):
    n_samples: int
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]


def fit_wiener(
    data: ArrayLike,
    sfreq: float,
    artefact: ArrayLike,
    *,
    clean: ArrayLike | None = None,
    ch_names: Sequence[str] | None = None,
    n_lags: int = 4,
    rank: int | Literal["auto"] | None = None,
) -> WienerFilter:
    """Fit a multichannel Wiener filter on an array (Somers, Francart and Bertrand 2018).

    Stack the channels at lags −n_lags … n_lags into y. Ryy is its covariance over `artefact`, and
    Rnn that over `clean`. Solve Ryy·V = Rnn·V·Λ, and take W = V·diag(max(λ − 1, 0)/λ)·V⁻¹. The
    artefact is W[:, lag 0]ᵀ·y.

    The filter also takes some brain signal, most of all a weak response that the clean samples do
    not hold. Fit it with the flicker on.

    Parameters
    ----------
    data
        Shape (n_channels, n_times), in any unit. Samples with a NaN are left out.
    sfreq
        The sampling rate, in Hz.
    artefact
        A mask (n_times,) of the samples with artefacts. Marking too much does less harm than
        leaving artefacts among the clean samples.
    clean
        A mask of the samples without any; by default, all others.
    ch_names
        The channels' names, by which the filter later finds them in a recording.
    n_lags
        Samples that the filter sees on either side.
    rank
        Keep only the largest λ: so many, or with "auto" those above chance (Wachter 1980). Choose
        "auto" when artefact samples are few.

    Returns
    -------
    The filter.

    References
    ----------
    Somers, Francart and Bertrand (2018), Journal of Neural Engineering 15, 036007.

    Examples
    --------
    >>> import numpy as np
    >>> from ssvep_fast.cleaning import fit_wiener
    >>> brain = np.random.default_rng(0).normal(size=(8, 10_000))
    >>> blinks = 30 * np.maximum(np.sin(np.arange(10_000) / 50) - 0.8, 0)
    >>> data = brain + np.outer(np.linspace(8, 1, 8), blinks)
    >>> wiener = fit_wiener(data, 250, artefact=blinks > 0, rank="auto")
    >>> print(f"{data[0].std():.0f} before, {wiener.apply(data)[0].std():.0f} after")
    14 before, 1 after
    """
    samples = np.asarray(data, dtype=np.float64)
    if samples.ndim != 2:
        raise InputError(f"data must have the shape (channels, samples), not {samples.shape}.")
    marked = _as_mask("artefact", artefact, samples.shape[1])
    unmarked = ~marked if clean is None else _as_mask("clean", clean, samples.shape[1])
    names = [f"channel {i + 1}" for i in range(len(samples))] if ch_names is None else ch_names
    if len(names) != len(samples):
        raise InputError(f"data has {len(samples)} channels, but ch_names has {len(names)}.")
    settings = CleanSettings.parse({"n_lags": n_lags, "rank": rank})
    masks = marked, unmarked
    return fit_pieces(lambda a, b: samples[:, a:b], masks, sfreq, names, settings, "The data")


def fit_pieces(
    read: Read,
    masks: tuple[NDArray[np.bool_], NDArray[np.bool_]],
    sfreq: float,
    ch_names: Sequence[str],
    settings: CleanSettings,
    source: object,
) -> WienerFilter:
    """`fit_wiener` on samples that are read on demand. `masks` is (artefact, clean)."""
    n_channels, n_lags = len(ch_names), settings.n_lags
    n_rows = n_channels * (2 * n_lags + 1)
    if not 0 < n_rows <= MAX_ROWS:
        raise InputError(
            f"{source} has {n_channels} channels to clean, which with n_lags = {n_lags} makes "
            f"{n_rows} rows; the filter takes 1 to {MAX_ROWS}. Change channels or n_lags."
        )
    artefact, clean = (_moments(read, mask, n_lags, n_rows) for mask in masks)
    _check_counts(artefact.n_samples, clean.n_samples, n_rows, settings.rank, source)
    lag_0 = slice(n_lags * n_channels, (n_lags + 1) * n_channels)
    weights = _solve(artefact, clean, settings.rank, lag_0)
    taps = weights.reshape(n_channels, -1, n_channels).transpose(1, 0, 2).copy()
    return WienerFilter(taps, clean.mean[lag_0], float(sfreq), tuple(ch_names))


def _as_mask(name: str, values: ArrayLike, n_times: int) -> NDArray[np.bool_]:
    mask = np.asarray(values)
    if mask.shape != (n_times,) or not np.isin(mask, (0, 1)).all():
        raise InputError(f"{name} must hold True or False for each of the {n_times} samples.")
    return mask.astype(bool)


def _moments(read: Read, mask: NDArray[np.bool_], n_lags: int, n_rows: int) -> _Moments:
    """Of the stack of lags, which is never formed.

    Delaying both factors by a sample changes a block of products only by the sample that enters
    and the one that leaves. So the first row of blocks and the ends of each piece give all others.
    """
    n_delays, n = 2 * n_lags + 1, n_rows // (2 * n_lags + 1)
    count, origin, total = 0, np.zeros((n, 1)), np.zeros(n_rows)
    products, changes = np.zeros((n_rows, n_rows)), np.zeros((n_rows - n, n_rows - n))
    ends: list[NDArray[np.float64]] = []
    for piece in _finite_pieces(read, mask, n_lags):
        n_times = piece.shape[1] - 2 * n_lags
        # Sums taken about a sample keep their precision under a large DC offset.
        origin = origin if count else piece[:, :1].copy()
        centred = piece - origin
        for delay in range(n_delays):
            block = slice(delay * n, (delay + 1) * n)
            products[:n, block] += centred[:, :n_times] @ centred[:, delay : delay + n_times].T
        leaving, entering = centred[:, : 2 * n_lags].T, centred[:, n_times:].T
        steps = np.vstack([centred[:, :n_times].sum(axis=1), entering - leaving])
        total += steps.cumsum(axis=0).ravel()
        count += n_times
        ends += [leaving.flatten(), entering.flatten()]
        if len(ends) >= _ENDS_AT_ONCE:
            changes += _changes(ends)
            ends = []
    changes += _changes(ends) if ends else 0
    for row in range(n, n_rows, n):
        above = slice(row - n, row)
        products[row : row + n, row:] = products[above, row - n : -n] + changes[above, row - n :]
    products = np.triu(products) + np.triu(products, 1).T
    mean = total / max(count, 1)
    covariance = (products - count * np.outer(mean, mean)) / max(count - 1, 1)
    return _Moments(count, np.tile(origin[:, 0], n_delays) + mean, covariance)


def _changes(ends: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    leaving, entering = np.array(ends[::2]), np.array(ends[1::2])
    return entering.T @ entering - leaving.T @ leaving


def _finite_pieces(
    read: Read, mask: NDArray[np.bool_], n_lags: int
) -> Iterator[NDArray[np.float64]]:
    """`pieces`, cut where any channel has NaN."""
    for piece in pieces(read, mask, n_lags):
        for start, stop in runs(np.isfinite(piece.sum(axis=0))):
            if stop - start > 2 * n_lags:
                yield piece[:, start:stop]


def _check_counts(n_artefact: int, n_clean: int, n_rows: int, rank: object, source: object) -> None:
    if n_artefact < 2:
        raise InputError(
            f"{source} has no usable artefact samples. Mark some artefacts, and leave out any "
            "channel that holds only NaN."
        )
    if n_clean < 2 * n_rows:
        raise InputError(
            f"{source} has {n_clean} usable clean samples, and a filter of {n_rows} rows needs "
            f"{2 * n_rows}. Record more clean signal, or use fewer channels or lags."
        )
    if n_artefact < 2 * n_rows:
        warn(
            f"{source} has only {n_artefact} artefact samples for a filter of {n_rows} rows, which "
            "will take brain signal with it. Mark more artefacts"
            + (", lower n_lags, or set rank to auto." if rank is None else " or lower n_lags.")
        )


def _solve(
    artefact: _Moments, clean: _Moments, rank: int | Literal["auto"] | None, rows: slice
) -> NDArray[np.float64]:
    """Some rows of Wᵀ, from the two covariances.

    An average reference or a flat channel makes Rnn singular. So this solves Ryy·V = R·V·M inside
    the range of R = Ryy + Rnn, which has the same V, with μ = λ/(1 + λ) and V⁻¹ = Vᵀ·R.
    """
    both = artefact.covariance + clean.covariance
    spread = np.sqrt(np.diag(both))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    variances, axes = np.linalg.eigh(both * np.outer(scale, scale))
    kept = variances > _RANK_TOLERANCE * variances[-1]
    whitener = scale[:, None] * axes[:, kept] / np.sqrt(variances[kept])
    shares, rotation = np.linalg.eigh(whitener.T @ artefact.covariance @ whitener)
    least = _chance(len(shares), artefact.n_samples, clean.n_samples) if rank == "auto" else 1
    strongest = np.flatnonzero(shares > least / (1 + least))[::-1]
    strongest = strongest[:rank] if isinstance(rank, int) else strongest
    vectors = whitener @ rotation[:, strongest]
    return (both[rows] @ vectors * (2 - 1 / shares[strongest])) @ vectors.T


def _chance(n_rows: int, n_artefact: int, n_clean: int) -> float:
    """The largest λ that independent samples of one and the same signal give (Wachter 1980)."""
    a, c = n_rows / n_artefact, n_rows / n_clean
    return ((1 + (a + c - a * c) ** 0.5) / (1 - c)) ** 2
