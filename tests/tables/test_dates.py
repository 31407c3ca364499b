"""Dates, and the orders of day, month and year that are not guessed."""

from datetime import datetime

import pytest

from fracdsl.errors import DataError
from fracdsl.tables import AmbiguousDates, parse_date, read_table


@pytest.fixture
def dates(tmp_path):
    def dates(cells, header="date", **options):
        path = tmp_path / "table.csv"
        path.write_text(
            f"{header},n\n" + "".join(f'"{cell}",1\n' for cell in cells), encoding="utf-8"
        )
        table = read_table(path)
        assert table.holds_dates(0)
        assert not table.holds_dates(1)
        return [
            moment.isoformat().removesuffix("T00:00:00") for moment in table.dates(0, **options)
        ]

    return dates


@pytest.mark.parametrize(
    "text",
    [
        "2020-03-31",
        "2020/3/31",
        "20200331",
        "31/03/2020",
        "3/31/20",
        "31.03.2020",
        "31 March 2020",
        "31-Mar-20",
        "Tue, March 31st, 2020",
        "2020-03-31T00:00:00Z",
        "3/31/2020 12:00 AM",
    ],
)
def test_spellings(text):
    assert parse_date(text) == datetime(2020, 3, 31)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "soon",
        "2020",
        "2021-02-29",
        "31/31/2020",
        "2020-03-31 25:00",
        "2021-W53",
        "2020-03-31 24:59",
        "2020-Q5",
    ],
)
def test_what_is_no_date(text):
    with pytest.raises(DataError, match="year-month-day"):
        parse_date(text)


def test_the_end_of_a_day():
    assert parse_date("2020-03-31 24:00") == datetime(2020, 4, 1)


def test_one_row_settles_the_order_for_all(dates):
    assert dates(["01/02/2020", "13/02/2020"]) == ["2020-02-01", "2020-02-13"]
    assert dates(["01/02/2020", "01/13/2020"]) == ["2020-01-02", "2020-01-13"]


def test_an_open_order_is_a_question(dates):
    cells = ["01/02/2020", "02/02/2020"]
    with pytest.raises(AmbiguousDates, match=r"row 2.*1 February 2020.*2 January 2020"):
        dates(cells)
    assert dates(cells, day_first=True) == ["2020-02-01", "2020-02-02"]
    assert dates(cells, day_first=False) == ["2020-01-02", "2020-02-02"]


@pytest.mark.parametrize(
    ("cells", "header", "expected"),
    [
        (["01.02.2020"], "date", ["2020-02-01"]),
        (["15/01/20", "15/02/20", "15/03/20"], "date", ["2020-01-15", "2020-02-15", "2020-03-15"]),
        (["22/01/78", "23/01/78"], "date", ["1978-01-22", "1978-01-23"]),
        (["2020-01", "2020-02"], "month", ["2020-01-01", "2020-02-01"]),
        (["Dec-19", "Jan-20"], "month", ["2019-12-01", "2020-01-01"]),
        (["2020-W01", "2020-W02"], "date", ["2019-12-30", "2020-01-06"]),
        (["2020-01", "2020-53"], "year_week", ["2019-12-30", "2020-12-28"]),
        (["202052", "202053", "202101"], "yearweek", ["2020-12-21", "2020-12-28", "2021-01-04"]),
        (
            ["2020-03-28 00:00+01:00", "2020-03-30 00:00+02:00"],
            "date",
            ["2020-03-28", "2020-03-30"],
        ),
        (
            ["2020-03-29 01:00+01:00", "2020-03-29 03:00+02:00"],
            "t",
            ["2020-03-29T01:00:00", "2020-03-29T02:00:00"],
        ),
    ],
)
def test_columns(dates, cells, header, expected):
    assert dates(cells, header) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "01/14/2020"], "row 3.*not a date with the day first"),
        (["2020-02-27", "2020-02-28", "2020-02-30"], "row 4.*not a date"),
        (["2020-02-27", "", "2020-02-28"], "row 3.*missing"),
        (["20-03-01", "20-03-02"], "which part.*is the year"),
        (["20-Jan-22", "20-Jan-23"], "which part.*is the year"),
        (["Jan-22", "Jan-23"], "which part.*is the year"),
        (["12/31/49", "1/1/50"], "century"),
        (["2009-10", "2010-11"], "a month or a pair of years"),
        (["43891", "43892"], "count of days"),
    ],
)
def test_refusals(dates, cells, message):
    with pytest.raises(DataError, match=message):
        dates(cells)


def test_years_under_a_date_header_are_numbers(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("date,n\n2001,5\n2002,6\n")
    assert not read_table(path).holds_dates("date")
