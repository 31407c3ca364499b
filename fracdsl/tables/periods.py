"""Labels that name a stretch of time, such as 2020-W45, 2020-11 or 2020-Q4, and not an instant."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from typing import NamedTuple

_DAY = timedelta(days=1)
_WEEK = timedelta(weeks=1)

# The patterns are for text in lower case, with ASCII hyphens and single spaces.
_YEAR = r"(?P<year>[12]\d{3})"
_WEEK_NUMBER = r"(?:w|wk|week|kw) ?(?P<number>\d\d?)"
_QUARTER_NUMBER = r"q(?P<number>[1-4])"
_BETWEEN = r"[-/_,]? ?"
_WEEK_FORMS = (
    re.compile(_YEAR + _BETWEEN + _WEEK_NUMBER),
    re.compile(_WEEK_NUMBER + r"(?:[-/_,] ?| )" + _YEAR),
)
_QUARTER_FORMS = (
    re.compile(_YEAR + _BETWEEN + _QUARTER_NUMBER),
    re.compile(_QUARTER_NUMBER + _BETWEEN + _YEAR),
)
# 2020-11-02/2020-11-08, as pandas writes a week. Both days belong to the period.
_FIRST_AND_LAST_DAY = re.compile(r"([12]\d{3}-\d\d-\d\d)(?:/| to | - )([12]\d{3}-\d\d-\d\d)")


class Period(NamedTuple):
    kind: str  # for messages, such as "ISO week" or "month"
    start: datetime
    end: datetime  # the start of the next period


class PeriodLabel(str):
    """A cell whose period is known from more than its text: from its header, or from pandas."""

    period: Period

    @classmethod
    def of(cls, text: str, period: Period) -> PeriodLabel:
        label = cls(text)
        label.period = period
        return label


def week_from(start: datetime, kind: str = "week") -> Period:
    return Period(kind, start, start + _WEEK)


def months_from(start: datetime, count: int = 1, kind: str = "month") -> Period:
    """`count` calendar months from `start`, which is the first day of a month."""
    years, months = divmod(start.month - 1 + count, 12)
    return Period(kind, start, datetime(start.year + years, months + 1, 1))


def month(year: int, number: int) -> Period | None:
    return months_from(datetime(year, number, 1)) if 1 <= number <= 12 else None


def quarter(year: int, number: int) -> Period | None:
    if not 1 <= number <= 4:
        return None
    return months_from(datetime(year, 3 * number - 2, 1), 3, "quarter")


def iso_week(year: int, number: int) -> Period | None:
    """A week from Monday, or None if the year has no such week."""
    try:
        return week_from(datetime.fromisocalendar(year, number, 1), "ISO week")
    except ValueError:
        return None


def mmwr_week(year: int, number: int) -> Period | None:
    """A week from Sunday, as the US CDC counts them: week 1 has 4 January in it."""
    fourth = datetime(year, 1, 4)
    first_sunday = fourth - (fourth.isoweekday() % 7) * _DAY
    start = first_sunday + (number - 1) * _WEEK
    wednesday = start + 3 * _DAY
    return week_from(start, "MMWR week") if wednesday.year == year else None


def year_and_week(text: str) -> tuple[int, int] | None:
    """The two numbers of a label such as 2020-w45 or week 45, 2020."""
    return _year_and_number(text, _WEEK_FORMS)


def labelled_period(text: str) -> Period | None:
    """The week, the quarter or the range of days that `text` names, or None."""
    if week := year_and_week(text):
        return iso_week(*week)
    if numbers := _year_and_number(text, _QUARTER_FORMS):
        return quarter(*numbers)
    if days := _FIRST_AND_LAST_DAY.fullmatch(text):
        return _range_of_days(*days.groups())
    return None


def _year_and_number(text: str, forms: tuple[re.Pattern[str], ...]) -> tuple[int, int] | None:
    for form in forms:
        if match := form.fullmatch(text):
            return int(match["year"]), int(match["number"])
    return None


def _range_of_days(first: str, last: str) -> Period | None:
    try:
        period = Period(
            "period", datetime.fromisoformat(first), datetime.fromisoformat(last) + _DAY
        )
    except ValueError:
        return None
    return period if period.start < period.end else None
