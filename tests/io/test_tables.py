import polars as pl
import pytest
import xlsxwriter
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from ssvep_fast._errors import InputError, SsvepWarning, collect_warnings
from ssvep_fast.io.files._output import write_csv
from ssvep_fast.io.tables import _table
from ssvep_fast.io.tables._table import find_column, numbers, read_cells, read_table
from ssvep_fast.io.tables._trial_log import read_trial_log

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "subject,frequency,area,color\n01,13,10000,grün\n02,8.5,,none\n10,19,30000,red\n"
TABLE = pl.DataFrame(
    {
        "subject": ["01", "02", "10"],
        "frequency": [13, 8.5, 19],
        "area": [10000, None, 30000],
        "color": ["grün", "none", "red"],
    },
    strict=False,
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": CLEAN.replace("8.5", '"8,5"'),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Experiment 1\n" + CLEAN,
    "many titles": "a\nb\nc\nd\ne\n" + CLEAN,
    "title with commas": "Monday, room 2\n\n" + GERMAN,
    "padded title": "Experiment 1,,,\n,,,\n" + CLEAN,
    "notes": "# exported: today\nParticipant:,7\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n") + ",,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": CLEAN.replace("\n", ",\n").replace("color,", "color"),
    "header case": CLEAN.replace("subject,frequency", "SUBJECT,Frequency (Hz)"),
    "units row": CLEAN.replace("color\n", "color\n,Hz,px,\n"),
    "repeated header": CLEAN.replace("10,19", "subject,frequency,area,color\n10,19"),
    "Hz": CLEAN.replace(",13,", ",13 Hz,").replace("8.5", "8.5Hz"),
    "thousands": CLEAN.replace("10000", '"10,000"').replace("30000", "30\xa0000"),
    **{gap: CLEAN.replace(",,", f",{gap},") for gap in ("n/a", ".", "NA", "None", "-", "#N/A")},
}


