"""What counts as a factor where none is named."""

import polars as pl

from ssvep_fast.stats import compare
from ssvep_fast.stats._design import guess_factors
from ssvep_fast.study._trial_table import SCORES


def test_no_column_of_the_results_is_taken_for_a_condition():
    texts = {name: ["a", "b"] * 6 for name in ("status", "note", "channels", "n_harmonics")}
    assert texts.keys() <= {*SCORES, "channels"}
    assert guess_factors(pl.DataFrame(texts | {"side": ["left"] * 6 + ["right"] * 6})) == ["side"]


def factors_of(**columns):
    rows = pl.DataFrame({"frequency": [12.0] * 40, "snr": [i % 7 / 2 for i in range(40)]} | columns)
    return compare(rows).factors


def test_trial_type_is_a_condition_however_rare_and_one_frequency_is_not():
    assert factors_of(trial_type=["standard"] * 36 + ["oddball"] * 4) == ("trial_type",)


def test_a_factor_needs_two_levels_that_have_values():
    kinds, snr = ["flicker"] * 30 + ["rest"] * 10, [i / 9 for i in range(30)] + [None] * 10
    assert factors_of(trial_type=kinds, snr=snr, side=["left", "right"] * 20) == ("side",)


def test_trial_type_that_only_names_other_factors_is_not_tested_again():
    side, size = ["left", "right"] * 20, [1, 1, 2, 2] * 10
    both = [f"{a}/{b}" for a, b in zip(side, size, strict=True)]
    assert factors_of(trial_type=both, side=side, size=size) == ("side", "size")
    assert factors_of(trial_type=side, condition=["a", "b"] * 20) == ("condition",)
