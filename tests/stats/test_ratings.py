"""Both layouts of ratings, and their statistics."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.io.tables._ratings import read_ratings
from ssvep_fast.stats import compare_ratings

SHEET = """\
,,Metrics,ann,bo,cy,AVERAGE,STD
Colour,red,Comfort,5,4,3.5,4.17,0.62
,,Glare,1,2,2,1.67,0.47
Colour,white,Comfort,2,1,2,1.67,0.47
,,Glare,4,5,,4.5,0.5
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "ratings.csv").write_text(text, encoding=encoding)
        return read_ratings(tmp_path / "ratings.csv", **options)

    return read_text


def test_the_sheet_is_filled_down_and_its_summaries_are_not_subjects(read):
    ratings = read(SHEET)
    assert ratings.filter(subject="cy").rows() == [
        ("cy", "Colour", "red", "Comfort", 3.5),
        ("cy", "Colour", "red", "Glare", 2.0),
        ("cy", "Colour", "white", "Comfort", 2.0),
        ("cy", "Colour", "white", "Glare", None),
    ]
    assert set(ratings["subject"]) == {"ann", "bo", "cy"}


@pytest.mark.parametrize(
    "text",
    [
        SHEET.replace(",", ";").replace(".", ","),
        "Ratings of study 2\n\n" + SHEET,
        SHEET.replace(",,Metrics", "Category,Level,What"),
        SHEET.replace("4,5,,", "4,5,n/a,"),
    ],
    ids=["semicolons", "title", "other headings", "n/a"],
)
def test_other_ways_to_save_the_sheet(read, text):
    assert_frame_equal(read(text, "utf-16"), read(SHEET))


def test_subjects_may_be_numbered(read):
    assert set(read(SHEET.replace("ann,bo,cy", "1,2,3"))["subject"]) == {"1", "2", "3"}


def test_the_long_layout_gives_the_same(read):
    wide = read(SHEET)
    names = {"subject": "Participant", "item": "Question", "rating": "Score", "level": "Condition"}
    assert_frame_equal(read(wide.rename(names).write_csv()), wide)
    own = wide.rename({"rating": "points"}).write_csv()
    assert_frame_equal(read(own, columns={"rating": "points"}), wide)
    with pytest.raises(InputError, match="`columns`, as rating=NAME"):
        read(own)
    assert set(read(wide.drop("category").write_csv())["category"]) == {"conditions"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5,4,3.5", "55,4,3.5", 'rating 55 .subject "ann".*off the scale'),
        ("5,4,3.5", "5,good,3.5", '"bo".*"good" is not a number'),
        ("Colour,white", "Colour,", "not the only one"),
        ("AVERAGE", "Gemiddelde", '"Gemiddelde" is the mean'),
        ("ann,bo", "ann,", "without a name"),
        ("Colour,red", ",red", "has no category"),
        (SHEET, "a,b\n1,2\n", "neither layout"),
        (SHEET, "", "ratings.csv"),
    ],
    ids=range(8),
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(SHEET.replace(old, new))


def test_another_scale(read):
    assert read(SHEET.replace("5,4,3.5", "7,4,3.5"), scale=(1, 7))["rating"].max() == 7


def test_statistics_use_the_answers_that_there_are(read):
    result = compare_ratings(read(SHEET))
    expected = np.corrcoef([5, 4, 3.5, 2, 1], [1, 2, 2, 4, 5])[0, 1]
    assert result.correlations.select("r", "n").row(0) == pytest.approx((expected, 5))
    status = result.anova.filter(item="Glare", test="rm_anova")["status"].item()
    assert "subject cy has no value at white" in status


def test_a_slip_in_spelling_brings_a_warning(read):
    with pytest.warns(SsvepWarning, match='"COLOUR", "Colour"'):
        compare_ratings(read(SHEET.replace("Colour,white", "COLOUR,white")))


def test_constant_ratings_give_reasons(read):
    result = compare_ratings(read(SHEET).with_columns(rating=pl.lit(3.0)))
    assert result.anova["status"].str.starts_with("skipped").all()
    assert "constant" in result.correlations["status"].item()


def test_a_column_for_each_item_gives_the_same(read):
    wide = read(SHEET)
    form = wide.pivot("item", values="rating").with_columns(Comments=pl.lit("fine"))
    assert_frame_equal(read(form.write_csv(separator=";")), wide, check_row_order=False)
