import codecs

import pytest

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.io.files._access import require_file
from ssvep_fast.io.files._text import read_json, read_text, read_toml

STUDY = '[[recordings]]\npath = "café/µ.vhdr"\n\n[analysis]\ntmin = 0.5\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encoding_and_line_ends_change_nothing(tmp_path, encoding, newline):
    path = tmp_path / "study.toml"
    path.write_bytes(STUDY.replace("\n", newline).encode(encoding))
    assert read_text(path) == STUDY
    assert read_toml(path) == {"recordings": [{"path": "café/µ.vhdr"}], "analysis": {"tmin": 0.5}}


def test_one_legacy_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("grün, blå, ".encode() + "café".encode("cp1252"))
    assert read_text(tmp_path / "a") == "grün, blå, café"


def test_another_alphabet_is_warned_of(tmp_path):
    (tmp_path / "a").write_bytes("красный".encode("cp1251"))
    with pytest.warns(SsvepWarning, match="`encoding`"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (codecs.BOM_UTF16_LE + b"a\0b", "cut short"),
        (bytes(range(256)), "not text"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (r'path = "C:\Users\me\pp1.vhdr"', "forward slashes"),
        (r'log = "raw\trials.txt"', "forward slashes"),
        ("path = “pp1.vhdr”", "curly quotes"),
        ("tmin = 0,5", "decimal point"),
        ("frequency = 13 Hz", "Leave out the unit"),
        ("method = exact", "in .quotes"),
        ("channels = [O1, O2]", "in .quotes"),
        ("drop = True", "lower case"),
        ("a = 1\na = 2", "once"),
    ],
)
def test_toml_slips_come_with_their_remedy(tmp_path, line, remedy):
    (tmp_path / "study.toml").write_text(f"[analysis]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)study.toml.*{remedy}"):
        read_toml(tmp_path / "study.toml")


def test_no_break_spaces_count_as_spaces_outside_strings(tmp_path):
    (tmp_path / "a.toml").write_text('a\xa0=\xa0"b\xa0c"\n', encoding="utf-8")
    assert read_toml(tmp_path / "a.toml") == {"a": "b\xa0c"}


def test_a_missing_file_lists_its_neighbours(tmp_path):
    (tmp_path / "pp1.vhdr").touch()
    with pytest.raises(InputError, match=r"pp2.vhdr does not exist.*holds: pp1.vhdr"):
        require_file(tmp_path / "absent" / "pp2.vhdr")


def test_a_file_over_the_limit_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"x" * 1001)
    with pytest.raises(InputError, match="limit is 1,000"):
        read_text(tmp_path / "a", most=1000)


@pytest.mark.parametrize("text", ["{", "[1]", "[" * 100_000], ids=["open", "list", "deep"])
def test_bad_json_is_refused(tmp_path, text):
    (tmp_path / "a.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="JSON"):
        read_json(tmp_path / "a.json")