@pytest.fixture
def table_of(tmp_path):
    def read(content, reader=read_table, encoding="utf-8", **options):
        (tmp_path / "log [1].xls").write_bytes(content.encode(encoding))
        return reader(tmp_path / "log [1].xls", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(table_of, spelling, encoding):
    table = table_of(SPELLINGS[spelling], encoding=encoding, required=["subject", "frequency"])
    assert_frame_equal(table, TABLE)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_header_is_found_without_knowing_its_names(table_of, spelling):
    assert table_of(SPELLINGS[spelling]).rows() == TABLE.rows()


@pytest.mark.parametrize(
    "text", ["f\n12,5\n13\n", "f\n12,5\n13,0\n", "f\n12.5 Hz\n13 Hz\n", "Title\n\nf\n12.5\n13"]
)
def test_a_single_column(table_of, text):
    assert table_of(text).to_dict(as_series=False) == {"f": [12.5, 13]}


def test_separators_within_cells_stay_there(table_of):
    table = table_of('a,b\nx;y,"1, ""2""\n3"\nz;w,5" wide\n')
    assert table.rows() == [("x;y", '1, "2"\n3'), ("z;w", '5" wide')]


def test_a_level_named_like_a_required_column_is_not_the_header(table_of):
    with pytest.raises(InputError, match=r'no column "frequency".*factor, p'):
        table_of("factor,p\ncolor,0.1\nfrequency,0.2\nshape,0.3\n", required=["frequency"])


def test_excel_keeps_digits_and_identifiers(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.add_worksheet("empty")
        sheet = book.add_worksheet("trials")
        sheet.write("B2", "Experiment 1")
        for index, row in enumerate(
            [(*TABLE.columns, "p"), *((*r, 1e-12 / 3) for r in TABLE.rows())]
        ):
            sheet.write_row(3 + index, 1, row)
    expected = TABLE.with_columns(p=1e-12 / 3)
    assert_frame_equal(read_table(tmp_path / "log.xlsx"), expected, abs_tol=0, rel_tol=1e-14)
    with pytest.raises(InputError, match="empty, trials"):
        read_table(tmp_path / "log.xlsx", sheet="other")


def test_parquet(tmp_path):
    with (tmp_path / "t[1].parquet").open("wb") as file:
        TABLE.rename({"area": "AREA"}).write_parquet(file)
    assert_frame_equal(read_table(tmp_path / "t[1].parquet", required=["area"]), TABLE)


@given(
    st.lists(
        st.sampled_from(["=1+1", "<script>", "../x", "@a", "-b", "a,b", 'q"', "'"]), min_size=1
    ),
    st.floats(allow_nan=False),
)
def test_what_write_csv_writes_comes_back(tmp_path_factory, texts, value):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    table = pl.DataFrame({"=condition": texts}).with_columns(value=value, flag=True)
    write_csv(table, path)
    assert_frame_equal(read_table(path), table, check_exact=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\tb\n1,234\t1\n2,500\t2\n", '"1,234" in column "a" is ambiguous'),
        ("a;b\n10.000;8,5\n20.000;13\n", '"10.000" in column "a" is ambiguous'),
        ("a,b\n1,8,5\n2,13,5\n", "line 2: 3 cells stand under 2"),
        ("a,b\n1,13\n2,8,5\n3,13\n", "line 3: 3 cells"),
        ("a,b,c\n1,2,3\n4,5", "cut short"),
        ('a,b\n1,"x\ny\n', "line 2: a quote"),
        ("a,a\n1,2\n", 'two different columns named "a"'),
        ("1,13\n2,17\n", "not column names"),
        (" \n\n", "empty"),
        ("<html><table>", "web page"),
        ("PK\x03\x04 damaged", "spreadsheet"),
        ("PAR1 damaged", "Parquet"),
        (",".join(f"c{i}" for i in range(20_001)), "limit is 20,000"),
    ],
    ids=lambda text: text[:30],
)
def test_doubt_and_damage_are_refused_with_the_cause(table_of, text, cause):
    with pytest.raises(InputError, match=rf"log \[1\].xls.*{cause}"):
        table_of(text)


def test_short_rows_and_totals_are_warned_of(table_of):
    with pytest.warns(SsvepWarning, match="line 2"):
        assert table_of("a,note\n1\n2,x\n").rows() == [(1, None), (2, "x")]
    with pytest.warns(SsvepWarning, match="sums up"):
        assert table_of("a,b\n1,2\n2,3\nTotal,5\n").rows() == [(1, 2), (2, 3)]


def test_a_unit_that_changes_the_numbers_is_not_overlooked(table_of):
    with pytest.raises(InputError, match=r"onset \(ms\)"):
        find_column(table_of("onset,code\nms,\n1500,2\n"), "onset", "events")


def test_numbers_converts_or_names_the_cell(table_of):
    table = table_of("f,g\n08,13\n13,about 8\n", text=True)
    assert numbers(table, "F", "log").to_list() == [8.0, 13.0]
    with pytest.raises(InputError, match='log, column "g", row 2: "about 8"'):
        numbers(table, "g", "log")


def test_cells_keep_an_odd_layout(table_of):
    assert table_of(";;x\n\na;b\n", read_cells) == [["", "", "x"], ["a", "b", ""]]


def test_psychopy_rows_outside_the_trial_loop_go(table_of):
    text = "f,blocks.thisN,trials.thisN,hello,\n,,,1,\n8,0,0,,\n9,0,1,,\n,0,,2,\n7,1,0,,\n,1,,3,\n"
    log = table_of(text, read_trial_log)
    assert log.columns == ["f", "blocks.thisN", "trials.thisN"]
    assert log["f"].to_list() == [8, 9, 7]


def test_psychopy_practice_loops_are_kept_and_named(table_of):
    with pytest.warns(SsvepWarning, match=r"practice \(1 rows\), trials \(2 rows\)"):
        log = table_of("f,practice.thisN,trials.thisN\n8,0,\n9,,0\n7,,1\n", read_trial_log)
    assert log["f"].to_list() == [8, 9, 7]


@pytest.mark.parametrize("name", ["sub-_37.csv", "sub-_44.csv"])
def test_real_psychopy_logs(shared, name):
    log = read_trial_log(shared(f"data/formats/psychopy/{name}"), required=["stim_word"])
    assert log["trial_loop.thisN"].to_list() == list(range(log.height))
    assert log.height > 50
    assert set(log["stim_word"]) == {"red", "green"}


def test_real_trial_table_equals_polars(shared):
    path = shared("data/thesis/Experiment_1/processed_data_exp_1_pp2.csv")
    assert_frame_equal(read_table(path), pl.read_csv(path, infer_schema_length=None))


CELLS = ["1", "-2", "03", "8.5", "1.234", "1e3", "13 Hz", "n/a", "", ".", "Hz", "s", "red", "total"]


@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.lists(st.sampled_from([*CELLS, "a", "b"]), min_size=2, max_size=2), max_size=4),
    st.sampled_from("\t,"),
)
def test_the_shortcut_for_plain_tables_changes_nothing(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "plain.txt"
    path.write_text("".join(separator.join(row) + "\n" for row in [["a", "b"], *rows]))

    def outcome():
        with collect_warnings() as warnings:
            table = _table.read_table(path)
        return table.schema, table.rows(), warnings

    assume(_table.plain_cells(path.read_bytes()))
    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_table, "plain_cells", lambda content: None)
        assert outcome() == quick


@pytest.mark.parametrize(
    ("rows", "remarks"),
    [
        ('1,"dim\n2,ok\n3,24"\n', ['"dim', "ok", '24"']),
        ('1,"dim\n2,ok\n3,ok\n', ['"dim', "ok", "ok"]),
        ('1,"two\nlines"\n2,"a, b"\n3,"c\n', ["two\nlines", "a, b", '"c']),
    ],
)
def test_a_stray_quote_costs_no_row(tmp_path, rows, remarks):
    (tmp_path / "a.csv").write_text(f"n,remark\n{rows}", encoding="utf-8")
    assert read_table(tmp_path / "a.csv")["remark"].to_list() == remarks
