"""The data of a fit, as series of values against model time.

A series holds levels, the value of a state or an output at each time, or changes, its rise over
the interval since the row before. Counts of new cases are changes, and running totals are
turned into them.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.errors import DataError, FracError, UsageError
from fracdsl.names import did_you_mean, listing, option_name, split_element
from fracdsl.resources import MODELS
from fracdsl.studies.fitting.arguments import ObservedColumn
from fracdsl.studies.fitting.free_values import start_time
from fracdsl.studies.fitting.observed_columns import Column, Series
from fracdsl.studies.fitting.time_axis import TimeOptions, read_time_axis
from fracdsl.tables import Table, read_table
from fracdsl.tables.cells import quoted

_MOST_NAMES_LISTED = 30


@dataclass(frozen=True)
class Observations:
    source: str  # the table's name
    series: tuple[Series, ...]
    time_column: str
    time_meaning: str
    period: str = ""  # such as "month", if each row names one

    @cached_property
    def values(self) -> Floats:
        """All n observations, one series after another."""
        return np.concatenate([series.values for series in self.series])

    @cached_property
    def series_index(self) -> Integers:
        """Which series each of `values` is from."""
        lengths = [len(series.values) for series in self.series]
        return np.repeat(np.arange(len(self.series)), lengths)

    def split(self, values: Floats) -> list[Floats]:
        """Cut a vector with an entry for each observation into one for each series."""
        return [values[self.series_index == index] for index in range(len(self.series))]


def open_data(data: object) -> Table:
    """Open a file, a bundled data set, a DataFrame, or a mapping of names to columns."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(_data_path(data))
    if isinstance(data, Mapping):
        import pandas

        try:
            data = pandas.DataFrame(dict(data))
        except ValueError as error:
            raise DataError(f"the data's columns do not make a table: {error}") from None
    if not hasattr(data, "iloc"):
        raise UsageError(
            f"the data are a path, a DataFrame or a mapping of columns, not {type(data).__name__}"
        )
    return Table.from_frame(data)


def _data_path(name: str | os.PathLike[str]) -> Path:
    """The path of the user's file or, if that is absent, of a bundled data set of this name."""
    if not os.path.lexists(name):
        for bundled in MODELS.glob("synthetic_*.csv"):
            if str(name) in (bundled.name, bundled.stem):
                return bundled
    return Path(name)


def read_observations(
    module: ModuleType,
    table: Table,
    levels: Sequence[ObservedColumn],
    changes: Sequence[ObservedColumn],
    time: TimeOptions,
    *,
    counts: bool,
    totals: Sequence[ObservedColumn] = (),
) -> Observations:
    """A series for each of `levels`, `changes` and `totals` in turn, against model time.

    If all are empty, each column that is named like a state or an output is observed as levels.
    With `counts`, no value may be negative.
    """
    quantities = {option_name(name): name for name in (*module.STATES, *module.OUTPUTS)}
    namesakes = [
        position
        for position, column in enumerate(table.columns)
        if option_name(column) in quantities
    ]
    if not (levels or changes or totals):
        if not namesakes:
            raise UsageError(
                "say what the data measure, with --observe NAME=COLUMN. "
                f"The model has {listing(quantities.values())}, "
                f"and the columns are {listing(map(quoted, table.columns))}."
            )
        headers = [table.columns[position] for position in namesakes]
        levels = [ObservedColumn(header, header) for header in headers]

    names = []
    positions = []
    for observed in (*levels, *changes, *totals):
        names.append(_find_quantity(observed, quantities, table))
        positions.append(table.find(observed.column))
    for position in positions:
        if positions.count(position) > 1:
            raise UsageError(f"the column {quoted(table.columns[position])} is observed twice")

    axis = read_time_axis(table, time, module._SPAN, taken={*positions, *namesakes})
    time_column = table.columns[axis.position]
    if axis.position in positions:
        raise UsageError(f"the column {quoted(time_column)} cannot be both the time and observed")

    start = start_time(module)
    readers = [Column.as_levels] * len(levels)
    readers += [Column.as_changes] * len(changes)
    readers += [Column.as_differences] * len(totals)
    series = [
        read(Column(table, position, axis, start, counts=counts), name)
        for read, name, position in zip(readers, names, positions, strict=True)
    ]
    if all(one.times[-1] == start for one in series):
        raise DataError(f"{table.name} has no value after the model's start time, {start:g}")
    return Observations(table.name, tuple(series), time_column, axis.meaning, axis.period)


def _find_quantity(observed: ObservedColumn, quantities: Mapping[str, str], table: Table) -> str:
    """The model's name for a state or an output. `quantities` has these by their `option_name`."""
    typed, column = observed
    name = option_name(typed)
    if name in quantities:
        return quantities[name]

    elements = [other for other in quantities.values() if split_element(other)[0] == name]
    is_swapped = option_name(column) in quantities and typed in table.columns
    is_formula = not split_element(name)[0].isidentifier()
    if elements:
        hint = f" Observe an element, such as {elements[0]}, or define an output for the sum."
    elif is_swapped:
        hint = f" The model's name comes first: {column}={typed}."
    elif is_formula:
        hint = f" Define it as an output in the model: `observed = {typed}`."
    else:
        choices = listing(quantities.values(), _MOST_NAMES_LISTED)
        hint = f"{did_you_mean(name, quantities)} It has: {choices}"
    raise FracError(f"cannot observe {typed}: the model has no state or output of this name.{hint}")
