import csv
import io
from datetime import datetime
from itertools import product

import openpyxl
import pytest

from spraydoe.adapters.campaigns.baseline import Baseline
from spraydoe.adapters.parsing.columns import Column
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.tables.follow import Follower
from spraydoe.adapters.tables.sensor_log import read_samples
from spraydoe.adapters.tables.table import read_table
from spraydoe.adapters.tables.write import write_table
from spraydoe.adapters.transfer.guessing import guess_columns
from spraydoe.engine import InputError
from support.labs import paper_config, physical, write_csv
from support.oracle import CASES, FACTORS, RESPONSES, rows

REFERENCE = rows("day2_reference")
CLEAN = [({name: run[name] for name in FACTORS}, {name: run[name] for name in RESPONSES}) for run in REFERENCE]
HEADER = [
    "Nr.",
    "lambda",
    "KEROSENE",
    "Stand-off  distance",
    "FDV",
    "Temperature [°C]",
    "Velocity (m/s)",
    "Flame Width",
    "flame_intensity",
]
BODY = [[run[name] for name in ("run", *FACTORS, *RESPONSES)] for run in REFERENCE]


@pytest.fixture
def rig(tmp_path):
    return Rig(paper_config(tmp_path, responses={"temperature": {"unit": "°C"}, "velocity": {"unit": "m/s"}}))


@pytest.fixture
def read(rig, tmp_path):
    def read(content):
        path = tmp_path / "day.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return [run.observation for run in Baseline(rig.default).reader().runs(path, "today")]

    return read


def values(runs):
    return [(run.settings, run.responses) for run in runs]


def text_of(table, separator=",", decimal="."):
    text = io.StringIO()
    cells = ([str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in table)
    csv.writer(text, delimiter=separator).writerows(cells)
    return text.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_the_german_excel_file_and_the_doe_worksheet_hold_the_reference_runs(read):
    assert values(read((CASES / "reference_german_excel.csv").read_bytes())) == CLEAN
    worksheet = read((CASES / "reference_doe_worksheet.txt").read_bytes())
    assert values(worksheet) == [CLEAN[i] for i in (1, 3, 0, 2)]
    assert {run.day for run in worksheet} == {"today"}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"]
)
def test_any_encoding_separator_and_decimal_mark_reads_the_same(read, encoding):
    for separator, decimal in product(",;\t|", ".,"):
        assert values(read(text_of([HEADER, *BODY], separator, decimal).encode(encoding))) == CLEAN


