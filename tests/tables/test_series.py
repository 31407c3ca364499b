"""Columns of numbers against time: dialects, notations, and the rows around the table."""

import math
import subprocess
import sys

import pandas as pd
import pytest

from fracdsl.errors import DataError, FracWarning
from fracdsl.tables import Table, read_series, read_table


@pytest.fixture
def saved(tmp_path):
    """Save bytes, or lines that are given with " / " between them."""

    def saved(content):
        path = tmp_path / "table.csv"
        path.write_bytes(
            content if isinstance(content, bytes) else content.replace(" / ", "\n").encode()
        )
        return path

    return saved


def column_of(cells, separator):
    rows = (f'{time}{separator}"{cell}"' for time, cell in enumerate(cells))
    return " / ".join([f"t{separator}v", *rows])


@pytest.mark.parametrize(
    "text",
    [
        "t,v / 0,100 / 30,250",
        "0,100 / 30,250",
        "t v / 0 100 / 30 250",
        "t   v / 0   100 /  30  250",
        "sep=; / t;v / 0;100 / 30;250",
        "| t | v | / |---|---| / | 0 | 100 | / | 30 | 250 |",
        "t,v, / 0,100, / 30,250,",
        "t,v / 0,100, / 30,250,",
        ",,, / ,t,,v / ,0,,100 / ,,, / ,30,,250",
        "# t,v / 0,100 / # 10,5 / 30,250",
        '# a 5" disk / t,v / 0,100 / 30,250',
        "Mobility, Lisbon /  / t,v / 0,100 / 30,250",
        "Report / 2020-03-01 / t,v / 0,100 / 30,250",
        "2020 / t,v / 0,100 / 30,250",
        "Population,1000 / Scale,2 /  / t,v / 0,100 / 30,250",
        "t,v / (days),(people) / 0,100 / 30,250",
        "t,v / -,- / 0,100 / 30,250",
        "t,v / 0,100 / 30,250 / Source: WHO, 2020 / * provisional",
        't,v,note / 0,100,"two\nlines" / 30,250,',
        ",t,v / 0,0,100 / 1,30,250",
    ],
)
def test_forms_of_one_series(saved, text):
    assert read_series(saved(text), None) == ([0, 30], [100, 250])


@pytest.mark.parametrize("text", ["t,w, Mean  Level  / 0,1,5 / 1,2,6", "mean_level,t / 5,0 / 6,1"])
def test_a_named_column(saved, text):
    assert read_series(saved(text), "mean level") == ([0, 1], [5, 6])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(saved, encoding):
    path = saved("Zählung – März\r\nt;Fälle\r\n0;1,5\r\n".encode(encoding))
    assert read_series(path, "fälle") == ([0], [1.5])


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.234", "2.345"], ",", [1.234, 2.345]),
        (["850", "1,234"], ",", [850, 1234]),
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["1,234", "1,234.5"], ";", [1234, 1234.5]),
        (["1,234", "0,5"], ",", [1.234, 0.5]),
        (["1.234", "1.234,5"], ",", [1234, 1234.5]),
        (["1.234", "0,5"], ";", [1234, 0.5]),
        (["1.234", "0.5"], ";", [1.234, 0.5]),
        (["1.234", "2.000.000"], "\t", [1234, 2e6]),
        (["121", "483", "857", "1.035"], ";", [121, 483, 857, 1035]),
        (["1 234,5", "2\xa0345", "3\u202f456", "4’567"], ";", [1234.5, 2345, 3456, 4567]),
        (["12,34,567", "1e-3", "−2", "+.5", "１２"], ",", [1234567, 0.001, -2, 0.5, 12]),
        (["1234567890123456", "1,234,567,890,123"], ",", [1234567890123456, 1234567890123]),
        (["1,5E+03", "0,1"], ";", [1500, 0.1]),
        (["7%", "12,5 %", "0"], ";", [0.07, 0.125, 0]),
    ],
)
def test_notations(saved, cells, separator, expected):
    assert read_series(saved(column_of(cells, separator)), "v")[1] == expected


def test_another_column_can_prove_the_decimal_mark(saved):
    assert read_series(saved("t;v / 0,5;1.234"), "v") == ([0.5], [1234])
    assert read_series(saved("t;v / 0.5;1.234"), "v") == ([0.5], [1.234])


@pytest.mark.parametrize(("separator", "expected"), [(",", [1234, 2345]), (";", [1.234, 2.345])])
def test_a_comma_that_only_custom_settles_is_reported(saved, separator, expected):
    with pytest.warns(FracWarning, match='row 2, column "v": the comma in "1,234" is read as'):
        assert read_series(saved(column_of(["1,234", "2,345"], separator)), "v")[1] == expected


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1.234", "2.345"], ";"),
        (["1.234", "2.345"], "\t"),
        (["1,234", "2,345"], "\t"),
        (["1,234", "850"], ";"),
        (["1.500", "850"], ","),
        (["-1.500", "-850"], ","),
        (["-1,234", "-850"], ";"),
        (["-1.035", "121", "483", "857", "-4000"], ";"),
        (["1.234", "0,5"], ","),
        (["1.234", "0,5", "0.5"], ";"),
        (["1.035", "121", "483", "857", "4000"], ";"),
        (["1.125", "100", "200", "300"], ";"),
    ],
)
def test_ambiguous_marks(saved, cells, separator):
    with pytest.raises(DataError, match=r"row 2.*is ambiguous.*Write"):
        read_series(saved(column_of(cells, separator)), "v")


