"""Phases, which lie on a circle: 179° and −179° average to 180°, and not to 0°."""

import re
from typing import Any

import numpy as np
import polars as pl

CIRCULAR = "is a phase"
"""A sample that has a column of this name holds degrees in `value`."""

_PHASE_NAME = re.compile(r"(?i)(^|[^a-z])phase([^a-z].*)?[^a-z]deg(rees)?\W?$")


def is_phase(column: str) -> bool:
    """Whether the name says that it holds a phase in degrees, as `phase_deg` does."""
    return bool(_PHASE_NAME.search(column))


def mark_phases(sample: pl.DataFrame, value: str) -> pl.DataFrame:
    """Add `CIRCULAR` to a sample whose `value` came from a column of phases."""
    return sample.with_columns(pl.lit(True).alias(CIRCULAR)) if is_phase(value) else sample


def mean_value(sample: pl.DataFrame) -> pl.Expr:
    """The mean of `value`, summed in order so that no digit depends on the order of the rows."""
    ordered = pl.col("value").sort()
    return circular_mean(ordered) if CIRCULAR in sample.columns else ordered.mean()


def circular_mean(degrees: pl.Expr, weights: pl.Expr | float = 1.0) -> pl.Expr:
    """The direction of the sum of unit vectors, from −180° to 180°."""
    radians = degrees.radians()
    direction = pl.arctan2((radians.sin() * weights).sum(), (radians.cos() * weights).sum())
    return direction.degrees()


def wrap(degrees: Any) -> Any:
    """The same directions, from −180° to 180°."""
    return (degrees + 180) % 360 - 180


def unit_vectors(degrees: pl.Expr) -> dict[str, pl.Expr]:
    """Phases as the columns of complex values of amplitude 1."""
    return {"real": degrees.radians().cos(), "imag": degrees.radians().sin()}


def summarize_phases(degrees: np.ndarray, t: float | None) -> dict[str, float | None]:
    """The circular mean and SD, and Rayleigh's test of whether any direction is preferred.

    The mean's interval spans `t` standard errors (Fisher 1993, section 4.4.4). Phases that are too
    scattered have none.
    """
    import pingouin

    radians, n = np.radians(wrap(degrees)), len(degrees)
    mean, length = float(pingouin.circ_mean(radians)), float(pingouin.circ_r(radians))
    length = min(max(length, 1e-300), 1.0)
    sd = float(np.degrees(np.sqrt(-2 * np.log(length)))) + 0
    centre = float(np.degrees(mean))
    summary = {"mean": centre, "sd_population": sd, "resultant_length": length}
    if t is None:
        return dict(summary)
    summary |= {"sd": sd * (n / (n - 1)) ** 0.5, "rayleigh_p": pingouin.circ_rayleigh(radians)[1]}
    reach = t * np.sqrt((np.sin(radians - mean) ** 2).sum() / (n * (n - 1))) / length
    if reach < 1:
        margin = float(np.degrees(np.arcsin(reach)))
        summary |= {"ci_low": centre - margin, "ci_high": centre + margin}
    return dict(summary)
