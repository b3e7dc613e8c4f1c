"""Files as people keep them: values that are not typed twice, things out of sight, and odd names."""

import csv
import io
import re
from datetime import datetime
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

import openpyxl
import pytest

from spraydoe.adapters.parsing.columns import Column
from spraydoe.adapters.tables.runs import RunReader
from spraydoe.adapters.tables.table import read_table
from spraydoe.adapters.tables.write import write_table
from spraydoe.adapters.transfer.guessing import guess_columns
from spraydoe.engine import Factor, InputError, Response
from spraydoe.engine.region.factors import Factors

HEADER = ["day", "L", "K", "heat"]
A, B = "2026-03-04", "2026-03-05"
FULL = [[A, 1, 1, 1501], [A, 1, 0, 1502], [A, 0, 0, 1503], [B, 0, 0, 1504], [B, -1, 1, 1505]]
READER = RunReader(
    Factors([Factor("L", -2, 2), Factor("K", -2, 2)]),
    [Response("heat", family="gaussian")],
    {"L": Column("L"), "K": Column("K"), "heat": Column("heat", "°C")},
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "runs").write_bytes(content.encode() if isinstance(content, str) else content)
        runs = [run.observation for run in READER.runs(path, "today")]
        return [[run.day, *run.settings.values(), *run.responses.values()] for run in runs]

    return read


def workbook(table, merged=(), edit=lambda sheet: None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append([None if cell == "" else cell for cell in row])
    for cells in merged:
        book.active.merge_cells(cells)
    edit(book.active)
    book.save(content)
    return content.getvalue()


def rewritten(content, *replacements):
    out = io.BytesIO()
    with ZipFile(io.BytesIO(content)) as old, ZipFile(out, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in replacements:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    return out.getvalue()


def typed(table, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def with_days(*days):
    return [HEADER, *([day, *row[1:]] for day, row in zip(days, FULL, strict=True))]


MERGED = {
    "days": ([HEADER, *FULL], ["A2:A4", "A5:A6"]),
    "settings, down and across": ([HEADER, *FULL], ["B2:B3", "B4:C5"]),
    "a title and a note across": (
        [["heat"], HEADER, *FULL[:2], ["New nozzle"], *FULL[2:]],
        ["A1:D1", "A5:D5"],
    ),
    "a header under groups": (
        [["day", "Settings", "", "heat"], ["", "L", "K", ""], *FULL],
        ["A1:A2", "B1:C1", "D1:D2"],
    ),
    "a header above its units": ([HEADER, ["", "", "", "°C"], *FULL], ["A1:A2", "B1:B2", "C1:C2"]),
    "a column twice as wide": ([HEADER, *FULL], [f"D{row}:E{row}" for row in range(1, 7)]),
    "rows twice as high": (
        [HEADER, *(row for run in FULL for row in (run, []))],
        [f"{column}{row}:{column}{row + 1}" for column in "ABCD" for row in range(2, 12, 2)],
    ),
}


@pytest.mark.parametrize("layout", MERGED)
def test_merged_cells_read_as_if_each_were_filled(read, caplog, layout):
    assert read(workbook(*MERGED[layout])) == FULL
    assert not caplog.text


def test_one_header_merged_over_two_columns_of_numbers_is_refused(read):
    with pytest.raises(InputError, match='row 2, column "heat": its header is merged over two columns'):
        read(workbook([HEADER, [*FULL[0], 1510]], ["D1:E1"]))


@pytest.mark.parametrize("mark", ['"', "''", "〃", "”", '-"-', "ditto", "dto.", "s.o."])
def test_a_ditto_mark_repeats_the_cell_above(read, mark):
    table = [HEADER, FULL[0], [mark, mark, 0, 1502], [mark, 0, mark, 1503], [B, mark, mark, 1504], [mark, -1, 1, 1505]]
    quoted = io.StringIO()
    csv.writer(quoted).writerows(table)
    for content in (typed(table), typed(table, ";"), typed(table, "\t"), quoted.getvalue(), workbook(table)):
        assert read(content) == FULL


def test_quoted_cells_are_no_ditto_marks(read):
    assert read(f"day,L,K,heat,note\n{A},1,1,1501,\",\"\n'{A}','1','0','',''\n") == FULL[:1]


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        (with_days(A, "", "", B, ""), f"{A} in rows 3, 4; {B} in row 6"),
        (with_days(A, "", A, B, "NA"), f"{A} in row 3; {B} in row 6"),
        ([HEADER, [A], *with_days(*[""] * 5)[1:4], [], [B], *with_days(*[""] * 5)[4:]], f"{A} in rows 3 to 5; {B} in"),
    ],
)
def test_a_day_that_is_written_once_holds_for_the_rows_below_and_a_warning_says_so(read, caplog, table, rows):
    for content in (typed(table), workbook(table)):
        caplog.clear()
        assert read(content) == FULL
        assert rows in caplog.text


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (with_days("", A, "", B, ""), "row 2.*the day is missing"),
        (with_days("", "", A, "", B), "row 2.*the day is missing"),
        (with_days(A, A, "", B, B), "row 4.*the day is missing"),
        ([*with_days(A, "", "", "", "")[:4], ["Thursday"], ["", *FULL[3][1:]]], "row 6.*the day is missing"),
        (with_days('""""', A, A, B, B), "row 2.*repeats the cell above"),
    ],
)
def test_a_day_that_the_rows_around_it_do_not_tell_is_refused(read, table, words):
    with pytest.raises(InputError, match=words):
        read(typed(table))


