"""A quantity against model time, for `interpolate(...)` and `steps(...)`."""

from pathlib import Path

from fracdsl.errors import DataError, warn
from fracdsl.names import listing
from fracdsl.tables.cells import quoted
from fracdsl.tables.layout import is_value
from fracdsl.tables.missing_codes import find_missing_codes
from fracdsl.tables.table import (
    TIME_NAME,
    Table,
    is_called_counts,
    is_called_time,
    read_table,
    value_columns,
)


def read_series(path: Path, column: str | None) -> tuple[list[float], list[float]]:
    """Strictly increasing times, and the values of `column` or of the only column of values."""
    table = read_table(path)
    if len(table.columns) < 2:
        raise DataError(
            f"{table.name} has one column. It needs a column of times and then one of values."
        )
    value_column = _only_value_column(table) if column is None else table.find(column)
    time_column = _time_column(table, value_column, is_chosen=column is not None)
    times = _rising_times(table, time_column)
    values = table.numbers(value_column)
    codes = find_missing_codes(values)
    if codes.evident:
        first = codes.evident[0]
        warn(
            f"{table.place(first, value_column)}{values[first]:.15g} is used as a value, but looks "
            "like a code for a missing one. If it is, delete the row."
        )
    return times, values


def _only_value_column(table: Table) -> int:
    positions = value_columns(table, range(1, len(table.columns)))
    titles = [table.columns[position] for position in positions]
    if len(positions) > 1:
        raise DataError(
            f"{table.name} has several columns of values ({listing(map(quoted, titles))}). "
            "Name the one to read."
        )
    if is_value(titles[0]):
        raise DataError(
            f"{table.name}: the row above row {table.rows[0]} has the number {quoted(titles[0])} "
            "but no time, so it may be a header or data. "
            "Give it a time, or name the column to read."
        )
    return positions[0]


def _time_column(table: Table, value_column: int, is_chosen: bool) -> int:
    """The first column, unless that holds the values and another is called time.

    `is_chosen` says that the user named the column of values, which is then never the time.
    """
    first_title = table.columns[0]
    called_time = [
        position for position, title in enumerate(table.columns) if is_called_time(title)
    ]
    if is_chosen and value_column in called_time:
        called_time.remove(value_column)

    if called_time and not TIME_NAME.fullmatch(first_title):
        if value_column == 0:
            return called_time[0]
        raise DataError(
            f"{table.name}: time must be the first column, but that is {quoted(first_title)}, and "
            f"{quoted(table.columns[called_time[0]])} comes later. Move the times to the front."
        )
    if value_column == 0 or is_called_counts(first_title):
        raise DataError(
            f"{table.name}: {quoted(first_title)} is the first column, which must be time. "
            "Put the times first, and name a column of values."
        )
    if table.is_unnamed(0) and len(table.columns) > 2:
        raise DataError(
            f"{table.name}: the first column has no name, so it may be times or row numbers. "
            'Name it "t" if it is time, or delete it.'
        )
    return 0


def _rising_times(table: Table, position: int) -> list[float]:
    cells = table.cells(position)
    if table.holds_dates(position):
        raise DataError(
            f"{table.place(0, position)}the times are dates, such as {quoted(cells[0])}, but a "
            "model has no calendar. "
            "Use model time in the first column, such as days since the start."
        )
    times = table.numbers(position)
    for index in range(1, len(times)):
        if times[index] > times[index - 1]:
            continue
        this_time = f"{table.place(index, position)}the time {quoted(cells[index])}"
        row_above = table.rows[index - 1]
        if times[index] == times[index - 1]:
            raise DataError(
                f"{this_time} is repeated from row {row_above}. Keep one row for each time."
            )
        raise DataError(
            f"{this_time} is earlier than {quoted(cells[index - 1])} in row {row_above}. "
            "Sort the rows by time."
        )
    return times
