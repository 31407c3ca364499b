"""One observed column as a series: which of its rows are fitted, and over which intervals."""

import bisect
from dataclasses import dataclass

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.errors import DataError, warn
from fracdsl.names import listing
from fracdsl.studies.fitting.time_axis import TimeAxis
from fracdsl.tables import Table
from fracdsl.tables.cells import quoted
from fracdsl.tables.missing_codes import find_missing_codes

# Intervals whose lengths differ by less than this factor count as equal, as all months should.
_SAME_LENGTH_FACTOR = 1.15
# A missing row doubles an interval. It is suspected from halfway there, if at least
# `_REGULAR_SHARE` of the intervals have the usual length.
_MISSING_ROW_FACTOR = 1.5
_REGULAR_SHARE = 0.75
_MOST_ROWS_LISTED = 5
# Totals that fall in more than this share of their rows are something else, such as counts.
_MOST_FALLING_SHARE = 0.25
# A first total is no single count if it is over this factor times each of so many counts after it.
_LARGER_COUNT_FACTOR = 2
_COUNTS_COMPARED = 3


@dataclass(frozen=True)
class Series:
    """One column in the order of time, less its missing cells."""

    name: str  # of a state or an output
    column: str
    times: Floats
    values: Floats
    since: Floats | None = None  # for changes, when each interval began; None for levels
    is_from_totals: bool = False  # the changes are the differences of a running total

    @property
    def beginnings(self) -> Floats:
        """When each observation's interval began. For a level that is its own time."""
        return self.times if self.since is None else self.since

    @property
    def quantity(self) -> str:
        return self.name if self.since is None else f"change in {self.name}"


