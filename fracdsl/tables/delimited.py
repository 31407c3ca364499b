"""The records of a text file, whatever separates its cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from fracdsl.errors import DataError
from fracdsl.files import decode
from fracdsl.tables.cells import MOST_CELLS, Cell, Record, too_large_error
from fracdsl.tables.layout import is_comment, is_value

# In order of preference. The comma loses a tie, since it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
# A first line like `sep=;`, which Excel understands.
_DECLARATION = re.compile(r'"?sep=(?P<separator>[^\w"\n])"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
# Zero-width characters and marks of direction, which come along with text from a web page.
_INVISIBLE = re.compile("[\u200b\u200c\u200d\u200e\u200f\u2060]")
# The start of HTML or XML, PDF, RTF or JSON.
_OTHER_FORMAT = re.compile(r"\s*(<[?!a-zA-Z][^\n,;\t]*>|%PDF|\{\\rtf|[\[{]\s*[\[{\"])")
_FORMAT_PREFIX = 500  # characters that are searched for `_OTHER_FORMAT`

# The separator is judged by a sample of the first lines, since each is split once for each choice.
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 40_000
_SEARCHED_CHARACTERS = 10 * _SAMPLE_CHARACTERS  # comments may come before the sample

# Limits that can be checked before the text is split. Empty cells at the edge are dropped later.
_MOST_SEPARATORS = 2 * MOST_CELLS
_MOST_LINES = 1_100_000  # a little more than a spreadsheet has rows


def read_delimited(data: bytes, name: str, separator: str) -> tuple[list[Record], str]:
    """The records and their separator: that of a `sep=` line, else the given one, else a guess."""
    text = _decoded(data, name)
    declaration = _DECLARATION.match(text)
    if declaration:
        separator = declaration["separator"]
        text = text[declaration.end() :]  # its line end stays, so that the rows keep their numbers
    elif not separator:
        separator = _detect_separator(text)
    if text.count(separator) > _MOST_SEPARATORS or text.count("\n") > _MOST_LINES:
        raise too_large_error(name)
    return list(_records(text, separator, name)), separator


def _decoded(data: bytes, name: str) -> str:
    # Python's csv module writes \r\r\n on Windows, if the file was not opened with newline="".
    data = data.replace(b"\r\r\n", b"\n")
    try:
        text = _INVISIBLE.sub("", decode(data, name))
    except UnicodeError:
        raise DataError(
            f"{name} is neither text nor an xlsx workbook. Save it as CSV (UTF-8)."
        ) from None
    if _OTHER_FORMAT.match(text[:_FORMAT_PREFIX]):
        raise DataError(
            f"{name} holds a web page, a document or JSON, not a table. Save it as CSV or xlsx."
        )
    return text


def _detect_separator(text: str) -> str:
    """The separator that leaves the most digits in numbers and dates; a comma if none has any."""
    lines = _sample_lines(text)
    scores = {separator: _digits_in_values(lines, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    is_in_most_lines = 2 * sum(best in line for line in lines) >= len(lines)
    if not is_in_most_lines and _score_of_spaces(lines) > scores[best]:
        return " "
    return best if scores[best] else ","


def _sample_lines(text: str) -> list[str]:
    lines: list[str] = []
    characters = 0
    for line in text.lstrip("\n")[:_SEARCHED_CHARACTERS].split("\n"):
        if len(lines) == _SAMPLE_LINES or characters >= _SAMPLE_CHARACTERS:
            break
        if line.strip() and not is_comment(line):
            lines.append(line[:_SAMPLE_CHARACTERS])
            characters += len(lines[-1])
    return lines


def _score_of_spaces(lines: Sequence[str]) -> int:
    """`_digits_in_values` for the space as separator, or 0 if too few lines suggest it.

    Spaces also stand in titles, dates and numbers like 1 200, so they need more evidence.
    """
    spaced = [line for line in lines if " " in line.strip() and not is_value(line.strip())]
    are_in_most_lines = 2 * len(spaced) > len(lines)
    # One line like "0 100", which is no single number, is enough.
    if are_in_most_lines or any(all(map(is_value, line.split())) for line in spaced):
        return _digits_in_values(spaced, " ")
    return 0


def _digits_in_values(lines: Sequence[str], separator: str) -> int:
    """Count the digits in the cells that are numbers or dates, with this separator.

    Only lines that the separator splits count, and a trailing tab or space splits nothing.
    """
    digits = 0
    for line in lines:
        cells = next(csv.reader([line.rstrip()], delimiter=separator, skipinitialspace=True), [])
        if len(cells) > 1:
            values = "".join(cell for cell in cells if is_value(cell.strip()))
            digits += sum(map(str.isdigit, values))
    return digits


def _records(text: str, separator: str, name: str) -> Iterator[Record]:
    # A quote that is still open at the end shows by taking in an extra, empty line.
    text += "\n\n"
    extra_line = text.count("\n")
    lines = map(_without_quotes_if_comment, io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    row = 1  # the line on which the next record starts
    try:
        for fields in reader:
            spans_lines = reader.line_num > row
            if spans_lines and (reader.line_num == extra_line or _holds_rows(fields, separator)):
                raise DataError(
                    f'{name}, row {row}: a quote (") is not closed. Close it or remove it.'
                )
            cells: list[Cell] = [field.strip() for field in fields]
            if any(cells):
                yield Record(row, cells)
            row = reader.line_num + 1
    except csv.Error:  # a cell has passed the module's limit on its size
        raise DataError(
            f'{name}, row {row}: a cell is far too long. Look for a quote (") that is not closed.'
        ) from None


def _without_quotes_if_comment(line: str) -> str:
    """Remove the quotes from a line that starts with #, so that none of them opens a cell."""
    return line.replace('"', "") if line.startswith("#") else line


def _holds_rows(fields: Sequence[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like rows, as between two stray quotes."""
    for field in fields:
        for line in field.split("\n")[1:]:
            cells = line.split(separator)
            if len(cells) >= max(2, len(fields)) and any(map(is_value, cells)):
                return True
    return False
