"""Tests by ranks, test–retest reliability and the wide table."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ssvep_fast import report
from ssvep_fast.stats import compare, to_wide

# Shrout and Fleiss (1979), table 2: ICC(2,1) = 0.29 and ICC(3,1) = 0.71.
JUDGES = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


def long(values):
    subject, level = np.indices(np.shape(values)).reshape(2, -1)
    return pl.DataFrame({"subject": subject, "level": level, "snr": np.ravel(values)})


def test_ranks_within_and_between_subjects_are_scipys():
    values = np.random.default_rng(0).lognormal(np.arange(3) / 2, size=(12, 3))
    table = long(values).with_columns(group=pl.col("subject") % 3)
    result = compare(table, factors=["level", "group"], subject="subject", ranks=True)
    p = dict(result.ranks.group_by("test").agg(pl.col("p").min()).rows())
    groups, pairs = [values.mean(axis=1)[i::3] for i in range(3)], [(0, 1), (0, 2), (1, 2)]
    assert p == pytest.approx(
        {
            "friedman": stats.friedmanchisquare(*values.T).pvalue,
            "wilcoxon": 3 * min(stats.wilcoxon(*values.T[[i, j]]).pvalue for i, j in pairs),
            "kruskal": stats.kruskal(*groups).pvalue,
            "mann_whitney": min(
                1, *(3 * stats.mannwhitneyu(groups[i], groups[j])[1] for i, j in pairs)
            ),
        }
    )
    assert "By ranks" in report.statistics_page(result).html()


@pytest.mark.parametrize("session", [pl.col("level"), pl.col("level") + 10 * pl.col("subject")])
def test_reliability_is_the_published_one_also_with_dated_sessions(session):
    result = compare(long(JUDGES).with_columns(session=session), factors=[], retest="session")
    assert result.reliability.select(pl.col("icc", "consistency").round(2)).row(0) == (0.29, 0.71)
    assert "ICC(A,1) = 0.29" in report.statistics_page(result).html()


def test_the_wide_table_has_a_row_a_subject_and_names_that_spss_takes():
    table = pl.DataFrame(
        {
            "subject": [10, 10, 10, 2, 2],
            "age group": ["old", "old", "old", "young", "young"],
            "cue": ["a b", "a b", "a-b", "a b", "-5"],
            "snr": [1.0, 3, 5, 7, 9],
        }
    )
    assert to_wide(table, factors=["cue", "age group"]).to_dict(as_series=False) == {
        "subject": ["2", "10"],
        "age_group": ["young", "old"],
        "snr_cue_minus5": [9, None],
        "snr_cue_a_b": [7, 2],
        "snr_cue_a_b_2": [None, 5],
    }
