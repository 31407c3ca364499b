"""Columns of periods, known by their headers: `year_week`, `week_start`, `year` and `week`."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, time

from fracdsl.tables import periods
from fracdsl.tables.cells import Cell, as_text
from fracdsl.tables.date_forms import MONTH_NUMBERS
from fracdsl.tables.numerals import parse_number
from fracdsl.tables.periods import Period, PeriodLabel

# From a year and a number within it to the period, or to None if the year has no such period.
Numbering = Callable[[int, int], Period | None]

YEAR_NAME = re.compile(r"(?<![a-z])(iso|epi|mmwr)?(year|yr|jahr|année|año|ano)s?(?![a-z])", re.I)
WEEK_NAME = re.compile(r"week(?!day)|woche(?!ntag)|semaine|semana", re.IGNORECASE)
END_NAME = re.compile(r"(?<![a-z])end|(?<=week)end|(?<=month)end", re.IGNORECASE)
_MONTH_NAME = re.compile(r"month|monat|(?<![a-z])(mois|mes)(?![a-z])", re.IGNORECASE)
_QUARTER_NAME = re.compile(r"quarter|quartal|trimestre", re.IGNORECASE)
_START_NAME = re.compile(r"start|begin|commenc|week[ _]of$", re.IGNORECASE)
_MMWR_NAME = re.compile(r"mmwr|cdc", re.IGNORECASE)
# 2020-03, 2020/3 or 202003.
_YEAR_AND_NUMBER = re.compile(r"(?P<year>(?:19|20)\d\d)(?:[-/_]|(?=\d\d))(?P<number>\d\d?)")
_YEARS = range(1000, 3000)
_NUMBERS_IN_YEAR = range(100)  # wide, so that week 0 or 54 is reported as a faulty week


def numbering_of(header: str) -> Numbering | None:
    """How a column with this header numbers the parts of a year, if it does."""
    if WEEK_NAME.search(header):
        return periods.mmwr_week if _MMWR_NAME.search(header) else periods.iso_week
    if _MONTH_NAME.search(header):
        return periods.month
    if _QUARTER_NAME.search(header):
        return periods.quarter
    return None


def with_numbered_periods(cells: list[Cell], header: str) -> list[Cell]:
    """The cells, with 2020-03 as week 3 under a header like `year_week`, and 202003 as a month."""
    numbering = numbering_of(header)
    if numbering is None:
        return cells
    is_weekly = WEEK_NAME.search(header) is not None
    labelled: list[Cell] = []
    for cell in cells:
        text = as_text(cell)
        match = _YEAR_AND_NUMBER.fullmatch(text)
        numbers = (int(match["year"]), int(match["number"])) if match else None
        if is_weekly and not numbers:
            numbers = periods.year_and_week(text.lower())
        period = numbering(*numbers) if numbers else None
        if period:
            labelled.append(PeriodLabel.of(text, period))
        elif numbers and is_weekly:
            labelled.append(f"{numbers[0]}-W{numbers[1]}")  # to be reported as a faulty week
        else:
            labelled.append(cell)
    return labelled


def holds_numbered_periods(years: Sequence[Cell], numbers: Sequence[Cell]) -> bool:
    """Whether most rows of two columns have a year, and a week, month or quarter within it."""
    rows = zip(years, numbers, strict=True)
    return 2 * sum(_year_and_number(*row) is not None for row in rows) > len(years)


def numbered_period(year: Cell, number: Cell, numbering: Numbering) -> Period | None:
    """The period that a cell of years and its neighbour name together, or None."""
    numbers = _year_and_number(year, number)
    return numbering(*numbers) if numbers else None


def _year_and_number(year: Cell, number: Cell) -> tuple[int, int] | None:
    text = as_text(number).lower()
    full_year = _whole_number(as_text(year), _YEARS)
    within_year = MONTH_NUMBERS.get(text, _whole_number(text.lstrip("wq"), _NUMBERS_IN_YEAR))
    if full_year is None or within_year is None:
        return None
    return full_year, within_year


def _whole_number(text: str, allowed: range) -> int | None:
    number = parse_number(text)
    return int(number) if number is not None and number in allowed else None


def periods_from_first_days(dates: Sequence[datetime], header: str) -> list[Period] | None:
    """The periods that these dates begin, if the header says that they do.

    A spreadsheet turns 2020-11 into 1 November, so first days under `month` are months too.
    """
    if END_NAME.search(header) or any(date.time() != time() for date in dates):
        return None
    if WEEK_NAME.search(header):
        return list(map(periods.week_from, dates)) if _START_NAME.search(header) else None
    if any(date.day != 1 for date in dates):
        return None
    if _MONTH_NAME.search(header):
        return [periods.months_from(date) for date in dates]
    if _QUARTER_NAME.search(header):
        return [periods.months_from(date, 3, "quarter") for date in dates]
    return None
