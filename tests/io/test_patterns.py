import pytest

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._patterns import expand, fill


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "study [2024] {x}"
    for name in [
        "pp1/s1_[a].fif",
        "pp2/s2_[b].fif",
        "pp10/s10_[a].fif",
        "pp2/s3_a.fif",
        "pp1/._s1",
    ]:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return root


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("pp{s}/*_[a].fif", [("s1_[a].fif", {"s": "1"}), ("s10_[a].fif", {"s": "10"})]),
        ("pp2\\s{n}_a.fif", [("s3_a.fif", {"n": "3"})]),
        ("pp1/*", [("s1_[a].fif", {})]),
        ("pp1/s1_[a].fif", [("s1_[a].fif", {})]),
        ("**/s3_{x}.fif", [("s3_a.fif", {"x": "a"})]),
        ("pp1/../pp2/s3*", [("s3_a.fif", {})]),
    ],
)
def test_patterns_find_their_files(root, pattern, expected):
    assert [(path.name, fields) for path, fields in expand(pattern, root)] == expected


def test_a_repeated_name_must_agree_and_order_is_natural(root):
    assert [fields["s"] for _, fields in expand("pp{s}/s{s}_*.fif", root)] == ["1", "2", "10"]


def test_an_absolute_pattern_ignores_the_root(tmp_path):
    (tmp_path / "a1.csv").touch()
    assert expand(tmp_path / "a{n}.csv", "elsewhere") == [(tmp_path / "a1.csv", {"n": "1"})]


@pytest.mark.parametrize(
    ("pattern", "there"),
    [("pp{s}/*.vhdr", r"s1_\[a\].fif"), ("{a}.fif", "pp1, pp10"), ("x/y", "pp2")],
)
def test_no_match_lists_what_is_there(root, pattern, there):
    with pytest.raises(InputError, match=there):
        expand(pattern, root)


def test_fill_keeps_all_else_literal():
    assert fill(r"pp{s}\log_[{s}]{}.txt", {"s": "01"}) == "pp01/log_[01]{}.txt"
    with pytest.raises(InputError, match=r"uses \{run\}.*has: s"):
        fill("{run}.txt", {"s": "01"})