class Column:
    """An observed column beside the time axis. `rows` are indices into the table's cells."""

    def __init__(
        self, table: Table, position: int, axis: TimeAxis, start: float, *, counts: bool
    ) -> None:
        self._table = table
        self._axis = axis
        self._start = start
        self._header = table.columns[position]
        self._values = np.array(table.numbers(position, allow_missing=True))

        filled = np.flatnonzero(~np.isnan(self._values))
        self._check_times_are_given(filled)
        if len(filled) == 0:
            raise DataError(f"{table.name}: the column {quoted(self._header)} has no values")
        self._rows = filled[np.argsort(axis.times[filled], kind="stable")]
        self._leave_out_missing_codes()
        if counts:
            self._check_not_negative(position)
        self._warn_of_possible_codes(position)

    def as_levels(self, name: str) -> Series:
        # Repeats may be replicates, but also regions or age groups that were meant to be added up.
        repeat = self._first_repeated_time()
        if repeat:
            warn(f"{repeat} Such rows are fitted as repeated measurements, and not added up.")
        rows = self._rows_from_start(include_start=True)
        return Series(name, self._header, self._axis.times[rows], self._values[rows])

    def as_changes(self, name: str) -> Series:
        self._check_one_row_for_each_time("Counts per interval")
        rows = self._rows_from_start(include_start=False)
        self._pass_on_doubt_about_counts()

        since = _interval_starts(self._table, self._axis, self._start)
        is_unclear = np.isnan(since[rows])
        if is_unclear.all():
            raise DataError(
                f"{self._table.name}: {quoted(self._header)} has no count whose interval "
                "has a known beginning"
            )
        if is_unclear.any() and self._axis.period:
            reason = f"since its {self._axis.period} began before the model's start time"
            self._warn_left_out(rows[is_unclear], reason)
        elif is_unclear.any():
            reason = (
                "since it is not clear when its interval began. "
                f"An empty row at that time, {self._start:g} or later, says so"
            )
            self._warn_left_out(rows[is_unclear], reason)
        rows = rows[~is_unclear]
        return Series(name, self._header, self._axis.times[rows], self._values[rows], since[rows])

    def as_differences(self, name: str) -> Series:
        """The changes of a running total. Each is since the last row that has a usable total."""
        self._check_one_row_for_each_time("Running totals")
        self._rows = self._without_falls(self._rows)
        has_earlier_total = self._axis.times[self._rows[0]] <= self._start
        rows = self._rows_from_start(include_start=True)
        if len(rows) < 2:
            raise DataError(
                f"{self._table.name}: {quoted(self._header)} needs two running totals "
                "from the model's start time on"
            )
        self._pass_on_doubt_about_counts()

        times = self._axis.times[rows]
        totals = self._values[rows]
        if not has_earlier_total and self._first_total_counts_from_start(times, totals):
            times = np.insert(times, 0, self._start)
            totals = np.insert(totals, 0, 0.0)
        changes = np.diff(totals)
        return Series(name, self._header, times[1:], changes, times[:-1], is_from_totals=True)

    def _first_total_counts_from_start(self, times: Floats, totals: Floats) -> bool:
        """Whether the first total passes for the count of one interval since the model's start.

        Otherwise it may hold earlier cases, and serves only as the base of the next difference.
        """
        longest = np.diff(times).max()
        next_counts = np.diff(totals)[:_COUNTS_COMPARED]
        is_one_interval = times[0] - self._start <= _SAME_LENGTH_FACTOR * longest
        return bool(is_one_interval and 0 <= totals[0] <= _LARGER_COUNT_FACTOR * next_counts.max())

    def _without_falls(self, rows: Integers) -> Integers:
        """The most rows whose totals never fall. The intervals around the others are joined."""
        kept = rows[_longest_rising_run(self._values[rows])]
        falls = np.flatnonzero(np.diff(self._values[rows]) < 0)
        if len(falls) > max(1, _MOST_FALLING_SHARE * len(rows)):
            raise DataError(
                f"{self._table.name}: {quoted(self._header)} is no running total: it falls "
                f"{len(falls)} times, first in row {self._table.rows[rows[falls[0] + 1]]}. "
                "For counts per interval, use --observe-change."
            )
        if len(kept) < len(rows):
            reason = "since a running total cannot fall. The intervals on both sides are joined"
            self._warn_left_out(np.setdiff1d(rows, kept), reason)
        return kept

    def _pass_on_doubt_about_counts(self) -> None:
        if self._axis.doubt_about_counts:
            warn(f"{self._table.name}: {self._axis.doubt_about_counts}")

    def _leave_out_missing_codes(self) -> None:
        rows = self._rows[find_missing_codes(self._values[self._rows].tolist()).evident]
        if len(rows) > 0:
            codes = listing(f"{code:.15g}" for code in np.unique(self._values[rows]))
            self._warn_left_out(rows, f"taking {codes} as a code for a missing value")
            self._values[rows] = np.nan
            self._rows = self._rows[~np.isin(self._rows, rows)]

    def _warn_of_possible_codes(self, position: int) -> None:
        rows = self._rows[find_missing_codes(self._values[self._rows].tolist()).possible]
        if len(rows) > 0:
            row = int(rows[0])
            warn(
                f"{self._table.place(row, position)}{self._values[row]:.15g} is fitted as it is. "
                "If it is a code for a missing value, empty each cell that has it."
            )

    def _check_one_row_for_each_time(self, things: str) -> None:
        repeat = self._first_repeated_time()
        if repeat:
            raise DataError(f"{repeat} {things} need one row for each time.")

    def _check_times_are_given(self, rows: Integers) -> None:
        timeless = rows[np.isnan(self._axis.times[rows])]
        if len(timeless) > 0:
            place = self._table.place(int(timeless[0]), self._axis.position)
            raise DataError(f"{place}the time is missing. Fill it in, or delete the row.")

    def _check_not_negative(self, position: int) -> None:
        negative = np.flatnonzero(self._values < 0)
        if len(negative) > 0:
            row = int(negative[0])
            raise DataError(
                f"{self._table.place(row, position)}{self._values[row]:g} cannot be a count. "
                "Empty the cell, or use least squares."
            )

    def _first_repeated_time(self) -> str:
        """A sentence on where a time is first repeated, or empty if all times differ."""
        repeats = np.flatnonzero(np.diff(self._axis.times[self._rows]) == 0)
        if len(repeats) == 0:
            return ""
        earlier = int(self._rows[repeats[0]])
        later = int(self._rows[repeats[0] + 1])
        place = self._table.place(later, self._axis.position)
        return f"{place}the time is repeated from row {self._table.rows[earlier]}."

    def _rows_from_start(self, *, include_start: bool) -> Integers:
        """The rows with a value in the order of time, less those that the model cannot predict."""
        times = self._axis.times[self._rows]
        is_early = times < self._start if include_start else times <= self._start
        if is_early.all():
            raise DataError(
                f"{self._table.name}: {quoted(self._header)} ends at t = {times[-1]:g}, "
                f"but the model starts at {self._start:g}. "
                "Check the times, the start date and the model's `time` statement."
            )
        if is_early.any():
            reason = f"from before the model's start time, {self._start:g}"
            self._warn_left_out(self._rows[is_early], reason)
        return self._rows[~is_early]

    def _warn_left_out(self, rows: Integers, reason: str) -> None:
        noun = "row" if len(rows) == 1 else "rows"
        numbers = listing((str(self._table.rows[row]) for row in sorted(rows)), _MOST_ROWS_LISTED)
        warn(f"{self._table.name}: left out {quoted(self._header)} in {noun} {numbers}, {reason}")