@pytest.mark.parametrize(
    "cell", ["", "NA", "inf", "1e999", "1_000", "(5)", "<5", "5²", "1.2.3", "12,34,5", "#DIV/0!"]
)
@pytest.mark.parametrize("row", [2, 3, 4])
def test_a_bad_cell_is_named_wherever_it_is(saved, cell, row):
    cells = ["1", "2", "3"]
    cells[row - 2] = cell
    with pytest.raises(DataError, match=f'row {row}, column "v"'):
        read_series(saved(column_of(cells, ",")), "v")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,v / 0,1 /  / 0,2", "row 4.*repeated from row 2"),
        ("t,v / 5,1 / 3,2", "row 3.*earlier than"),
        ("t,v / 0,1,234 / 1,2", "row 2: the row has 3 cells"),
        ("t,v,w / 0,1,234, / 1,2,6", "row 2: the row has 4 cells"),
        ("t,v / O,1 / 1,2 / 2,3", 'row 2, column "t"'),
        ("O,1 / 1,2 / 2,3", "may be a header or data"),
        ("0;1 / 1,2 / 3,4 / 5,6", "row 1"),
        ("t,v / 0,1 / 1,2 / *3,4", 'row 4, column "t"'),
        ("t,v / 0,1 / 1,2 / Total,3", "row 4.*totals"),
        ("t,v / 0,1 /  / t,w / 5,1", 'row 4, column "t"'),
        ("t,v / 0,40% / 1,50", "row 3.*no percent sign"),
        ("t,v,w / 0,1,2", "several columns of values"),
        ("v,t / 1,0 / 2,5", "time must be the first column"),
        ("cases,day / 1,0 / 9,5", '"cases" is the first column, which must be time'),
        ("t;v / 0;-1.234", "Write -1.2340 or -1234"),
        ("date,v / 2020-03-01,1", "the times are dates"),
        ("date,v / 43891,1 / 43892,2", "the times are dates"),
        ("v / 1 / 2", "has one column"),
        ('t,v / 0,"1 / 1,2 / 2,3', "row 2: a quote"),
        ("t,v", "no row of numbers"),
        (" \n\n", "is empty"),
        ("<html><table>1</table>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_refusals(saved, content, message):
    with pytest.raises(DataError, match=message):
        read_series(saved(content), None)


def test_missing_and_doubled_columns(saved, tmp_path):
    with pytest.raises(DataError, match="Did you mean level"):
        read_series(saved("t,level / 0,1"), "levle")
    with pytest.raises(DataError, match="several columns named"):
        read_series(saved("t,v,v / 0,1,2"), "v")
    with pytest.raises(DataError, match="time must be the first column"):
        read_series(saved("id,t,v / 1,0,5 / 2,10,6"), "v")
    with pytest.raises(DataError, match="cannot read"):
        read_series(tmp_path / "absent.csv", "v")


def test_rows_with_missing_cells_are_data_also_at_the_top(saved):
    table = read_table(
        saved("land,code,t,a,b / x,y,0,, / x,y,1,NA,- / x,y,2,3,4 / x,y,3,4,5 / x,y,4")
    )
    assert table.rows == (2, 3, 4, 5, 6)
    assert table.numbers("t") == [0, 1, 2, 3, 4]
    assert table.numbers("a", allow_missing=True) == pytest.approx(
        [math.nan] * 2 + [3, 4, math.nan], nan_ok=True
    )


def test_an_unnamed_first_column_is_refused_beside_another(saved):
    with pytest.raises(DataError, match="the first column has no name"):
        read_series(saved(",,a,b / 0,5,1,2 / 1,6,3,4"), "a")


def test_a_code_for_a_missing_value_is_pointed_out(saved):
    with pytest.warns(FracWarning, match="row 3.*-999 is used as a value"):
        read_series(saved("t,v / 0,1.500 / 1,-999 / 2,2.250"), "v")


def test_headers_may_be_numbers(saved):
    assert read_series(saved("t,2019,2020 / 0,1,2 / 1,3,4"), "2020") == ([0, 1], [2, 4])


def test_a_data_frame():
    days = pd.date_range("2020-03-01", periods=3)
    frame = pd.DataFrame(
        {"n": pd.array([1, None, 3], dtype="Int64"), "x": [1.234, 850, 0.1 + 0.2]}, days
    )
    table = Table.from_frame(frame)
    assert table.columns == ("date", "n", "x")
    assert table.dates(0) == list(days.to_pydatetime())
    assert table.numbers("X") == [1.234, 850, 0.1 + 0.2]
    with pytest.raises(DataError, match='row 2, column "n": the cell is empty'):
        table.numbers("n")
    with pytest.raises(DataError, match="must be a pandas DataFrame"):
        Table.from_frame([1, 2])


def test_importing_the_reader_loads_no_heavy_library():
    heavy = {"numpy", "pandas", "sympy", "openpyxl"}
    code = f"import sys, fracdsl.tables; print(*{heavy} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()
        == b""
    )
