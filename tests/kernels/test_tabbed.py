import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels.reference import tabbed as reference
from ssvep_kernels.tabbed import SKIP, WATCH, parse_rows

ROLES = np.array([WATCH, 1, SKIP, 0, WATCH])
word = st.sampled_from(["", ".", "a", "ab", "b", "Zoë", "a long name.mp4", "a long name.mp5"])
number = st.from_regex(r"-?[0-9]{1,10}(\.[0-9]{0,5}|,[0-9]{1,2})?|\.|", fullmatch=True)


def units(text, wide=False):
    return np.frombuffer(text.encode("utf-16-le" if wide else "utf-8"), "u2" if wide else "u1")


@given(
    st.lists(st.tuples(st.tuples(word, number, word, number, word), st.integers(1, 3)), min_size=1),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_rows_equal_the_reference(rows, ending, wide):
    text = units("".join(("\t".join(cells) + ending) * repeats for cells, repeats in rows), wide)
    np.testing.assert_equal(parse_rows(text, ROLES), reference.parse_rows(text, ROLES))


@pytest.mark.parametrize(
    "cell", ["1e3", "1,234", "1.2.3", "-.", "1 ", "x", "1" * 16, "1\t2", "1\n", "1\r"]
)
def test_what_is_not_plain_is_left_to_others(cell):
    assert parse_rows(units(f"a\t1\tb\t2\tc\na\t{cell}\tb\t2\tc\n"), ROLES) is None


def test_a_cut_line_is_left_to_others():
    assert parse_rows(units("a\t1\tb\t2\tc\na\t1"), ROLES) is None