def _longest_rising_run(values: Floats) -> Integers:
    """The indices of a longest subsequence that never falls, by patience sorting.

    It works from the end, so that of a row and a lower one after it, the lower is left out.
    """
    heads: list[int] = []  # for each length, the index with the highest value that starts a run
    successor = {}
    for index in reversed(range(len(values))):
        length = bisect.bisect_right(heads, -values[index], key=lambda head: -values[head])
        successor[index] = heads[length - 1] if length else -1
        heads[length : length + 1] = [index]
    run = [heads[-1]]
    while successor[run[-1]] >= 0:
        run.append(successor[run[-1]])
    return np.array(run)


def _interval_starts(table: Table, axis: TimeAxis, start: float) -> Floats:
    """For each row, the time of the row before it, whether or not that one has a value.

    The first interval begins at the model's start. If it would then be longer than all others,
    the count hardly covers it, and its beginning is NaN. A row that names a period counts from the
    start of that period instead.
    """
    if axis.period_starts is not None:
        _warn_if_periods_never_meet(table, axis, axis.period_starts)
        return np.where(axis.period_starts < start, np.nan, axis.period_starts)
    ends = np.unique(axis.times[~np.isnan(axis.times)])
    lengths = np.diff(ends)
    first_beginning = start
    if len(lengths) > 0:
        _warn_of_missing_rows(table, axis, ends)
        if ends[0] - start > _SAME_LENGTH_FACTOR * lengths.max():
            first_beginning = np.nan
    beginnings: Floats = np.concatenate([[first_beginning], ends])
    return np.maximum(beginnings[np.searchsorted(ends, axis.times)], start)


def _warn_if_periods_never_meet(table: Table, axis: TimeAxis, starts: Floats) -> None:
    """Rows for March, June and September may have the counts of quarters."""
    if len(starts) > 1 and not np.isin(starts, axis.times).any():
        warn(
            f"{table.name}: each count is taken to cover its own {axis.period} only, although no "
            "row follows straight on another. If it covers more, give the date at which it ends."
        )


def _warn_of_missing_rows(table: Table, axis: TimeAxis, ends: Floats) -> None:
    """Warn of an overlong interval among regular ones. `ends` are the sorted distinct times."""
    lengths = np.diff(ends)
    usual = np.median(lengths)
    is_usual = abs(lengths / usual - 1) < _SAME_LENGTH_FACTOR - 1
    too_long = np.flatnonzero(lengths > _MISSING_ROW_FACTOR * usual)
    if len(too_long) == 0 or np.mean(is_usual) < _REGULAR_SHARE:
        return
    first = too_long[0]
    row = int(np.flatnonzero(axis.times == ends[first + 1])[0])
    warn(
        f"{table.place(row, axis.position)}this row's count is taken to cover {lengths[first]:g} "
        f"units of time, where most cover {usual:g}. "
        "If rows are missing, add them with empty cells."
    )
