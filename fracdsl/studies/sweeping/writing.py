"""The rows as CSV, written while the sweep runs.

Other files of fracdsl appear whole or not at all. This one grows by whole rows, so that a sweep
that is killed keeps what it finished.
"""

import contextlib
import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO, TypeGuard

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.errors import FracError, UsageError
from fracdsl.files import TABLE_SUFFIXES, check_parent, separator_for
from fracdsl.studies.sweeping.factors import DerivativeFactor, Factor
from fracdsl.studies.sweeping.storage import OK, PENDING, STATUS_WORDS, Runs

Output = str | os.PathLike[str] | TextIO

_SUFFIXES = ("", ".txt", *TABLE_SUFFIXES)
_CELLS_AT_ONCE = 50_000  # each is a Python object while its row is formatted


def check_output(output: object) -> None:
    """Refuse an `output` of the wrong type, suffix or folder, before any run is spent on it."""
    if output is None or _is_stream(output):
        return
    if not isinstance(output, str | os.PathLike):
        raise UsageError(f"output is a file name or an open text file, not {type(output).__name__}")
    path = Path(output)
    if path.suffix.lower() not in _SUFFIXES:
        raise UsageError(
            f"the rows are written as CSV, so end the name in .csv or .tsv, not {path.name}"
        )
    check_parent(path)


def _is_stream(output: object) -> TypeGuard[TextIO]:
    return hasattr(output, "write")


class _StreamSink:
    """The user's open text file, or standard output. It is left open."""

    def __init__(self, stream: TextIO) -> None:
        self.separator = separator_for(str(getattr(stream, "name", "")))
        self._stream = stream

    def append(self, text: str) -> int:
        self._stream.write(text)
        self._stream.flush()
        return len(text)

    def truncate(self, size: int) -> bool:
        """Say that what was written cannot be taken back."""
        return False

    def close(self) -> None:
        pass


class _FileSink:
    """A file without a buffer. It is opened at the first row, so an older file lasts till then."""

    def __init__(self, path: Path) -> None:
        self.separator = separator_for(path)
        self._path = path
        self._file: io.FileIO | None = None

    def append(self, text: str) -> int:
        """Write the text, and return its size in bytes."""
        content = text.encode()
        try:
            if self._file is None:
                self._file = io.FileIO(self._path, "w")
            _append_whole(self._file, content)
        except BrokenPipeError:
            raise  # the command line ends quietly on a broken pipe
        except OSError as error:
            raise FracError(f"cannot write {self._path}: {error.strerror or error}") from None
        return len(content)

    def truncate(self, size: int) -> bool:
        """Take back what was written beyond `size`, and say whether that was possible."""
        try:
            if self._file:
                self._file.seek(size)
                self._file.truncate()
        except OSError:  # as for a pipe
            return False
        return True

    def close(self) -> None:
        if self._file:
            self._file.close()


def _append_whole(file: io.FileIO, content: bytes) -> None:
    """Write all of `content`, or take back the part that was written, as when the disk is full.

    The last number of a torn row would look right and be wrong.
    """
    written = 0
    try:
        while written < len(content):
            written += file.write(content[written:])
    except OSError:
        with contextlib.suppress(OSError):
            file.truncate(file.tell() - written)
        raise


def _open_sink(output: Output) -> _StreamSink | _FileSink:
    if _is_stream(output):
        return _StreamSink(output)
    assert isinstance(output, str | os.PathLike)  # by `check_output`
    return _FileSink(Path(output))


class RowWriter:
    """Writes the rows in the order of the runs, in whatever order they finish."""

    def __init__(
        self, output: Output, header: Sequence[str], runs: Runs, factors: Sequence[Factor]
    ) -> None:
        self._factors = factors
        self._sink = _open_sink(output)
        self._header = header
        self._runs = runs
        self._rows_at_once = max(1, _CELLS_AT_ONCE // len(header))
        self._next_run = 0
        self._size = 0  # the total size of the writes that are known to be whole
        self._is_writing = False  # it stays set if Ctrl-C or an error cuts a write short

    def advance(self) -> None:
        """Write the rows that no unfinished run precedes."""
        while self._next_run < len(self._runs):
            status = self._runs.status[self._next_run : self._next_run + self._rows_at_once]
            is_pending = status == PENDING
            ready = int(is_pending.argmax()) if is_pending.any() else len(status)
            if not ready:
                return
            self._write_until(self._next_run + ready)

    def close(self) -> None:
        """Write the remaining finished rows, past any gaps that an interruption left, and close."""
        try:
            # Unless a write that was cut short is taken back, more rows could repeat or tear one.
            if self._is_writing and not self._sink.truncate(self._size):
                return
            end = self._end_of_finished_runs()
            while self._next_run < end:
                self._write_until(min(end, self._next_run + self._rows_at_once))
        finally:
            self._sink.close()

    def _end_of_finished_runs(self) -> int:
        is_finished = self._runs.status != PENDING
        if not is_finished.any():
            return 0
        return len(is_finished) - int(is_finished[::-1].argmax())

    def _write_until(self, stop: int) -> None:
        text = self._rows_text(self._next_run, stop)
        if self._next_run == 0:
            text = self._as_csv([self._header]) + text
        self._is_writing = True
        size = self._size + self._sink.append(text)
        # Python handles Ctrl-C only at a call or a loop, so these three fields change together.
        self._size = size
        self._next_run = stop
        self._is_writing = False

    def _rows_text(self, start: int, stop: int) -> str:
        runs = self._runs
        numbers = runs.columns.block(runs.all_columns, start, stop)
        has_names = any(isinstance(factor, DerivativeFactor) for factor in self._factors)
        if has_names or (runs.status[start:stop] != OK).any() or np.isnan(numbers).any():
            return self._as_csv(self._finished_rows(numbers, start, stop))
        return self._plain_rows_text(numbers, start)

    def _plain_rows_text(self, numbers: Floats, start: int) -> str:
        """Rows of runs that are all OK, which need no quotes.

        The workers wait for the GIL meanwhile, and this takes half the time of `csv`.
        """
        cells = ["%d", *["%r"] * numbers.shape[1], STATUS_WORDS[OK], ""]
        row_format = self._sink.separator.join(cells) + "\n"
        run_numbers = start + 1 + np.arange(len(numbers))
        values = np.column_stack([run_numbers, numbers]).ravel().tolist()
        return (row_format * len(numbers)) % tuple(values)

    def _finished_rows(self, numbers: Floats, start: int, stop: int) -> Iterator[Sequence[object]]:
        runs = self._runs
        cells = numbers.astype(object)
        cells[np.isnan(numbers)] = ""
        for column, factor in enumerate(self._factors):
            if isinstance(factor, DerivativeFactor):
                cells[:, column] = factor.shown(numbers[:, column])
        statuses = runs.status[start:stop].tolist()
        rows = zip(cells.tolist(), statuses, runs.reasons(start, stop), strict=True)
        for run_number, (values, status, reason) in enumerate(rows, start + 1):
            if status != PENDING:
                yield run_number, *values, STATUS_WORDS[status], reason

    def _as_csv(self, rows: Iterable[Sequence[object]]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=self._sink.separator, lineterminator="\n").writerows(rows)
        return text.getvalue()
