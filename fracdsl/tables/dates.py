"""A column of dates. The whole column decides whether the day or the month comes first."""

import itertools
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from fracdsl.errors import DataError
from fracdsl.tables.cells import Cell, Place, as_text, is_missing, quoted
from fracdsl.tables.date_forms import (
    MONTH_AND_SHORT_YEAR,
    MONTH_NAMES,
    DateReadings,
    date_readings,
)
from fracdsl.tables.periods import Period

_YEAR_AND_TWO_DIGITS = re.compile(r"(?P<year>\d{4})[-/](?P<digits>\d\d)")
# The dates of a series lie close together, and days that are misread as years lie far apart. So
# the year may well come first if that reading is this many times as compact as the others.
_COMPACTNESS_FACTOR = 2
# A step of more years than this between neighbouring rows suggests a wrong century.
_LONGEST_STEP_YEARS = 50
_USE_FULL_YEARS = "Write the dates with four-digit years, like 2020-03-31."


class AmbiguousDates(DataError):
    """The dates can be read with the day first or with the month first."""


def parse_date(text: str, *, day_first: bool | None = None) -> datetime:
    """One date, by the rules for a column of dates."""
    (date,) = read_dates([text.strip()], lambda index: "", day_first)
    return date


def read_dates(cells: Sequence[Cell], place: Place, day_first: bool | None) -> list[datetime]:
    """The dates, without time zones. If `day_first` is None, the cells have to show the order."""
    readings = _readings_of(cells, place)
    _check_year_is_evident(cells, readings, place)
    _check_not_seasons(cells, place)
    _check_not_half_converted(cells, readings, place)
    if day_first is None:
        day_first = _day_comes_first(cells, readings, place)
    dates = _in_one_order(cells, readings, place, day_first)
    _check_century(cells, dates, place)
    return _in_one_time_zone(dates, [reading.utc_offset for reading in readings])


def read_periods(cells: Sequence[Cell], place: Place) -> list[Period] | None:
    """The period that each cell names, or None for a column of plain dates. A mix is an error."""
    periods = [reading.period for reading in _readings_of(cells, place)]
    kinds = [period.kind if period else "date" for period in periods]
    for index, kind in enumerate(kinds):
        if kind != kinds[0]:
            raise DataError(
                f"{place(index)}{quoted(cells[index])} is another kind of time than "
                f"{quoted(cells[0])}: {kind} and {kinds[0]}. Write all times alike."
            )
    return [period for period in periods if period] or None


def _readings_of(cells: Sequence[Cell], place: Place) -> list[DateReadings]:
    readings = []
    for index, cell in enumerate(cells):
        reading = date_readings(cell)
        if reading is None:
            problem = "the date is missing" if is_missing(cell) else f"{quoted(cell)} is not a date"
            raise DataError(
                f"{place(index)}{problem}. Write it as year-month-day, like 2020-03-31."
            )
        readings.append(reading)
    return readings


def _check_year_is_evident(
    cells: Sequence[Cell], readings: Sequence[DateReadings], place: Place
) -> None:
    """Refuse two-digit years that may well be days."""
    if _repeats_a_month(cells) or _is_compact_with_year_first(readings):
        raise DataError(
            f"{place(0)}it is not clear which part of {quoted(cells[0])} is the year. "
            + _USE_FULL_YEARS
        )


def _repeats_a_month(cells: Sequence[Cell]) -> bool:
    """Whether neighbours share a month, like Mar-20 and Mar-21: more likely days than years."""
    distinct_texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str))
    matches = map(MONTH_AND_SHORT_YEAR.fullmatch, distinct_texts)
    return any(
        one and other and one["month"] == other["month"]
        for one, other in itertools.pairwise(matches)
    )


def _is_compact_with_year_first(readings: Sequence[DateReadings]) -> bool:
    """Whether the dates lie much closer together with the year first than in any other order.

    20-03-01 and 20-03-02 span a day with the year first, and otherwise a year.
    """
    span = _span([reading.year_first for reading in readings])
    if not span:
        return False
    other_spans = (
        _span([reading.day_first for reading in readings]),
        _span([reading.month_first for reading in readings]),
    )
    return all(other is None or _COMPACTNESS_FACTOR * span < other for other in other_spans)


def _span(dates: Sequence[datetime | None]) -> timedelta | None:
    """The time from the earliest date to the latest, or None unless all are valid."""
    valid = [date for date in dates if date]
    if not valid or len(valid) < len(dates):
        return None
    return max(valid) - min(valid)


