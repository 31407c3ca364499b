"""From a table's rows to model times and values."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fracdsl
from fracdsl.errors import DataError, FracWarning, UsageError
from fracdsl.studies.fitting.arguments import ObservedColumn, read_free, read_observed
from fracdsl.studies.fitting.observations import open_data, read_observations
from fracdsl.studies.fitting.time_axis import TimeOptions
from fracdsl.values import Range
from tests.studies.fitting.support import POWER

IN_YEARS = fracdsl.parse("x' = 1; x(0) = 0; time 2002 to 2030")
LONG = fracdsl.parse("x' = 1; x(0) = 0; time 0 to 36500")
LATE = fracdsl.parse("x' = 1; x(0) = 0; time 1500 to 1900")
X_IN_COLUMN_N = [ObservedColumn("x", "n")]


@pytest.fixture
def read(tmp_path):
    def read(data, *, model=POWER, change=False, total=False, counts=False, **time):
        if isinstance(data, str):
            (tmp_path / "data.csv").write_text(data.replace(" / ", "\n"))
            data = tmp_path / "data.csv"
        pairs = ([], X_IN_COLUMN_N) if change else (X_IN_COLUMN_N, [])
        totals = []
        if total:
            pairs, totals = ([], []), X_IN_COLUMN_N
        found = read_observations(
            fracdsl.compile(model),
            open_data(data),
            *pairs,
            TimeOptions(**time),
            counts=counts,
            totals=totals,
        )
        return found.series[0]

    return read


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        ("n,t / 5,2.5 / 6,1", {}, [1, 2.5]),
        ("t,n / 1,5 / 2,NA / 4,6 / ,", {}, [1, 4]),
        ("Tag,n / 1,5 / 3,6", {}, [1, 3]),
        ("region,Week,n / a,1,5 / a,3,6", {}, [1, 3]),
        ("a,b,n / 1,7,5 / 2,9,6", {"column": "b"}, [7, 9]),
        ("t,date,n / 1,2020-03-05,5 / 2,2020-03-06,6", {}, [1, 2]),
        ("t,date,n / 1,2020-03-05,5 / 2,2020-03-06,6", {"start_date": "2020-02-28"}, [6, 7]),
        (
            "date,n / 2020-03-01 12:00,5 / 2020-03-02 06:00,6",
            {"start_date": datetime.date(2020, 3, 1)},
            [0.5, 1.25],
        ),
        (
            "date,n / 2020-03-08,5 / 2020-03-22,6",
            {"start_date": "1 March 2020", "unit": "weeks"},
            [1, 3],
        ),
        ("month,n / 2020-03,5 / 2021-01,6", {"start_date": "2020-01", "unit": "month"}, [3, 13]),
        ("date,n / 2021-01-01,5 / 2024-07-02,6", {"start_date": 2020, "unit": "year"}, [1, 4.5]),
        (
            "date,n / 02/03/2020,5 / 03/03/2020,6",
            {"start_date": "01/03/2020", "day_first": True},
            [1, 2],
        ),
        (
            "date,n / 02/03/2020,5 / 02/04/2020,6",
            {"start_date": "2020-02-01", "day_first": False},
            [2, 3],
        ),
        ("year,n / 2001,5 / 2005,6", {"start_date": "2000"}, [1, 5]),
        (
            "year,n / 2001,5 / 2005,6",
            {"start_date": np.datetime64("2000-01-01T00:00:00.000000000")},
            [1, 5],
        ),
        ("year,n / 2003,5 / 2005,6", {"model": IN_YEARS}, [2003, 2005]),
        ("day,n / 1600,5 / 1700,6", {"model": LONG}, [1600, 1700]),
        ("Time,n / 1600,5 / 1700,6", {"model": LONG}, [1600, 1700]),
        ("date,n / 2020-03-02,5", {"model": LATE, "start_date": "2020-03-01"}, [1501]),
        ("date,n / 2003-01-01,5 / 2004-07-02,6", {"model": IN_YEARS}, [2003, 2004.5]),
        (
            "date,n / 2003-01-01,5 / 2004-07-02,6",
            {"model": IN_YEARS, "start_date": "2002-01-01"},
            [2003, 2004.5],
        ),
    ],
)
def test_times(read, text, options, times):
    assert read(text, **options).times.tolist() == approx(times, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "error", "message"),
    [
        ("date,n / 2020-03-05,5", {}, UsageError, "--start-date"),
        (
            "date,n / 02/03/2020,5 / 03/03/2020,6",
            {"start_date": "2020-02-01"},
            DataError,
            r"\?.*--day-first",
        ),
        (
            "date,n / 2020-03-05,5",
            {"start_date": "01/03/2020"},
            DataError,
            r"the start date.*\?.*--day-first",
        ),
        ("year,n / 2001,5 / 2005,6", {}, DataError, "--start-date 2001"),
        ("date,n / 2021-01-01,5 / 2022-01-01,6", {"start_date": "2020"}, UsageError, "--time-unit"),
        ("year,week,n / 1,1,5 / 1,2,6", {}, DataError, 'any of "year", "week" may be the time'),
        ("y,n / 1,5 / 2,6", {}, DataError, "no column looks like the time"),
        ("deaths,n / 3,5 / 2,6", {}, DataError, "no column looks like the time"),
        ("year,week,n / 2020,1,5 / 2020,2,6", {}, DataError, "together, give --start-date"),
        ("cases,n / 3,5 / 20,6", {}, DataError, "no column looks like the time"),
        (",,a,n / 0,x,1,5 / 1,y,1,6", {}, DataError, "no column looks like the time"),
        ("t,n / 1,5 / 2,9 / 3,7 / 4,6 / 5,2", {"total": True}, DataError, "falls 3 times.*row 4"),
        ("t,n / 1,5", {"total": True}, DataError, "needs two running totals"),
        ("t,n / 1,5 / 1,6", {"total": True}, DataError, "one row for each time"),
        ("date,n / 2020-W10,5 / 2020-03-09,6", {"start_date": 2020}, DataError, "row 3.*alike"),
        ("year,week,n / 2021,52,5 / 2021,53,6", {"start_date": 2021}, DataError, 'row 3.*no "53"'),
        (",n / 0,5 / 1,6", {}, DataError, "no column looks like the time"),
        ("t,n / 1,5 / ,6", {}, DataError, "row 3.*the time is missing"),
        ("t,n / 1,5 / 2,lots", {}, DataError, "row 3"),
        ("t,n,m / 1,NA,1 / 2,NA,1", {}, DataError, "has no values"),
        ("t,n / 1,5 / 2,-1", {"counts": True}, DataError, "row 3.*-1 cannot be a count"),
        ("t,n / 1,5 / 2,6", {"model": IN_YEARS}, DataError, "the model starts at 2002"),
        ("t,n / 0,5", {}, DataError, "no value after the model's start"),
        ("t,n / 1,5 / 1,6", {"change": True}, DataError, "one row for each time"),
    ],
)
def test_refusals(read, text, options, error, message):
    with pytest.raises(error, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message", "times"),
    [
        (
            "year,n / 2001,5 / 2002,6 / 2003,7",
            {"model": IN_YEARS},
            "row 2, from before",
            [2002, 2003],
        ),
        (
            "date,n / 2020-02-19,5 / 2020-02-26,6",
            {"start_date": "2020-01-01"},
            "days are assumed",
            [49, 56],
        ),
        ("sick,n / 3,5 / 20,6 / 90,7", {}, "only because it is the first column", [3, 20, 90]),
        ("Time,n / 1600,5 / 1700,6", {}, "after the model's time span", [1600, 1700]),
        ("year,n / 2001,5 / 2002,6", {"model": LONG}, "seems to hold years", [2001, 2002]),
        ("day,n / 1600,5 / 1700,6", {"start_date": 2020}, "taken as model time", [1600, 1700]),
        ("t,n / 2021,5", {"model": LONG, "start_date": 2020}, "taken as model time", [2021]),
        ("date,n / 2020-01-01,5", {"model": LATE}, "after the model's time span", [2020]),
        ("year,n / 2003,5 / 2004,6", {"model": IN_YEARS, "change": True}, "add 1", [2003, 2004]),
        (
            "week,n / 2020-03-08,5 / 2020-03-15,6",
            {"start_date": "2020-03-01", "change": True},
            "taken to end its week",
            [7, 14],
        ),
        (
            "date,n / 2020-W10,5 / 2020-W11,6",
            {"start_date": "2020-03-04", "change": True},
            "row 2, since its ISO week began before",
            [12],
        ),
        (
            "date,n / 2020-03,5 / 2020-06,6",
            {"start_date": 2020, "unit": "month", "change": True},
            "its own month only",
            [3, 6],
        ),
        ("t,n / 1,5 / 2,999 / 3,7 / 4,400", {}, "row 3.*999 is fitted as it is", [1, 2, 3, 4]),
        ("t,n / 1,5 / 2,-1 / 3,7", {}, "row 3.*-1 is fitted as it is", [1, 2, 3]),
        ("t,n / 1,5 / 1,6", {}, "repeated measurements", [1, 1]),
        ("t,n / 1,5 / 2,6", {"start_date": "2020-01-01"}, "taken as model time", [1, 2]),
        ("t,n / 0,5 / 1,6", {"change": True}, "row 2, from before", [1]),
        (
            "t,n / 10,5 / 11,6 / 12,7",
            {"change": True},
            "not clear when its interval began",
            [11, 12],
        ),
        (
            "t,n / 1,5 / 2,6 / 3,7 / 5,8 / 6,9",
            {"change": True},
            "row 5.*cover 2 units",
            [1, 2, 3, 5, 6],
        ),
    ],
)
def test_warnings(read, text, options, message, times):
    with pytest.warns(FracWarning, match=message):
        assert read(text, **options).times.tolist() == times


def test_a_missing_count_still_ends_its_interval(read):
    series = read("t,n / 9, / 10,5 / 11, / 12,7", change=True)
    assert (series.since.tolist(), series.times.tolist(), series.values.tolist()) == (
        [9, 11],
        [10, 12],
        [5, 7],
    )


def intervals(series):
    return list(
        zip(series.since.tolist(), series.times.tolist(), series.values.tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("text", "start_date", "ends"),
    [
        ("date,n / 2020-W53,5 / 2021-W01,6", "2020-12-28", (7, 14)),
        ("year_week,n / 202053,5 / 202101,6", "2020-12-28", (7, 14)),
        ("when,n / Week 53 2020,5 / Week 1 2021,6", "2020-12-28", (7, 14)),
        ("year,week,n / 2020,53,5 / 2021,1,6", "2020-12-28", (7, 14)),
        ("year,week,n / 2020.0,53.0,5 / 2021.0,1.0,6", "2020-12-28", (7, 14)),
        ("iso_week,iso_year,n / 53,2020,5 / 1,2021,6", "2020-12-28", (7, 14)),
        ("week_start,n / 2020-12-28,5 / 2021-01-04,6", "2020-12-28", (7, 14)),
        ("week ending,n / 2021-01-04,5 / 2021-01-11,6", "2020-12-28", (7, 14)),
        ("date,n / 2020-12-28/2021-01-03,5 / 2021-01-04/2021-01-10,6", "2020-12-28", (7, 14)),
        ("MMWR year,MMWR week,n / 2014,53,5 / 2015,1,6", "2014-12-28", (7, 14)),
        ("date,n / 2020-01,5 / 2020-02,6", "2020-01-01", (31, 60)),
        ("date,n / Jan 2020,5 / Feb 2020,6", "2020-01-01", (31, 60)),
        ("month,n / 202001,5 / 202002,6", "2020-01-01", (31, 60)),
        ("month,n / 2020-01-01,5 / 2020-02-01,6", "2020-01-01", (31, 60)),
        ("year,month,n / 2020,January,5 / 2020,2,6", "2020-01-01", (31, 60)),
        ("date,n / 2020-Q4,5 / Q1 2021,6", "2020-10-01", (92, 182)),
        ("year,quarter,n / 2020,4,5 / 2021,Q1,6", "2020-10-01", (92, 182)),
    ],
)
def test_a_count_covers_the_period_that_its_row_names(read, text, start_date, ends):
    series = read(text, change=True, start_date=start_date, unit="day")
    assert intervals(series) == [(0, ends[0], 5), (*ends, 6)]


@pytest.mark.parametrize(
    ("frequency", "ends"), [("W", (7, 14)), ("M", (31, 60)), ("Q", (91, 182)), ("Y", (366, 731))]
)
def test_the_periods_of_pandas(read, frequency, ends):
    counts = pd.Series([5, 6], pd.period_range("2024-01-01", periods=2, freq=frequency), name="n")
    series = read(counts, change=True, start_date="2024-01-01", unit="day")
    assert intervals(series) == [(0, ends[0], 5), (*ends, 6)]


def test_a_missing_week_lengthens_no_other(read):
    text = "date,n / 2020-W11,5 / 2020-W12,6 / 2020-W14,7"
    series = read(text, change=True, start_date="2020-03-02")
    assert intervals(series) == [(7, 14, 5), (14, 21, 6), (28, 35, 7)]


def test_months_in_a_model_of_calendar_years(read):
    series = read("year,month,n / 2003,12,5 / 2004,1,6", change=True, model=IN_YEARS)
    assert series.times.tolist() == approx([2004, 2004 + 31 / 366], abs=1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,n / 2,11 / 1,5 / 3,20", [(0, 1, 5), (1, 2, 6), (2, 3, 9)]),
        ("t,n / 0,100 / 1,105 / 2, / 3,120", [(0, 1, 5), (1, 3, 15)]),
        ("t,n / 1,900 / 2,906 / 3,915", [(1, 2, 6), (2, 3, 9)]),
        ("t,n / 10,5 / 11,11 / 12,20", [(10, 11, 6), (11, 12, 9)]),
    ],
)
def test_the_differences_of_a_running_total(read, text, expected):
    assert intervals(read(text, total=True)) == expected


@pytest.mark.parametrize("faulty", [4, 0, 500])
def test_a_total_that_breaks_the_rise_is_left_out(read, faulty):
    with pytest.warns(FracWarning, match="row 4, since a running total cannot fall"):
        series = read(f"t,n / 1,5 / 2,11 / 3,{faulty} / 4,30 / 5,42", total=True, counts=True)
    assert intervals(series) == [(0, 1, 5), (1, 2, 6), (2, 4, 19), (4, 5, 12)]


@pytest.mark.parametrize("code", ["-999", "-99", "-9999", "-999.9", "-888", "-998", "99999"])
@pytest.mark.parametrize("counts", [False, True])
def test_a_code_for_a_missing_value_is_left_out(read, code, counts):
    with pytest.warns(FracWarning, match=f"rows 3, 5, taking {code} as a code"):
        series = read(f"t,n / 1,50 / 2,{code} / 3,70 / 4,{code}", change=True, counts=counts)
    assert intervals(series) == [(0, 1, 50), (2, 3, 70)]


@pytest.mark.parametrize("values", [[999, 997, 990], [800, 999, 1200], [-900, -999, -1100]])
def test_a_value_that_suits_its_neighbours_is_no_code(read, values):
    assert read({"t": [1, 2, 3], "n": values}).values.tolist() == values


def test_frames(read):
    dates = pd.date_range("2020-03-02", periods=3, tz="Europe/Lisbon")
    frame = pd.DataFrame({"n": pd.array([5, None, 7], dtype="Int64")}, index=dates)
    for data in (frame, frame["n"], frame.reset_index()):
        series = read(data, start_date=pd.Timestamp("2020-03-01"))
        assert (series.times.tolist(), series.values.tolist()) == ([1, 3], [5, 7])
    with pytest.raises(UsageError, match="not list"):
        read([1, 2])
    with pytest.raises(DataError, match="do not make a table"):
        read({"t": [1, 2], "n": [1]})


@settings(max_examples=25)
@given(st.permutations(range(1, 8)), st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)))
def test_the_order_of_rows_and_the_calendar_do_not_matter(days, start):
    data = open_data(
        {"day": [start + datetime.timedelta(day) for day in days], "n": [day**2 for day in days]}
    )
    found = read_observations(
        fracdsl.compile(POWER), data, [], X_IN_COLUMN_N, TimeOptions(None, start), counts=True
    )
    series = found.series[0]
    assert (series.since.tolist(), series.values.tolist()) == (
        list(range(7)),
        [day**2 for day in range(1, 8)],
    )


def test_the_forms_of_the_arguments():
    ranges = [("beta", None), ("c[a,b]", Range(0, 0.5))]
    assert (
        read_free("beta, c[a,b]=0:1/2") == read_free({"beta": None, "c[a,b]": (0, 0.5)}) == ranges
    )
    assert read_free(["beta,", "k=0:"]) == [("beta", None), ("k", Range(0, np.inf))]
    for form in ("I=ill,R=R", ["I = ill", "R"], {"I": "ill", "R": "R"}, [("I", "ill"), ("R", "R")]):
        assert read_observed(form, "observe") == [("I", "ill"), ("R", "R")]
    assert read_observed("I=cases, all ages", "observe") == [("I", "cases, all ages")]


@pytest.mark.parametrize(
    ("free", "low", "high"),
    [
        ("k=0:inf", 0, np.inf),
        ("k = −1/2 : ", -0.5, np.inf),
        ("k=:", -np.inf, np.inf),
        ({"k": (None, 2)}, -np.inf, 2),
        ({"k": np.array([-np.inf, 2])}, -np.inf, 2),
        ({"k": "1e-3:1/2"}, 0.001, 0.5),
    ],
)
def test_the_forms_of_a_range(free, low, high):
    assert read_free(free) == [("k", Range(low, high))]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("c[a,b]=ill,R=well", [("c[a,b]", "ill"), ("R", "well")]),
        ("I=ill (all, ages)", [("I", "ill (all, ages)")]),
        ("I=ill (all,R=well", [("I", "ill (all"), ("R", "well")]),
        ("I=a) ill,R=b) well", [("I", "a) ill"), ("R", "b) well")]),
        ("I=ill [0-5),R=well [0-5)", [("I", "ill [0-5)"), ("R", "well [0-5)")]),
    ],
)
def test_a_header_may_have_commas_and_unbalanced_brackets(text, pairs):
    assert read_observed(text, "observe") == pairs


def test_a_fit_needs_more_data_than_free_values():
    with pytest.raises(DataError, match="2 usable values"):
        fracdsl.fit(POWER, {"t": [1, 2], "x": [3, 4]}, "c,x(0)")
