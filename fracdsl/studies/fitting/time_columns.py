"""Which column of the data is the time, or which two are: a year, and a week or month within it."""

import re
from collections.abc import Collection

import numpy as np

from fracdsl.errors import DataError, warn
from fracdsl.names import listing
from fracdsl.tables import Table
from fracdsl.tables.cells import quoted
from fracdsl.tables.period_columns import (
    WEEK_NAME,
    YEAR_NAME,
    holds_numbered_periods,
    numbered_period,
    numbering_of,
)
from fracdsl.tables.periods import Period
from fracdsl.tables.table import TIME_NAME, is_called_counts, is_called_time

_DAY_NAME = re.compile(r"days?", re.IGNORECASE)


def find_time_column(table: Table, taken: Collection[int], *, prefers_dates: bool) -> int:
    """The position of the time. `taken` has the positions of the columns that cannot be it."""
    available = _available(table, taken)
    candidates = _time_candidates(table, available, prefers_dates=prefers_dates)
    if len(candidates) == 1:
        return candidates[0]
    # Among several, the first column wins if its values are all distinct.
    if 0 in candidates and len(set(table.cells(0))) == len(table.rows):
        return 0
    if not candidates and 0 in available and _first_column_passes_for_time(table):
        return 0

    if candidates:
        headers = listing(quoted(table.columns[position]) for position in candidates)
        problem = f"any of {headers} may be the time"
    else:
        problem = "no column looks like the time"
    cure = "Name the column with --time (in Python, time)."
    if find_year_and_part(table, taken, chosen=None):
        cure = "To read the year and the week or month together, give --start-date."
    raise DataError(f"{table.name}: {problem}. {cure}")


def _available(table: Table, taken: Collection[int]) -> list[int]:
    return [position for position in range(len(table.columns)) if position not in taken]


def _time_candidates(table: Table, available: list[int], *, prefers_dates: bool) -> list[int]:
    """The positions of the columns with the strongest claim to be time, from left to right."""
    headers = table.columns
    dated = [position for position in available if table.holds_dates(position)]
    if prefers_dates and dated:
        return dated

    def has_time_word(position: int) -> bool:
        # Further right, a capital T is as likely a temperature or the treated compartment.
        if headers[position] == "T":
            return position == 0
        return bool(TIME_NAME.fullmatch(headers[position]))

    called_time = [position for position in available if is_called_time(headers[position])]
    return called_time or sorted({*filter(has_time_word, available), *dated})


def _first_column_passes_for_time(table: Table) -> bool:
    """Whether the first column rises, and is neither unnamed row numbers nor named as counts.

    Uneven steps give a warning, since a running total under any other name rises too.
    """
    header = table.columns[0]
    if table.is_unnamed(0) or is_called_counts(header):
        return False
    try:
        numbers = np.array(table.numbers(0, allow_missing=True))
    except DataError:
        return False
    steps = np.diff(numbers[~np.isnan(numbers)])
    if not (steps > 0).all():
        return False
    if not np.allclose(steps, steps[:1]):
        warn(
            f"{table.name}: {quoted(header)} is taken as the time, only because it is the first "
            "column and rises. Name the column of times with --time (in Python, time)."
        )
    return True


def find_year_and_part(
    table: Table, taken: Collection[int], chosen: int | None
) -> tuple[int, int] | None:
    """The positions of a column of years and of one that numbers weeks, months or quarters.

    `chosen` is the column that the user named as the time. Without one, the result is None if
    another column is the time by itself, or tells the days apart.
    """
    headers = table.columns
    available = _available(table, taken)
    if chosen is None:
        for position in available:
            header = headers[position]
            if is_called_time(header) or _DAY_NAME.fullmatch(header) or table.holds_dates(position):
                return None

    years = [position for position in available if YEAR_NAME.search(headers[position])]
    parts = [position for position in available if numbering_of(headers[position])]
    parts.sort(key=lambda position: not WEEK_NAME.search(headers[position]))  # the finest first
    for part in parts:
        if chosen not in (None, part):
            continue
        for year in years:
            if holds_numbered_periods(table.cells(year), table.cells(part)):
                return year, part
    return None


def read_year_and_part(table: Table, year: int, part: int) -> list[Period]:
    """The period of each row, from the columns that `find_year_and_part` found."""
    numbering = numbering_of(table.columns[part])
    assert numbering is not None
    periods = []
    for index, cells in enumerate(zip(table.cells(year), table.cells(part), strict=True)):
        period = numbered_period(*cells, numbering)
        if period is None:
            raise DataError(
                f"{table.place(index, part)}the year {quoted(cells[0])} has no "
                f"{quoted(cells[1])}. Correct the row, or give a column of dates."
            )
        periods.append(period)
    return periods
