import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast._errors import InputError
from ssvep_fast.p300 import FlashTiming, choose_letter, flash_schedule
from ssvep_fast.p300._letters import accuracy_by_repetitions, spell
from ssvep_fast.p300._schedule import GRID


def test_the_default_schedule_takes_64_8_s_a_character():
    schedule = flash_schedule(seed=0)
    starts = schedule.group_by("character", maintain_order=True).first()
    assert starts["letter"].n_unique() == starts.height == 24
    np.testing.assert_allclose(np.diff(starts["onset"]), 64.8)
    assert set(np.diff(schedule["onset"]).round(6)) == {0.8, 1.6, 4.0}
    assert schedule.equals(flash_schedule(seed=0))


@given(st.text("".join(GRID), min_size=1, max_size=4), st.integers(1, 4), st.integers(0, 999))
def test_each_repetition_flashes_every_line_and_its_targets_spell_the_text(text, count, seed):
    schedule = flash_schedule(text, FlashTiming(repetitions=count), seed=seed)
    assert (np.sort(schedule["code"].to_numpy().reshape(-1, 12)) == np.arange(1, 13)).all()
    assert np.diff(schedule["code"]).all()
    characters = schedule.partition_by("character", maintain_order=True)
    assert "".join(choose_letter(own["code"], own["target"]) for own in characters) == text


def test_codes_count_columns_first():
    codes = np.arange(1, 13)
    assert choose_letter(codes, np.isin(codes, [5, 10])) == "W"
    assert choose_letter(codes, np.isin(codes, [6, 12])) == "_"


def test_a_missing_score_neither_helps_nor_hurts_its_line():
    codes, scores = np.tile(np.arange(1, 13), 2), np.full(24, -3.0)
    scores[[0, 6, 12, 18]], scores[1] = -2, np.nan
    assert choose_letter(codes, scores) == "A"
    scores[13] = np.nan
    assert choose_letter(codes, scores) == "?"


def test_accuracy_uses_only_the_first_repetitions():
    right_later = pl.when(pl.col("repetition") == 1).then(-1).otherwise(2) * pl.col("target")
    flashes = flash_schedule("hi u", seed=1).with_columns(recording=pl.lit("a"), score=right_later)
    table = accuracy_by_repetitions(spell(flashes))
    assert table["accuracy"].to_list() == [0, 1, 1, 1, 1, 1]
    assert table["seconds"][-1] == pytest.approx(64.8)
    assert table["itr"][-1] == pytest.approx(np.log2(36) * 60 / 64.8)


@pytest.mark.parametrize(
    ("text", "message"), [("A0", "has no '0'"), ("", "not 0"), (10**9, "1 to")]
)
def test_impossible_texts_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        flash_schedule(text)
