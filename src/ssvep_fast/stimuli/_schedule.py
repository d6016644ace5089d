"""The order of trials: a table that is both a conditions file and a trial log."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.stimuli._conditions import Condition, list_conditions
from ssvep_fast.stimuli._design import Design, Target
from ssvep_fast.stimuli._presets import DesignLike, load_design

_MAX_TRIALS = 1_000_000
_ALWAYS = {"frequency", "pixel_surface", "color_mode", "shape", "position"}


def make_schedule(design: DesignLike, *, seed: int | None = None) -> pl.DataFrame:
    """Draw a balanced random order of a design's trials.

    Each repeat shows every condition once. Where a repeat spans several blocks, each level of each
    factor is spread over them as evenly as the counts allow, so that fatigue favours none.

    Parameters
    ----------
    design
        Anything that `load_design` takes.
    seed
        By default, the design's. Give each participant their own.

    Returns
    -------
    A row a trial: `presentation`, `block`, `repeat`, `practice`, `video_clip`, `cue_image` and the
    factors. Practice comes first, with `practice` 1 and `block` 0. The table serves as PsychoPy's
    conditions and as a recording's `log`.

    Examples
    --------
    >>> from ssvep_fast.stimuli import make_schedule
    >>> make_schedule("single", seed=7)["block"].unique_counts().to_list()
    [4, 54, 54, 54, 54, 54, 54]
    """
    design = load_design(design)
    plan = design.schedule
    conditions = list_conditions(design)
    n_trials = len(conditions) * plan.repeats
    if n_trials > _MAX_TRIALS:
        raise InputError(f"The schedule has {n_trials:,} trials. The limit is {_MAX_TRIALS:,}.")
    if seed is not None and seed < 0:
        raise InputError(f"seed is {seed}. Give a whole number from 0.")
    rng = np.random.default_rng(design.seed if seed is None else seed)
    block_size = plan.block_size or len(conditions)
    counts = [len(levels) for levels in design.factors.values()] + [len(design.targets) or 1]
    practice = np.resize(rng.permutation(len(conditions)), plan.practice)
    order = [_balanced_order(counts, block_size, rng) for _ in range(plan.repeats)]
    trial = np.arange(-plan.practice, n_trials)
    place = pl.DataFrame(
        {
            "presentation": np.arange(1, len(trial) + 1),
            "block": np.maximum(trial // block_size + 1, 0),
            "repeat": np.maximum(trial // len(conditions) + 1, 0),
            "practice": (trial < 0).astype(int),
        }
    )
    rows = np.concatenate([practice, *order])
    return place.hstack(condition_table(design, conditions, complete=False)[rows])


def condition_table(
    design: Design, conditions: Sequence[Condition], complete: bool
) -> pl.DataFrame:
    """A row a condition, describing the cued target: in full, or by what the design names."""
    named = _ALWAYS.union(design.factors, *design.targets)
    shown = [name for name in Target.model_fields if complete or name in named]
    rows = []
    for condition in conditions:
        row: dict[str, Any] = {"video_clip": condition.video_clip, "cue_image": condition.cue_image}
        for name in shown:
            value = getattr(condition.target, name)
            row |= dict(zip("xy", value, strict=True)) if name == "position" else {name: value}
        if complete or design.exact_area:
            row["exact_area"] = int(design.exact_area)
        rows.append(row | condition.labels)
    return pl.DataFrame(rows, infer_schema_length=None)


def _balanced_order(
    counts: Sequence[int], block_size: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """One repeat. As in a Latin square, the block is the sum of the (shuffled) level numbers."""
    n_conditions = math.prod(counts)
    levels = np.indices(counts).reshape(len(counts), -1)
    total = np.sum([rng.permutation(n)[level] for n, level in zip(counts, levels, strict=True)], 0)
    order = np.lexsort((rng.random(n_conditions), total % math.ceil(n_conditions / block_size)))
    for start in range(0, n_conditions, block_size):
        rng.shuffle(order[start : start + block_size])
    return order
