"""The `Grid` of a file or of a pandas DataFrame."""

from __future__ import annotations

import datetime
import math
import numbers
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fracdsl.errors import DataError, printable
from fracdsl.files import read_bytes
from fracdsl.tables.cells import (
    MOST_CELLS,
    Cell,
    Record,
    filled_positions,
    quoted,
    too_large_error,
)
from fracdsl.tables.delimited import read_delimited
from fracdsl.tables.grid import Grid
from fracdsl.tables.layout import find_table
from fracdsl.tables.periods import Period, PeriodLabel
from fracdsl.tables.workbook import read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame, Index, Series
    from pandas import Period as PandasPeriod

_MOST_BYTES = 64_000_000  # the whole file is held in memory, several times over
_ZIP_SIGNATURE = b"PK\x03\x04"
# Microsoft's older container, which holds .xls workbooks and encrypted xlsx ones.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_DATE_INDEX_TYPES = ("datetime64", "datetime", "date", "period")


def read_grid(path: Path, separator: str = "") -> Grid:
    """Read a file by its content, whatever its suffix. The separator is detected unless given."""
    name = printable(str(path))
    data = read_bytes(path, _MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise DataError(
            f"{name} is too large: over {_MOST_BYTES:,} bytes. Keep only the rows you need."
        )
    if data.startswith(_OLE_SIGNATURE):
        raise DataError(
            f"{name} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    if data.startswith(_ZIP_SIGNATURE):
        records = read_workbook(data, name)
        separator = ""
    else:
        records, separator = read_delimited(data, name, separator)
    if not records:
        raise DataError(f"{name} is empty. Fill in the table and save it.")

    table = find_table(records)
    if not table:
        row, cells = records[-1]
        last_cell = cells[filled_positions(cells)[-1]]
        raise DataError(
            f"{name} has no row of numbers: it ends at row {row} with {quoted(last_cell)}. "
            "Write plain numbers, like 0.25."
        )
    return _grid_of_records(table, name, separator)


def _grid_of_records(records: Sequence[Record], name: str, separator: str) -> Grid:
    """Make the rows equally long, and drop the columns that are empty throughout."""
    used = sorted({column for record in records for column in filled_positions(record.cells)})
    width = used[-1] + 1
    if len(records) * width > MOST_CELLS:
        raise too_large_error(name)
    grid = Grid(
        name,
        cells=[_with_length(record.cells, width) for record in records],
        row_numbers=[record.row for record in records],
        column_numbers=list(range(1, width + 1)),
        written_lengths=[len(record.cells) for record in records],
        separator=separator,
    )
    return grid if len(used) == width else grid.with_columns(used)


def _with_length(cells: list[Cell], length: int) -> list[Cell]:
    if len(cells) == length:
        return cells
    return cells[:length] + [""] * (length - len(cells))


def grid_of_frame(frame: DataFrame | Series, name: str) -> Grid:
    """The grid of a DataFrame or a Series. Its header is row 0, so the data count from 1."""
    if not hasattr(frame, "iloc"):
        raise DataError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
    if frame.ndim == 1:
        frame = frame.to_frame()
    if frame.empty:
        raise DataError(f"{name} is empty.")

    columns = _index_columns(frame.index)
    for position, title in enumerate(frame.columns):
        columns.append(_frame_column(title, frame.iloc[:, position]))
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Grid(
        name,
        cells=rows,
        row_numbers=list(range(len(rows))),
        column_numbers=list(range(1, len(columns) + 1)),
        written_lengths=[len(columns)] * len(rows),
        separator=",",  # numbers that are still text follow the custom of CSV files
    )


def _index_columns(index: Index) -> list[list[Cell]]:
    """The columns that a pandas index gives: none, unless it has a name or holds dates."""
    if any(title is not None for title in index.names):
        levels = enumerate(index.names)
        return [_frame_column(title, index.get_level_values(level)) for level, title in levels]
    if index.inferred_type in _DATE_INDEX_TYPES:
        return [_frame_column("date", index)]
    return []


def _frame_column(title: object, values: Series | Index) -> list[Cell]:
    cells: list[Cell] = ["" if title is None else str(title)]
    for value, is_missing in zip(values, values.isna(), strict=True):
        cells.append("" if is_missing else _frame_cell(value))
    return cells


def _period_cell(period: PandasPeriod) -> Cell:
    """A label with its period. A day or less stands for its start, as a date does."""
    start: datetime.datetime = period.start_time.to_pydatetime(warn=False)
    end = (period + 1).start_time.to_pydatetime(warn=False)
    if end - start <= datetime.timedelta(days=1):
        return start
    return PeriodLabel.of(str(period), Period("period", start, end))


def _frame_cell(value: object) -> Cell:
    if hasattr(value, "to_timestamp"):
        return _period_cell(value)
    if hasattr(value, "to_pydatetime"):
        value = value.to_pydatetime(warn=False)  # it would warn of lost nanoseconds
    if isinstance(value, datetime.datetime):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value).strip()
    if isinstance(value, int) and value.bit_length() >= sys.float_info.max_exp:
        return math.inf  # `float` might overflow
    return float(value)
