"""What counts as a factor where none is named."""

import polars as pl

from ssvep_fast.stats._design import guess_factors
from ssvep_fast.study._trial_table import SCORES


def test_no_column_of_the_results_is_taken_for_a_condition():
    texts = {name: ["a", "b"] * 6 for name in ("status", "note", "channels", "n_harmonics")}
    assert texts.keys() <= {*SCORES, "channels"}
    assert guess_factors(pl.DataFrame(texts | {"side": ["left"] * 6 + ["right"] * 6})) == ["side"]
