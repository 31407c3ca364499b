"""Rows are what the `csv` module would write, whichever way they are formatted."""

import csv
import io
import math

import numpy as np
import pytest

from fracdsl.studies.sweeping.factors import read_factors
from fracdsl.studies.sweeping.storage import WARNED, Batch, Note, Runs
from fracdsl.studies.sweeping.writing import RowWriter

NUMBERS = [0.0, -0.0, 1.0, 1 / 3, 1e-7, 1e16, 5e-324, -1.7976931348623157e308, math.inf]
HEADER = ["run", "a", "peak(I)", "status", "note"]


@pytest.mark.parametrize(("name", "separator"), [("rows.csv", ","), ("rows.tsv", "\t")])
@pytest.mark.parametrize("reason", ["", 'a "note", with\tquotes'])
def test_rows_are_written_as_by_the_csv_module(tmp_path, name, separator, reason):
    runs = Runs(inputs=1, measures=1, length=len(NUMBERS))
    runs.columns.write(0, 0, np.array(NUMBERS))
    values = -np.array(NUMBERS)[:, None]
    writer = RowWriter(tmp_path / name, HEADER, runs, read_factors(None, {"a": (0, 1)}))
    runs.store(0, Batch(values[:2], {0: Note(WARNED, reason)} if reason else {}, 0.0, set(), []))
    writer.advance()
    runs.store(2, Batch(values[2:], {}, 0.0, set(), []))
    writer.close()

    rows = [[run, number, -number, "ok", ""] for run, number in enumerate(NUMBERS, 1)]
    if reason:
        rows[0][-2:] = "warning", runs.reasons(0, 1)[0]
    expected = io.StringIO()
    csv.writer(expected, delimiter=separator, lineterminator="\n").writerows([HEADER, *rows])
    assert (tmp_path / name).read_text() == expected.getvalue()
