"""The one reader of users' tables: CSV, TSV and xlsx, as people save them."""

from fracdsl.formats.tables.arrays import read_array
from fracdsl.formats.tables.dates import AmbiguousDates, parse_date
from fracdsl.formats.tables.series import read_series
from fracdsl.formats.tables.table import Table, read_table

__all__ = ["AmbiguousDates", "Table", "parse_date", "read_array", "read_series", "read_table"]
