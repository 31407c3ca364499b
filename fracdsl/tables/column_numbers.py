"""The numbers in cells that belong together, such as a column.

A cell like 1.234 or 1,234 may be a little over one or over a thousand. Its decimal mark is taken
from the first of these that says anything:

1. the other numbers of its column, such as 0,5;
2. the numbers of the file's other columns;
3. custom, which goes by the separator between cells and by whether the column holds counts.

If the numbers that decide show both marks, or custom leaves the mark open, the cell is an error.
"""

import datetime
import math
import re
from collections.abc import Sequence
from functools import cached_property

from fracdsl.errors import DataError, warn
from fracdsl.tables.cells import Cell, Place, UnsavedFormula, is_missing, quoted
from fracdsl.tables.numerals import (
    OTHER_MARK,
    ambiguous_mark,
    is_number,
    parse_number,
    proven_decimal_marks,
)

# Files with these separators between their cells come from programs that write a decimal point.
_DECIMAL_POINT_SEPARATORS = (",", " ")
# With this many numbers like 857, a column holds counts. One or two may be decimals by chance.
_LEAST_EVIDENT_COUNTS = 3

_SIGNS = "+-−–"
_THREE_DIGITS = re.compile(r"[1-9]\d\d")  # 850
_THREE_DIGITS_NOT_ROUND = re.compile(r"[1-9]\d[1-9]")  # 857
_UNGROUPED_THOUSANDS = re.compile(r"\d{4,}")  # 1234
_ZERO_AS_THIRD_DECIMAL = re.compile(r"\d+\.\d\d0")  # 1.500
_GROUPED_BY_POINTS = re.compile(r".*\.\d{3}[.,].*")  # 1.234,5 or 1.234.567

# Patterns for a whole column whose cells are joined by commas.
_ANY_ODD_CHARACTER = re.compile(r"[^0-9eE.,+-]")
_ANY_ZERO_AS_THIRD_DECIMAL = re.compile(r"\.\d\d0(,|$)")


class NumberReader:
    """Reads cells of one table, whose other cells and whose separator may settle a decimal mark."""

    def __init__(self, rows: Sequence[Sequence[Cell]], separator: str) -> None:
        self._rows = rows
        self._separator = separator

    def read(self, cells: Sequence[Cell], place: Place, allow_missing: bool) -> list[float]:
        """Finite numbers, and NaN for missing cells if those are allowed."""
        if self._separator == ",":
            plain = _plain_numbers(cells)
            if plain and not self._has_commas_in_cells:
                return plain

        values = []
        # From the mark in an ambiguous cell to the decimal mark with which that cell is read.
        decimal_marks: dict[str, str] = {}
        for index, cell in enumerate(cells):
            value: Cell | None = cell
            if isinstance(cell, str):
                mark = ambiguous_mark(cell)
                if mark and mark not in decimal_marks:
                    decimal_marks[mark] = self._decimal_mark(cell, cells, place(index))
                value = parse_number(cell, decimal_marks.get(mark, "."))
            if isinstance(value, float) and math.isfinite(value):
                values.append(value)
            elif allow_missing and is_missing(cell):
                values.append(math.nan)
            else:
                raise DataError(place(index) + _why_no_number(cell))
        _check_percent_signs(cells, values, place)
        return values

    def _decimal_mark(self, ambiguous: str, column: Sequence[Cell], where: str) -> str:
        """The decimal mark of a column that has the cell `ambiguous`, such as 1.234.

        Raises a `DataError`, which starts with `where`, if nothing settles the mark.
        """
        mark = ambiguous_mark(ambiguous)
        texts = {cell for cell in column if isinstance(cell, str)}
        proven_by_column = proven_decimal_marks(texts)
        proven = proven_by_column or self._proven_by_table

        if not proven:
            decimal_mark = self._customary_mark(ambiguous, texts, where)
        elif mark == "." and "," in proven and self._separator in _DECIMAL_POINT_SEPARATORS:
            # Where decimal points are the custom, a decimal comma may be a slip. So a point counts
            # as grouping thousands only if the column has a number like 1.234,5.
            groups_by_points = proven_by_column == {","} and _count(_GROUPED_BY_POINTS, texts) > 0
            decimal_mark = "," if groups_by_points else None
        else:
            decimal_mark = min(proven) if len(proven) == 1 else None

        if decimal_mark is None:
            mark_name = "point" if mark == "." else "comma"
            raise DataError(
                f"{where}{quoted(ambiguous)} is ambiguous: the {mark_name} may mark decimals or "
                f"separate thousands, and the file does not settle which. {_cure(ambiguous)}"
            )
        return decimal_mark

    def _customary_mark(self, ambiguous: str, texts: set[str], where: str) -> str | None:
        """The decimal mark where no number proves one, or None if custom leaves it open too."""
        mark = ambiguous_mark(ambiguous)
        # A sign says nothing of the mark, and nor does -999, which may stand for a missing value.
        texts = {text.lstrip(_SIGNS) for text in texts - {"-999"}}
        # A column of fixed decimals has no bare 850, and one of grouped thousands has no bare 1234.
        looks_grouped = _count(_THREE_DIGITS, texts) > 0 and not _count(_UNGROUPED_THOUSANDS, texts)

        if mark == "." and self._separator in _DECIMAL_POINT_SEPARATORS:
            # A program that writes 850 without decimals would write 1.5, and not 1.500.
            may_be_thousands = looks_grouped and _count(_ZERO_AS_THIRD_DECIMAL, texts) > 0
            return None if may_be_thousands else "."
        if looks_grouped:
            is_quoted_comma = mark == self._separator  # as in 850,"1,234"
            holds_counts = _count(_THREE_DIGITS_NOT_ROUND, texts) >= _LEAST_EVIDENT_COUNTS
            return OTHER_MARK[mark] if is_quoted_comma or holds_counts else None
        if mark == "," and self._separator == ",":
            self._warn_of_custom(ambiguous, "separating thousands", where)
            return "."
        if mark == "," and self._separator == ";":
            self._warn_of_custom(ambiguous, "the decimal mark", where)
            return ","
        return None

    def _warn_of_custom(self, ambiguous: str, meaning: str, where: str) -> None:
        warn(
            f"{where}the comma in {quoted(ambiguous)} is read as {meaning}, as is usual with "
            f'"{self._separator}" between cells. To leave no doubt: {_cure(ambiguous).lower()}'
        )

    @cached_property
    def _has_commas_in_cells(self) -> bool:
        return any(isinstance(cell, str) and "," in cell for row in self._rows for cell in row)

    @cached_property
    def _proven_by_table(self) -> set[str]:
        """The decimal marks of all columns of numbers. Columns of text have no say."""
        marks = set()
        for column in zip(*self._rows, strict=True):
            below_header = column[1:]
            if all(is_number(cell) or is_missing(cell) for cell in below_header):
                marks |= proven_decimal_marks(column)
        return marks