LAYOUTS = {
    "title rows": [["Tagesprüfung; Kabine 1, 2026"], [], ["Operator", "K"], HEADER, *BODY],
    "blank rows and a footer": [HEADER, [], *BODY[:2], [""] * 9, *BODY[2:], [], ["Exported by the lab's program"]],
    "a row of units": [[title.split(" [")[0] for title in HEADER], [""] * 5 + ["°C", "m/s", "mm", "-"], *BODY],
    "a mean below": [HEADER, *BODY, ["Mittelwert", 0.5, 0.5, 0.5, -0.5, 1493.1, 745.1, 13.5, 22.9]],
    "a repeated header": [HEADER, *BODY[:2], HEADER, *BODY[2:]],
    "a second header, reversed": [HEADER, *BODY[:2], [], HEADER[::-1], *(row[::-1] for row in BODY[2:])],
    "a second header with other names": [HEADER, BODY[0], ["Note", *FACTORS, *RESPONSES], *BODY[1:]],
    "a second header right below": [["FDV", "D", "K", "L"], HEADER, *BODY],
    "notes that hold a name": [["K", "D"], [22, 300], HEADER, *BODY[:2], ["Operator", "K", "", "left"], *BODY[2:]],
    "other columns, reversed": [["", *HEADER[::-1], "Remark"], *(["", *row[::-1], "a;b\nc"] for row in BODY)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_reads_the_same_as_text_and_as_a_workbook(read, layout):
    assert values(read(text_of(LAYOUTS[layout], ";", ","))) == CLEAN
    assert values(read(workbook(notes=[["see the next sheet"]], data=LAYOUTS[layout]))) == CLEAN


def test_grouped_thousands_are_read_where_the_file_leaves_no_doubt(read):
    assert values(read(text_of([HEADER, *([*row[:5], f"{row[5]:,}", *row[6:]] for row in BODY)]))) == CLEAN


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("L;K;D;FDV;temperature\n0;0;0;0;1,519\n", 'row 2, column "temperature": 1,519 can mean 1.519 or 1519'),
        ("L;K;D;FDV;temperature\n0;0;0;0;1493,9\n0;0;0;0;1,519\n", "row 3.*1,519 can mean"),
        ('L,K,D,FDV,temperature\n0,0,0,0,1493.9\n0,0,0,0,"1,519"\n', "row 3.*1,519 can mean"),
        ("L,K,D,FDV,temperature\n0,0,0,0,1493,9\n", "row 2: has 6 cells"),
        ("L,K,D,FDV,Temperature [K]\n0,0,0,0,1800\n", "is in K, but the config has temperature in °C"),
        ("L,K,D,FDV,temperature\n,,,,[K]\n0,0,0,0,1800\n", "is in K"),
        ("L,K,D,FDV,temperature\n0,0,0,0,1500\nL,K,D,FDV,temperature [K]\n0,0,0,0,1800\n", "row 3.*is in K"),
        ("L,K,D,FDV,temperature\n0,0,0,0,1500\nL,K,D,FDV,temperature\n,,,,K\n0,0,0,0,1800\n", "row 4.*is in K"),
        ("L,K,D [mm],FDV,temperature\n0,0,0,0,1500\nL,K,D [in],FDV,temperature\n", "is in in here, and in mm above"),
        ("L,K,D,FDV,temperature\n0,0,0,0,1500\nL,K,D,temperature\n0,0,0,1510\n", 'row 4, column "FDV": the setting is'),
        ("L,K,D,FDV,temperature\n0,0,0,0,15%\n", "15% is a percentage"),
        ("L,K,D,FDV,temperature\n\n0,0,0,0,0\n", 'row 3, column "temperature": 0 is not possible for a Gamma'),
        ("L,K,D,FDV,temperature\n0,0,0,0,15oo\n", "'15oo' is not a number"),
        ("L,K,D,FDV,temperature\n0,,0,0,1500\n", 'column "K": the setting is missing'),
        ("L,K,D,temperature\n0,0,0,1500\n", "no column for FDV"),
        ("L,K,D,FDV,temperature,Temperature\n0,0,0,0,1500,1510\n", "could be temperature"),
        ("L,K,D,FDV,temperature\n1.15,22,300,10,1500\n", "physical units and the config in coded"),
        ("L,K,D,FDV,temperature,day\n0,0,0,0,1500,01/02/2026\n", "day/month or month/day"),
        ('L,K,D,FDV,temperature,note\n0,0,0,0,1500,"open\n0,0,0,0,1510,x\n0,0,0,0,1520,y\n', "quote"),
        ("", "holds no table"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (workbook(monday=[HEADER, *BODY], tuesday=[HEADER, *BODY]), "both hold such a table"),
        (workbook(data=[HEADER, [*BODY[0][:-1], "=1+1"]]), "'=1\\+1' is not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(read, content, words):
    with pytest.raises(InputError, match=f"day.csv.*{words}"):
        read(content)


def test_a_file_past_the_limit_is_refused(read):
    with pytest.raises(InputError, match="20 MiB"):
        read(b"0" * (20 * 2**20 + 1))


def test_coded_data_with_a_physical_config_is_refused_and_narrowed_limits_are_not(tmp_path):
    rig = Rig(paper_config(tmp_path, in_physical_units=True, factors={"K": {"min": 21, "max": 23}}))
    assert (
        len(
            Baseline(rig.default)
            .reader()
            .runs(write_csv(tmp_path / "a.csv", [physical(run) for run in REFERENCE]), "today")
        )
        == 4
    )
    with pytest.raises(InputError, match="coded units and the config in physical"):
        Baseline(rig.default).reader().runs(write_csv(tmp_path / "b.csv", REFERENCE), "today")


def test_every_spelling_of_a_date_is_one_day(read):
    spellings = [
        "2026-03-04",
        "4.3.2026",
        "04.03.26",
        "2026/3/4",
        "4 Mar 2026",
        "March 4, 2026",
        "04-Mrz-26",
        "20260304",
    ]
    spellings += ["2026-03-04T08:15:00Z", "Wed, 04.03.2026 08:15", "46085", "3/4/2026", "3/21/2026"]
    table = [[*HEADER, "Day"], *([*BODY[0], day] for day in spellings)]
    for content in (text_of(table), workbook(data=[table[0], [*BODY[0], datetime(2026, 3, 4, 9)], *table[2:]])):
        assert [run.day for run in read(content)] == ["2026-03-04"] * 12 + ["2026-03-21"]


def test_text_in_an_export_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1", "a;=1"]
    for name in ("out.csv", "out.xlsx"):
        write_table(tmp_path / name, ["text", "number"], [[text, -1.5] for text in texts])
    _, *lines = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert lines == [[text, "-1.5"] for text in ["'=1+1", "'+SUM(A1)", "'-2+3", "'@cmd", "' =1", "a;'=1"]]
    _, *cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in texts]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_following_a_log_survives_half_written_lines_and_a_replaced_file(rig, tmp_path, encoding):
    path = tmp_path / "log.txt"

    def log(*lines):
        return "\r\n".join(["Plume log", "", "Valid;Temperature [°C]", *lines, ""]).encode(encoding)

    old, grown = log("1;1400,5"), log("1;1400,5", "1;1501,5", "0;0", "1;1502,5")
    path.write_bytes(old)
    follower, seen = Follower(path, rig.default.response_columns), []
    for size in range(len(old), len(grown) + 1):
        path.write_bytes(grown[:size])
        seen += follower.poll()
    assert [(sample["temperature"], sample["valid"]) for sample in seen] == [(1501.5, True), (0, False), (1502.5, True)]

    path.unlink()
    assert follower.poll() == []
    longer, seen = log(*["1;1600,5"] * 9), []
    for size in (*range(50), len(longer)):
        path.write_bytes(longer[:size])
        seen += follower.poll()
    assert [sample["temperature"] for sample in seen] == [1600.5] * 9
    path.write_bytes(log(*["1;1700,5"] * 10))
    assert [sample["temperature"] for sample in follower.poll()] == [1700.5] * 10


FILES = CASES / "files"
SENSED = [Column("temperature"), Column("velocity")]


def test_each_row_of_a_log_is_read_by_the_header_above_it():
    samples = read_samples(FILES / "log_two_headers.csv", SENSED)
    assert [s["temperature"] for s in samples] == [1526.2, 1528.4, 1525.9, 1527.7, 1528.1, 1526.5, 1527.6, 1526.4]
    assert [s["velocity"] for s in samples] == [777.6, 779.2, 778.1, 777.3, 779.0, 778.8, 777.9, 778.5]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Time,temperature\n1,1501\nTime,velocity,temperature\n2,702,1502\n", [(1501, None), (1502, 702)]),
        ("Time,temperature,velocity\n1,1501,701\nTime,velocity\n2,702\n", [(1501, 701), (None, 702)]),
        ("temperature,velocity\n1501,701\nvelocity\n702\n", [(1501, 701), (None, 702)]),
        ("temperature,velocity\n1501,701\nvelocity,pressure\n702,8\n", [(1501, 701), (None, 702)]),
        ("temperature,velocity\nvelocity,temperature\n701,1501\n", [(1501, 701)]),
    ],
)
def test_a_second_header_may_have_more_or_fewer_columns(tmp_path, content, expected):
    (tmp_path / "log.csv").write_text(content)
    assert [(s["temperature"], s["velocity"]) for s in read_samples(tmp_path / "log.csv", SENSED)] == expected


def test_columns_are_guessed_across_a_second_header(tmp_path):
    (tmp_path / "a.csv").write_text("K,y\n19,1.5\n25,2.5\ny,K,z\n3.5,19,7\n4.5,25,9\n")
    guesses = guess_columns(read_table(tmp_path / "a.csv"), {})
    assert {g.name: g.values for g in guesses} == {"K": [19, 25, 19, 25], "y": [1.5, 2.5, 3.5, 4.5], "z": [7, 9]}


def test_a_sheet_of_percentages_holds_the_same_runs_as_plain_numbers():
    reader = Baseline(Rig(FILES / "rig.toml").default).reader()
    sheet, plain = (
        [run.observation for run in reader.runs(FILES / name, "d")] for name in ("percent.xlsx", "day2.csv")
    )
    assert [run.settings["FDV"] for run in sheet] == [7.5, 7.5, 12.5, 7.5]
    assert sheet == plain


@pytest.fixture
def formatted(tmp_path):
    """A workbook whose column x holds these values in one format."""

    def formatted(number_format, *values):
        book = openpyxl.Workbook()
        book.active.append(["x"])
        for row, value in enumerate(values, 2):
            book.active.cell(row, 1, value).number_format = number_format
        book.save(tmp_path / "x.xlsx")
        return tmp_path / "x.xlsx"

    return formatted


@pytest.mark.parametrize(
    ("number_format", "held", "shown"),
    [
        ("0%", [0.07, 0.075], [7, 7.5]),
        ("#,##0.0\\ %", [0.075], [7.5]),
        ('0.0"%"', [7.5], [7.5]),
        ('0.0" %;"', [7.5], [7.5]),
        ("0.0\\%", [7.5], [7.5]),
        ("0.0_%", [7.5], [7.5]),
        ("0.0[$%-407]", [7.5], [7.5]),
        ("0.0%;[Red]-0.0%", [0.075, -0.075, 0], [7.5, -7.5, 0]),
        ("0.0;-0.0%;0;@", [7.5, -0.075], [7.5, -7.5]),
        ("0.0%;@", [0.075, -0.075], [7.5, -7.5]),
        ('[<1]0.0%;0.0"%"', [0.075, 12.5], [7.5, 12.5]),
        ("[s]", [90 / 86400], [90]),
        ('[mm].0" min"', [90 / 86400], [1.5]),
    ],
)
def test_a_cell_means_what_its_format_shows(formatted, caplog, number_format, held, shown):
    assert read_table(formatted(number_format, *held), [Column("x", "%")]).numbers(["x"]) == {"x": shown}
    assert not caplog.text


@pytest.mark.parametrize(
    ("number_format", "held", "column", "expected", "warning"),
    [
        ("0.0%", 0.075, Column("x", "vol-%"), 7.5, ""),
        ("0.0%", 0.075, Column("x", limits=(5, 15)), 7.5, ""),
        ("0.0%", 0.075, Column("x", limits=(0.05, 0.15)), 0.075, ""),
        ("0.0%", 0.075, Column("x", "%", limits=(0.05, 0.15)), 0.075, ""),
        ("0.0%", 0.075, Column("x", "%", limits=(0, 100)), 7.5, ""),
        ("0.0%", 0.075, Column("x", limits=(0, 1)), 0.075, ""),
        ("0.0%", 0.075, Column("x"), 0.075, 'If 7.5 is meant, give x the unit "%"'),
        ("0.0,", 1500, Column("x", "kW", limits=(1, 2)), 1.5, ""),
        ('#,##0.0,"k"', 1500, Column("x", "W", limits=(1000, 2000)), 1500, ""),
        ("0.0,,", 1.5e6, Column("x"), 1.5e6, "If 1.5 is meant"),
        ("#,##0", 1500, Column("x"), 1500, ""),
    ],
)
def test_the_config_says_whether_a_cell_means_what_it_shows_or_holds(
    formatted, caplog, number_format, held, column, expected, warning
):
    assert read_table(formatted(number_format, held), [column]).numbers(["x"]) == {"x": [expected]}
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("cells", ["7.5%;1", "7,5 %;1", "7,5\u00a0%\t1", '"7,5%",1', "7.5 % 1"])
def test_a_percentage_may_be_text(tmp_path, cells):
    (tmp_path / "x.csv").write_text(f"x{cells[-2]}y\n{cells}\n", encoding="utf-8")
    for column, expected in ((Column("x", "%"), 7.5), (Column("x", limits=(0.05, 0.15)), 0.075)):
        assert read_table(tmp_path / "x.csv", [column]).numbers(["x"]) == {"x": [expected]}


def test_percentages_give_a_guessed_column_its_unit(formatted):
    [guess] = guess_columns(read_table(formatted("0.0%", 0.075, 0.125, 0.075, 0.125)), {})
    assert (guess.role, guess.unit, guess.values) == ("factor", "%", [7.5, 12.5, 7.5, 12.5])


def test_an_elapsed_time_keeps_its_hours(formatted):
    path = formatted("[h]:mm:ss", 5 / 86400, 26 / 24 + 5.5 / 86400)
    assert read_table(path, [Column("x")]).cells(0) == ["0:00:05", "26:00:05.500000"]


@pytest.mark.parametrize(
    "text",
    [
        "D [mm];T [°C]\n260 mm;1500,5 °C\n340mm;1490 degC\n",
        "D;T\n260 mm;1500,5\n340;1490\n",
        "D;T\n260 mm;1500,5 °C\n340 mm;1490 °C\n",
        "D;T\nmm;°C\n260 mm;1500,5\n340 mm;1490\n",
    ],
)
def test_a_number_may_carry_the_unit_of_its_column(tmp_path, text):
    (path := tmp_path / "day.csv").write_text(text, encoding="utf-8")
    table = read_table(path, [Column("D", "mm"), Column("T", "°C")])
    assert table.numbers("DT") == {"D": [260, 340], "T": [1500.5, 1490]}


@pytest.mark.parametrize("cell", ["26 cm", "260 m", "about 260 mm", "260-280 mm", "mm"])
def test_but_no_other_unit_and_no_other_text(tmp_path, cell):
    (path := tmp_path / "day.csv").write_text(f"D [mm];T\n340;1490\n{cell};1500\n")
    with pytest.raises(InputError, match=f"row 3.*'{cell}' is not a number"):
        read_table(path, [Column("D", "mm"), Column("T")]).numbers("DT")


def test_without_a_config_the_header_names_that_unit(tmp_path):
    (path := tmp_path / "day.csv").write_text(
        "D [mm],T\n" + "".join(f"{260 + n % 2} mm,{1500 + n}\n" for n in range(6))
    )
    distance, _ = guess_columns(read_table(path), {})
    assert (distance.role, distance.unit, distance.values) == ("factor", "mm", [260, 261] * 3)


def test_a_dash_in_the_row_of_units_is_no_unit(tmp_path):
    (path := tmp_path / "day.csv").write_text("Run,L,N\n-,[-],1/min\n11,1.1,900\n12,1.2,950\n")
    guesses = guess_columns(read_table(path), {})
    assert ([guess.unit for guess in guesses], guesses[0].reason) == (["", "", "1/min"], "bookkeeping")


def test_a_header_alone_is_told_that_it_lacks_numbers(tmp_path):
    (path := tmp_path / "day.csv").write_text("D,T\n")
    with pytest.raises(InputError, match="with numbers below it"):
        read_table(path)
