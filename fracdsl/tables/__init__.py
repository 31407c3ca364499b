"""The one reader of users' tables: CSV, TSV and xlsx, as people save them.

It guesses freely at a file's form, but warily at a value: where two readings are both likely, it
raises a `DataError` with the row, the cause and a cure. A file passes through these stages:

    bytes to records     loading.py, by delimited.py or workbook.py
    records to a Grid    layout.py drops titles, comments and footnotes
    a Grid to values     table.py and series.py for named columns; arrays.py for a family's values

Cells stay as they were written until they are asked for. Then a whole column decides how its
numbers (column_numbers.py) or its dates (dates.py) are meant. A date may name a period, such as a
week (periods.py, period_columns.py), and a number may stand for a missing one (missing_codes.py).
"""

from fracdsl.tables.arrays import read_array
from fracdsl.tables.dates import AmbiguousDates, parse_date
from fracdsl.tables.series import read_series
from fracdsl.tables.table import Table, read_table

__all__ = ["AmbiguousDates", "Table", "parse_date", "read_array", "read_series", "read_table"]