def test_rows_added_below_fully_named_days_are_todays_and_a_warning_says_so(read, caplog):
    assert [run[0] for run in read(typed(with_days(A, A, A, "", "")))] == [A, A, A, "today", "today"]
    assert "taken as today in rows 5, 6" in caplog.text


def test_a_date_between_the_runs_of_a_table_without_days_is_pointed_out(read, caplog):
    rows = [row[1:] for row in (HEADER, *FULL)]
    read(workbook([*rows[:4], [datetime(2026, 3, 5)], *rows[4:]], ["A5:C5"]))
    assert "all rows count as one day. If a new day begins in row 5" in caplog.text


PLACEHOLDER = (r"</f><v ?(/>|></v>)", "</f><v>0</v>")


@pytest.mark.parametrize("address", ["A3", "B3", "D3"])
@pytest.mark.parametrize("saved", [[], [PLACEHOLDER]], ids=["with nothing", "with 0"])
def test_a_formula_that_was_never_computed_is_refused_by_its_cell(read, address, saved):
    content = rewritten(workbook([HEADER, *FULL], edit=lambda sheet: sheet.__setitem__(address, "=D2+1")), *saved)
    with pytest.raises(InputError, match=f"row 3.*formula in {address} was never computed"):
        read(content)


def test_a_column_of_such_formulas_is_not_guessed_to_be_text(tmp_path):
    (path := tmp_path / "a.xlsx").write_bytes(rewritten(workbook([["K", "y"], [1, "=A2"], [2, "=A3"]]), PLACEHOLDER))
    with pytest.raises(InputError, match="formula in B2 was never computed"):
        guess_columns(read_table(path), {})


def test_a_computed_zero_counts_and_a_formula_in_another_column_does_no_harm(read):
    computed = rewritten(workbook([HEADER, [A, "=1-1", 1, 1501]]), PLACEHOLDER, (' fullCalcOnLoad="1"', ""))
    assert read(computed) == [[A, 0, 1, 1501]]
    assert read(rewritten(workbook([[*HEADER, "check"], [*FULL[0], "=D2"]]), PLACEHOLDER)) == FULL[:1]


def test_strict_open_xml_is_read(read):
    strict = rewritten(
        workbook(with_days("first", "", "", B, ""), ["A2:A4", "A5:A6"]),
        (r"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006", r"purl.oclc.org/ooxml/\1"),
        ("<workbook ", '<workbook conformance="strict" '),
        (r'<c r="A2".*?</c>', f'<c r="A2" t="d"><v>{A}T00:00:00</v></c>'),
    )
    assert read(strict) == FULL
    with pytest.raises(InputError, match="Strict Open XML"):
        read(rewritten(strict, ("</sheetData>", "")))


def test_hidden_rows_columns_and_sheets_are_named(read, caplog):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True
        sheet.row_dimensions.group(5, 7, hidden=True)
        sheet.column_dimensions["C"].hidden = True
        old = sheet.parent.copy_worksheet(sheet)
        old.title, old.sheet_state = "old", "hidden"

    assert read(workbook([HEADER, *FULL], edit=hide)) == FULL
    rows, sheet, column = caplog.messages
    assert "hidden or filtered rows are read like the others: rows 3, 5, 6." in rows
    assert "hidden sheet 'old'" in sheet and 'the column "K" is hidden' in column


def test_a_table_that_only_a_hidden_sheet_holds_is_refused_with_that_cause(read):
    def hide(sheet):
        sheet.parent.create_sheet("cover").append(["Booth 1"])
        sheet.parent.active, sheet.sheet_state = 1, "hidden"

    with pytest.raises(InputError, match="only the hidden sheet 'Sheet'"):
        read(workbook([HEADER, *FULL], edit=hide))


def test_no_character_makes_a_written_file_unsound(tmp_path):
    text = "a" + "".join(map(chr, [*range(32), 0xD800, 0xDFFF, 0xFFFE, 0xFFFF])) + "😀z"
    for name in ("out.xlsx", "out.csv"):
        write_table(tmp_path / name, [text, "x"], [[text, 1]])
    with ZipFile(tmp_path / "out.xlsx") as book:
        assert all(fromstring(book.read(name)) is not None for name in book.namelist())
    assert re.fullmatch(r"a\s+😀z", openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value)
    assert read_table(tmp_path / "out.csv", [Column("x")]).numbers(["x"]) == {"x": [1]}


def test_a_mean_below_dates_is_no_day_but_among_names_it_may_be(read, caplog):
    assert read(typed([HEADER, *FULL, ["Mean", 0.2, 0.4, 1503]])) == FULL
    assert "row 7: Mean is taken for a summary" in caplog.text
    assert [run[0] for run in read(typed(with_days("min", "min", "min", "max", "max")))] == ["min"] * 3 + ["max"] * 2


def test_a_total_below_the_ids_of_runs_is_no_run(read):
    rows = ([f"r{number}", *row] for number, row in enumerate(FULL))
    assert read(typed([["run_id", *HEADER], *rows, ["Total", "", 1, 2, 7515]])) == FULL


def test_full_width_digits_are_digits(read):
    assert read(typed([HEADER, [A, "－０．５", "１", "１５０１"]])) == [[A, -0.5, 1, 1501]]