def _plain_numbers(cells: Sequence[Cell]) -> list[float] | None:
    """The cells as floats, by a fast path for what programs write. None if any is in doubt."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = ",".join(texts)
    if len(texts) < len(cells) or _ANY_ODD_CHARACTER.search(joined):
        return None
    if _ANY_ZERO_AS_THIRD_DECIMAL.search(joined) and not all("." in text for text in texts):
        return None  # 1.500 beside 850
    try:
        values = list(map(float, texts))
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def _count(pattern: re.Pattern[str], texts: set[str]) -> int:
    return sum(1 for text in texts if pattern.fullmatch(text))


def _cure(ambiguous: str) -> str:
    """Advice on how to write the number unambiguously. For 1.234: Write 1.2340 or 1234."""
    with_mark = re.sub(r"[^\d.,]", "", ambiguous)
    without_mark = re.sub(r"[.,]", "", with_mark)
    sign = "-" if (parse_number(ambiguous) or 0) < 0 else ""
    return f"Write {sign}{with_mark}0 or {sign}{without_mark}."


def _check_percent_signs(cells: Sequence[Cell], values: Sequence[float], place: Place) -> None:
    """Refuse a bare 50 among 40% and 45%: it has most likely lost its sign. 0.5 or 0 is fine."""
    is_percentage = [isinstance(cell, str) and cell.endswith(("%", "％")) for cell in cells]
    if not any(is_percentage):
        return
    example = cells[is_percentage.index(True)]
    for index, value in enumerate(values):
        if abs(value) > 1 and not is_percentage[index]:
            raise DataError(
                f"{place(index)}{quoted(cells[index])} has no percent sign, but "
                f"{quoted(example)} has one. Write all the values alike."
            )


def _why_no_number(cell: Cell) -> str:
    if cell == "":
        return "the cell is empty. Fill in a number."
    if isinstance(cell, UnsavedFormula):
        return (
            f"the formula {quoted(cell)} has no saved result. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )
    if isinstance(cell, datetime.datetime):
        cure = "Format the cell as a number and type it again."
        return f"{quoted(cell)} is a date, not a number. {cure}"
    is_infinite = is_number(cell) or cell in ("inf", "-inf", "Inf")
    kind = "finite number" if is_infinite else "number"
    return f"{quoted(cell)} is not a {kind}. Write a plain number, like 0.25."
