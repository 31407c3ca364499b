"""One date as it is written, with each meaning that it may have. `dates.py` picks among them."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

from fracdsl.tables.cells import Cell, as_text
from fracdsl.tables.periods import Period, PeriodLabel, labelled_period, months_from

MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# Keyed by a month's name and each abbreviation of three letters or more, such as "sep" and "sept".
MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(MONTH_NAMES, 1)
    for length in range(3, len(name) + 1)
}

_SHORTEST_DATE = len("1/2/20")
_LONGEST_DATE = 60  # room for a weekday, a month's full name, a time and a zone
_CENTURY_PIVOT = 50  # two-digit years mean 1950 to 2049
_YEARS = range(1000, 3000)  # outside this range, the digits are more likely a code than a year

# The patterns are for text in lower case, with ASCII hyphens and single spaces.
_TO_HYPHEN = str.maketrans(dict.fromkeys("−–‐‑", "-"))
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"""
    (?:t|,?[ ])                              # what separates the time from the date
    (?P<hour>\d\d?) : (?P<minute>\d\d) (?: : (?P<second>\d\d(?:[.,]\d+)?))?
    [ ]? (?P<half>[ap]m)?
    [ ]? (?: (?P<utc>z|utc|gmt) | (?P<sign>[+-]) (?P<zone_hours>\d\d) :? (?P<zone_minutes>\d\d)? )?
    $
    """,
    re.VERBOSE,
)
# 31/03/2020, 3/31/20 or 31. 3. 2020: the one form in which day and month can be confused.
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
# 2020-03-31, 20200331, 2020-03 or 2020m3, and 03/2020. Without a day it is a whole month.
_FORMS_WITH_A_FULL_YEAR = (
    re.compile(r"(?P<year>\d{4})(?P<separator>[-/.])(?P<month>\d\d?)(?P=separator)(?P<day>\d\d?)"),
    re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"),
    re.compile(r"(?P<year>\d{4})[-/m](?P<month>\d\d?)"),
    re.compile(r"(?P<month>\d\d?)[-/](?P<year>\d{4})"),
)
# Mar-20, which is how Excel shows March 2020.
MONTH_AND_SHORT_YEAR = re.compile(r"(?P<month>[a-z]{3})-\d\d", re.IGNORECASE)
# 20-Mar-04, in which either end may be the year.
_TWO_DIGITS_AT_EACH_END = re.compile(r"(?P<first>\d\d)\D+(?P<last>\d\d)")
_ORDINAL_SUFFIX = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_NUMBER_OR_WORD = re.compile(r"\d+|[^\d\s,./-]+")


class DateReadings(NamedTuple):
    """What a cell means in each order of its parts, or None where that is no valid date.

    `day_first` and `month_first` are equal for a form that leaves no doubt, and never both None.
    """

    day_first: datetime | None
    month_first: datetime | None
    year_first: datetime | None = None  # 20-03-04 as 4 March 2020; only to detect a doubt
    utc_offset: timedelta | None = None
    is_dotted: bool = False  # as in 01.02.2020, a form that by custom has the day first
    period: Period | None = None  # for a label such as 2020-W45, whose readings are its start


class _Parts(NamedTuple):
    year: str  # as written, since two digits need a century
    month: int
    day: int | None  # None for a whole month


def is_date(cell: Cell) -> bool:
    return date_readings(cell) is not None


def date_readings(cell: Cell) -> DateReadings | None:
    """Each date that the cell may mean, or None if the cell is no date."""
    if isinstance(cell, datetime):
        local = cell.replace(tzinfo=None)
        return DateReadings(local, local, utc_offset=cell.utcoffset())

    if isinstance(cell, PeriodLabel):
        return _readings_of_period(cell.period)

    text = " ".join(as_text(cell).lower().split())
    if not _SHORTEST_DATE <= len(text) <= _LONGEST_DATE:
        return None
    if not text.isascii():
        text = text.translate(_TO_HYPHEN)
    period = labelled_period(text)
    if period:
        return _readings_of_period(period)
    text = _WEEKDAY.sub("", text)

    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return _readings_of_day(text, timedelta(), None)
    time = _time_of_day(clock)
    if time is None:
        return None
    return _readings_of_day(text[: clock.start()], time, _utc_offset(clock))


def _readings_of_period(period: Period) -> DateReadings:
    return DateReadings(period.start, period.start, period=period)


def _time_of_day(clock: re.Match[str]) -> timedelta | None:
    """The time since midnight, or None if it is invalid. 24:00 and a leap second are valid."""
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    last_hour = 12 if clock["half"] else 24
    if hour > last_hour or minute > 59 or second >= 61:
        return None
    if hour == 24 and (minute or second):
        return None
    if clock["half"]:
        hour %= 12
    if clock["half"] == "pm":
        hour += 12
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _utc_offset(clock: re.Match[str]) -> timedelta | None:
    if clock["utc"]:
        return timedelta()
    if not clock["sign"]:
        return None
    offset = timedelta(hours=int(clock["zone_hours"]), minutes=int(clock["zone_minutes"] or 0))
    return -offset if clock["sign"] == "-" else offset


def _readings_of_day(text: str, time: timedelta, offset: timedelta | None) -> DateReadings | None:
    """The readings of a date whose weekday and clock were cut from `text`. None if it has none."""
    year_last = _YEAR_LAST.fullmatch(text)
    if year_last:
        return _readings_with_year_last(year_last, time, offset)

    parts = _parts_in_digits(text) or _parts_with_month_name(text)
    instant = _instant(parts, time) if parts else None
    if parts is None or instant is None:
        return None
    if parts.day is None and not time:
        return _readings_of_period(months_from(instant))
    year_first = None
    ends = _TWO_DIGITS_AT_EACH_END.fullmatch(text)
    if ends:
        year_first = _instant(_Parts(ends["first"], instant.month, int(ends["last"])), time)
    return DateReadings(instant, instant, year_first, offset)


def _readings_with_year_last(
    match: re.Match[str], time: timedelta, offset: timedelta | None
) -> DateReadings | None:
    first, separator, middle, last = match.groups()
    day_first = _instant(_Parts(year=last, month=int(middle), day=int(first)), time)
    month_first = _instant(_Parts(year=last, month=int(first), day=int(middle)), time)
    if day_first is None and month_first is None:
        return None
    year_first = None
    if len(first) == len(last) == 2:
        year_first = _instant(_Parts(year=first, month=int(middle), day=int(last)), time)
    return DateReadings(day_first, month_first, year_first, offset, is_dotted=separator == ".")


def _parts_in_digits(text: str) -> _Parts | None:
    for form in _FORMS_WITH_A_FULL_YEAR:
        match = form.fullmatch(text)
        if match:
            day = match.groupdict().get("day")
            return _Parts(match["year"], int(match["month"]), int(day) if day else None)
    return None


def _parts_with_month_name(text: str) -> _Parts | None:
    """Read 31 March 2020, March 31st, 2020, 2020-Mar-31, March 2020 or Mar-20; else None."""
    tokens = _NUMBER_OR_WORD.findall(_ORDINAL_SUFFIX.sub("", text))
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) != 1 or words[0] not in MONTH_NUMBERS:
        return None
    month = MONTH_NUMBERS[words[0]]
    match [token for token in tokens if token.isdecimal()]:
        case [year] if len(year) == 4 or MONTH_AND_SHORT_YEAR.fullmatch(text):
            return _Parts(year, month, None)
        case [year, day] if len(year) == 4:
            return _Parts(year, month, int(day))
        case [day, year]:
            return _Parts(year, month, int(day))
    return None


def _instant(parts: _Parts, time: timedelta) -> datetime | None:
    """The day of `parts` at this time, or None if there is no such day within `_YEARS`."""
    year = int(parts.year)
    if len(parts.year) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if year not in _YEARS:
        return None
    day = 1 if parts.day is None else parts.day
    try:
        return datetime(year, parts.month, day) + time
    except (ValueError, OverflowError):
        return None
