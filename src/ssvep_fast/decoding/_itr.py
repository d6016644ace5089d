"""The information transfer rate."""

import math

from ssvep_fast._errors import InputError


def itr(n_targets: int, accuracy: float, seconds_per_selection: float) -> float:
    """Wolpaw's information transfer rate, in bit/min.

    (log₂N + P·log₂P + (1 − P)·log₂((1 − P)/(N − 1))) · selections per minute. At or below
    chance it is 0: the formula rises again there, although nothing useful gets through.

    Parameters
    ----------
    n_targets
        N, the number of choices.
    accuracy
        P, the share of selections that are right, from 0 to 1.
    seconds_per_selection
        The time that one takes, with the pause before the next.

    Returns
    -------
    Bits a minute.

    References
    ----------
    Wolpaw et al. (2002), Clinical Neurophysiology 113, 767–791.

    Examples
    --------
    >>> from ssvep_fast.decoding import itr
    >>> round(itr(4, 12 / 13, 67.3 / 13), 1)
    17.2
    """
    if n_targets < 1 or not 0 <= accuracy <= 1 or not seconds_per_selection > 0:
        raise InputError(
            "An ITR needs at least one target, an accuracy from 0 to 1 and a positive time, "
            f"not {n_targets} targets, {accuracy} and {seconds_per_selection} s."
        )
    if accuracy <= 1 / n_targets:
        return 0.0
    bits = math.log2(n_targets) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_targets - 1))
    return max(bits, 0.0) * 60 / seconds_per_selection
