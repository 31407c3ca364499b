"""A file's table as a rectangle of cells that know their place, and their values as numbers."""

import contextlib
import datetime
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fracdsl.errors import DataError, printable
from fracdsl.files import read_bytes
from fracdsl.formats.tables import numerals
from fracdsl.formats.tables.cells import MOST_CELLS, Cell, UnsavedFormula, is_missing, shown, too_large
from fracdsl.formats.tables.delimited import read_delimited
from fracdsl.formats.tables.layout import find_table
from fracdsl.formats.tables.workbook import read_workbook

_MOST_BYTES = 64_000_000
_NOT_PLAIN = re.compile(r"[^0-9eE.+-]")


@dataclass(frozen=True)
class Grid:
    name: str
    cells: list[list[Cell]]
    rows: list[int]  # as an editor numbers them
    columns: list[int]  # as a spreadsheet numbers them, since empty ones are left out
    lengths: list[int]  # of the rows as they were written
    separator: str  # nothing for a workbook

    def place(self, row: int, column: int, header: bool = False) -> str:
        """The start of a message about a cell."""
        title = self.cells[0][column] if header else ""
        return (
            f"{self.name}, row {self.rows[row]}, column {shown(title) if title else self.columns[column]}: "
        )

    def ragged(self, row: int, expected: int) -> DataError:
        found = max(column for column, cell in enumerate(self.cells[row], 1) if cell != "")
        cure = "Give every column a name, and every row one cell for each."
        if self.separator == ",":
            cure += " A comma inside a number splits it: write 0.5 and 1234, or separate cells by semicolons."
        return DataError(
            f"{self.name}, row {self.rows[row]}: the row has {max(found, expected + 1)} cells, "
            f"but row {self.rows[0]} has {expected}. {cure}"
        )

    def numbers(
        self, cells: Sequence[Cell], place: Callable[[int], str], allow_missing: bool = False
    ) -> list[float]:
        """The values of cells that belong together, such as a column."""
        if self.separator == "," and not self._has_commas:
            with contextlib.suppress(TypeError, ValueError):  # the usual case, without a look at each cell
                if not _NOT_PLAIN.search("".join(cells)):  # type: ignore[arg-type]
                    values = list(map(float, cells))  # type: ignore[arg-type]
                    if all(map(math.isfinite, values)):
                        return values
        values = []
        marks: dict[str, str] = {}
        for index, cell in enumerate(cells):
            value: Cell | None = cell
            if isinstance(cell, str):
                if (seen := numerals.doubtful_mark(cell)) and seen not in marks:
                    marks[seen] = self._decimal_mark(seen, cells)
                    if not marks[seen]:
                        raise DataError(place(index) + _two_readings(cell, seen))
                value = numerals.read_number(cell, marks.get(seen, "."))
            if isinstance(value, float) and math.isfinite(value):
                values.append(value)
            elif allow_missing and is_missing(cell):
                values.append(math.nan)
            else:
                raise DataError(place(index) + _no_number(cell))
        return values

    def _decimal_mark(self, seen: str, cells: Sequence[Cell]) -> str:
        """The decimal mark for cells like 1.234, whose own mark is `seen`; nothing if the file leaves it open."""
        own = numerals.decimal_marks(cells)
        marks = own or self._proven_marks
        if self.separator in (",", " ") and seen == "." and "," in marks:
            # In a comma-separated file, it takes a number like 1.234,5 to make a point separate thousands.
            grouped = any(isinstance(c, str) and re.search(r"\.\d{3}[.,]", c) for c in cells)
            return "," if grouped and own == {","} else ""
        if marks:
            return min(marks) if len(marks) == 1 else ""
        if self.separator not in (",", " "):
            return ""
        if seen == ".":
            return "."
        # Beside 850 in a comma-separated file, "1,234" is a count.
        return "." if any(isinstance(c, str) and re.fullmatch(r"[1-9]\d\d", c) for c in cells) else ""

    @cached_property
    def _has_commas(self) -> bool:
        return any(isinstance(cell, str) and "," in cell for row in self.cells for cell in row)

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The decimal marks of all columns of numbers. Columns of text have no say."""
        marks = set()
        for column in zip(*self.cells, strict=True):
            if all(numerals.is_number(cell) or is_missing(cell) for cell in column[1:]):
                marks |= numerals.decimal_marks(column)
        return marks


def _two_readings(cell: str, mark: str) -> str:
    digits = re.sub(r"[^\d.,]", "", cell)
    return (
        f"{shown(cell)} is ambiguous: the {'point' if mark == '.' else 'comma'} may mark decimals or separate "
        f"thousands, and the file does not settle which. Write {digits}0 or {digits.replace(mark, '')}."
    )


def _no_number(cell: Cell) -> str:
    if cell == "":
        return "the cell is empty. Fill in a number."
    if isinstance(cell, UnsavedFormula):
        return (
            f"the formula {shown(cell)} has no saved result. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )
    if isinstance(cell, datetime.datetime):
        return f"{shown(cell)} is a date, not a number. Format the cell as a number and type it again."
    kind = "finite number" if numerals.is_number(cell) or cell in ("inf", "-inf", "Inf") else "number"
    return f"{shown(cell)} is not a {kind}. Write a plain number, like 0.25."


def read_grid(path: Path) -> Grid:
    """Read a file by its content, whatever its suffix."""
    name = printable(str(path))
    data = read_bytes(path, _MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise DataError(f"{name} is too large: over {_MOST_BYTES:,} bytes. Keep only the rows you need.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    records, separator = (
        (read_workbook(data, name), "") if data.startswith(b"PK\x03\x04") else read_delimited(data, name)
    )
    if not records:
        raise DataError(f"{name} is empty. Fill in the table and save it.")
    table = find_table(records)
    if not table:
        row, cells = records[-1]
        raise DataError(
            f"{name} has no row of numbers: it ends at row {row} with "
            f"{shown(next(cell for cell in reversed(cells) if cell != ''))}. Write plain numbers, like 0.25."
        )
    used = sorted({column for _, cells in table for column, cell in enumerate(cells) if cell != ""})
    width = used[-1] + 1
    if len(table) * width > MOST_CELLS:
        raise too_large(name)
    rectangle = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in table]
    if len(used) < width:
        rectangle = [[cells[column] for column in used] for cells in rectangle]
    rows, lengths = [record.row for record in table], [len(record.cells) for record in table]
    return Grid(name, rectangle, rows, [column + 1 for column in used], lengths, separator)
