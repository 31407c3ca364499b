"""Find dates in a formula, where they would pass for subtractions or divisions.

Models and options share this. It imports no parser, since a plain option is read without one.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

TIME_IS_A_NUMBER = "Time is a number: write how long after the model's t = 0 this is, as in 17."
HOW_TO_KEEP_ARITHMETIC = "If the number is meant, put spaces around its signs, or end it in .0"

_MINUS = "[-−–‐‑]"
_SIGN = r"[-−–‐‑/÷∕]"
_MONTH = (
    "(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_BESIDE_MONTH = rf"(?:{_SIGN}|\.?[ ])"
_DATE = re.compile(
    rf"""
    (?<![\w.]) (?<![0-9.][eE][-+−–])  # not within a name or a number
    (?:
        (?P<unmistakable>
            \d\d? (?:st|nd|rd|th)? {_BESIDE_MONTH}? {_MONTH} {_BESIDE_MONTH}? \d\d(?:\d\d)?
          | {_MONTH} {_BESIDE_MONTH} \d\d? (?:{_SIGN}|,?[ ]) \d{{4}}
          | \d{{4}} {_SIGN} {_MONTH} {_SIGN} \d\d?
          | (?:19|20)\d\d {_MINUS}? W[0-5]\d
          | \d\d? \. \d\d? \. \d{{4}}
          | \d{{4}} \. \d\d? \. \d\d?
          | \d{{4}} {_MINUS} \d\d {_MINUS} \d\d T \d\d
        )
      | \d{{1,4}} (?P<sign>[ ]?{_SIGN}[ ]?) \d\d? (?P=sign) \d{{1,4}}  # 2020-03-18, 3/18/20
      | \d{{4}} {_SIGN} \d\d?                                         # 2020-03
      | \d\d? {_SIGN} (?:\d{{4}}|\d\d)                                # 03/2020, 18/03
      | (?:19|20)\d{{6}}                                              # 20200318
    )
    (?![\w.])
    """,
    re.VERBOSE,
)
# From the plagues that have been modelled to any forecast.
_YEARS = range(1300, 2200)
_RECENT_YEARS = range(1900, 2100)
_MONTHS = range(1, 13)
_DAYS = range(1, 32)
_ROUND = 50  # a multiple of this, as in 1/14/2000, may well be the size of a population


class TypedDate(NamedTuple):
    start: int
    end: int
    text: str
    is_certain: bool  # False if it is also sensible arithmetic


def find_dates(text: str, start: int = 0, end: int | None = None) -> Iterator[TypedDate]:
    """What looks like a date in `text[start:end]`."""
    for match in _DATE.finditer(text, start, len(text) if end is None else end):
        is_certain = True if match["unmistakable"] else _is_certain(match[0])
        if is_certain is not None:
            yield TypedDate(match.start(), match.end(), match[0], is_certain)


def _is_certain(text: str) -> bool | None:
    """Whether these numbers and signs can only be a date. None if they do not look like one."""
    parts = re.findall(r"\d+", text)
    # Nobody pads a number in a sum with a zero.
    is_padded = any(len(part) == 2 and part.startswith("0") for part in parts)
    if len(parts) == 1:
        return False if _is_month_and_day(text[4:6], text[6:]) else None
    if len(parts) == 2:
        return True if is_padded else _month_without_padding(*parts)
    if is_padded:
        return True
    if " " in text:
        return None

    first, middle, last = parts
    year, other = (first, last) if len(first) == 4 else (last, first)
    is_year = len(year) == 2 or int(year) in _YEARS
    if not is_year or not (_is_month_and_day(middle, other) or _is_month_and_day(other, middle)):
        return None
    # A rate such as 1/7/1763 may end in any population, but none starts with one.
    is_usual = len(first) == 4 or int(year) in _RECENT_YEARS
    return is_usual and int(year) % _ROUND != 0


def _month_without_padding(first: str, last: str) -> bool | None:
    """False for 2020-11 or 11/2020, which may be a month. Otherwise None."""
    year, month = (first, last) if len(first) == 4 else (last, first)
    is_year = int(year) in _RECENT_YEARS and int(year) % _ROUND != 0
    return False if is_year and int(month) in _MONTHS else None


def _is_month_and_day(month: str, day: str) -> bool:
    return int(month) in _MONTHS and int(day) in _DAYS