def _check_not_seasons(cells: Sequence[Cell], place: Place) -> None:
    """Refuse a column like 2009-10, 2010-11, which may be seasons or financial years."""
    distinct = set(cells)
    if len(distinct) > 1 and all(map(_may_be_a_season, distinct)):
        raise DataError(
            f"{place(0)}{quoted(cells[0])} may be a month or a pair of years. "
            "Write one year, or a full date like 2020-03-31."
        )


def _may_be_a_season(cell: Cell) -> bool:
    match = _YEAR_AND_TWO_DIGITS.fullmatch(as_text(cell))
    return match is not None and (int(match["year"]) + 1) % 100 == int(match["digits"])


def _check_not_half_converted(
    cells: Sequence[Cell], readings: Sequence[DateReadings], place: Place
) -> None:
    """Refuse a column that a spreadsheet may have read in the wrong order.

    Such a spreadsheet swaps day and month up to the 12th, and leaves the later days as text.
    """
    converted = [cell for cell in cells if isinstance(cell, datetime)]
    if not converted or any(date.day > len(MONTH_NAMES) for date in converted):
        return
    for index, reading in enumerate(readings):
        if _shows_its_order(reading):
            raise DataError(
                f"{place(index)}{quoted(cells[index])} is text among date cells, "
                "so the spreadsheet may have swapped day and month in those. "
                "Check the column, and write all dates like 2020-03-31."
            )


def _shows_its_order(reading: DateReadings) -> bool:
    """Whether the date is valid in only one order, as 31/03/2020 is."""
    return reading.day_first is None or reading.month_first is None


def _day_comes_first(cells: Sequence[Cell], readings: Sequence[DateReadings], place: Place) -> bool:
    """Whether the column has the day before the month, by the first date that shows its order.

    If no date shows it, dotted dates have the day first, and any other date whose meaning depends
    on the order raises `AmbiguousDates`.
    """
    for reading in readings:
        if _shows_its_order(reading):
            return reading.day_first is not None
    for index, reading in enumerate(readings):
        assert reading.day_first and reading.month_first
        if reading.day_first != reading.month_first and not reading.is_dotted:
            raise AmbiguousDates(
                f"{place(index)}is {quoted(cells[index])} {_in_words(reading.day_first)} "
                f"(day first) or {_in_words(reading.month_first)} (month first)? "
                "Say which comes first, or write dates like 2020-03-31."
            )
    return True


def _in_words(date: datetime) -> str:
    return f"{date.day} {MONTH_NAMES[date.month - 1].capitalize()} {date.year}"


def _in_one_order(
    cells: Sequence[Cell], readings: Sequence[DateReadings], place: Place, day_first: bool
) -> list[datetime]:
    dates = []
    for index, reading in enumerate(readings):
        date = reading.day_first if day_first else reading.month_first
        if date is None:
            part = "day" if day_first else "month"
            raise DataError(
                f"{place(index)}{quoted(cells[index])} is not a date with the {part} first. "
                "Write all dates alike, best like 2020-03-31."
            )
        dates.append(date)
    return dates


def _check_century(cells: Sequence[Cell], dates: Sequence[datetime], place: Place) -> None:
    """Refuse a leap of decades after a two-digit year.

    Two-digit years mean 1950 to 2049, which tears apart a series that runs from 49 to 50.
    """
    for index, (date, following) in enumerate(itertools.pairwise(dates)):
        if abs(date.year - following.year) <= _LONGEST_STEP_YEARS:
            continue
        has_full_year = str(date.year) in as_text(cells[index])
        if not has_full_year:
            raise DataError(
                f"{place(index)}the century of {quoted(cells[index])} is not clear. "
                + _USE_FULL_YEARS
            )


def _in_one_time_zone(dates: list[datetime], offsets: Sequence[timedelta | None]) -> list[datetime]:
    """Give the times in the zone of the first row that has one, unless all clocks read alike."""
    zone = next((offset for offset in offsets if offset is not None), None)
    if zone is None:
        return dates
    is_daily = len({date.time() for date in dates}) == 1
    if is_daily:
        return dates  # unshifted, they stay whole days apart when summer time begins
    return [
        date if offset is None else date + (zone - offset)
        for date, offset in zip(dates, offsets, strict=True)
    ]
