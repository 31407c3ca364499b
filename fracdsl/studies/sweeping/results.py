"""What `fracdsl.sweep` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracdsl import display
from fracdsl.arrays import Floats
from fracdsl.errors import FracError, UsageError, warn
from fracdsl.names import did_you_mean, listing, option_name
from fracdsl.studies.sweeping.bands import QUANTILE_NAMES, trajectory_bands
from fracdsl.studies.sweeping.indices import (
    PRCC_COLUMNS,
    Correlations,
    SobolIndices,
    UndefinedError,
)
from fracdsl.studies.sweeping.measures import MOST_LISTED_NAMES
from fracdsl.studies.sweeping.outcomes import STATISTICS_HEADER, Outcomes
from fracdsl.studies.sweeping.storage import FAILED, PENDING, STATUS_WORDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Names = str | Sequence[str] | None


class Sweep:
    """The runs of a sweep. `inputs` and `measures` name its columns, and `sweep[name]` is one.

    A method that takes `measure` uses every measure unless it is given one or several.
    """

    def __init__(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes
        self.inputs = outcomes.inputs
        self.measures = outcomes.measures
        self.seed = outcomes.design.seed
        self.failed = outcomes.runs.count(FAILED)

    def __len__(self) -> int:
        return self._outcomes.finished

    def __getitem__(self, name: str) -> Floats:
        column = _find_name(name, tuple(self), "column")
        return self._outcomes.shown(column).copy()

    def __iter__(self) -> Iterator[str]:
        return iter((*self.inputs, *self.measures))

    def to_pandas(self) -> DataFrame:
        """A row for each run, with the columns of the CSV file."""
        import pandas

        runs = self._outcomes.runs
        finished = np.flatnonzero(runs.status != PENDING)
        numbers = [self._outcomes.shown(name) for name in self]
        status_words = np.array(STATUS_WORDS, dtype=object)[runs.status[finished]]
        reasons = np.array(runs.reasons(0, len(runs)), dtype=object)[finished]
        columns = [finished + 1, *numbers, status_words, reasons]
        return pandas.DataFrame(dict(zip(self._outcomes.header, columns, strict=True)))

    def summary(self) -> DataFrame:
        """For each measure, the number of runs with a value, and their mean and quantiles."""
        import pandas

        rows = [self._outcomes.statistics(measure) for measure in self.measures]
        return pandas.DataFrame(
            rows, pandas.Index(self.measures, name="measure"), STATISTICS_HEADER
        )

    def prcc(self, measure: Names = None) -> DataFrame:
        """Partial rank correlations with 95% intervals and p-values, by measure and input."""
        return self._index_table(measure, self._outcomes.correlations, PRCC_COLUMNS)

    def sobol(self, measure: Names = None) -> DataFrame:
        """First-order and total Sobol indices with 95% intervals, by measure and input."""
        if not self._outcomes.design.sobol:
            raise UsageError("Sobol indices need their own design. Sweep with sobol=True.")
        return self._index_table(measure, self._outcomes.sobol_indices, SobolIndices._fields)

    def bands(self, names: Names = None) -> DataFrame:
        """The median and the 50% and 95% bands of states or outputs over time.

        It solves up to 1,000 of the runs again.
        """
        import pandas

        bands = trajectory_bands(self._outcomes, names)
        columns = pandas.MultiIndex.from_product([bands.names, QUANTILE_NAMES])
        by_time = bands.quantiles.reshape(len(columns), -1).T
        return pandas.DataFrame(by_time, pandas.Index(bands.t, name="t"), columns)

    def plot(self, measure: Names = None) -> Figure:
        """Curves for one input, a heat map for a grid of two, and otherwise a tornado."""
        return display.figure("sweep chart", self._outcomes, self._find_measures(measure))

    def plot_tornado(self, measure: Names = None) -> Figure:
        """The inputs by their influence: Sobol indices if the design is for them, or else PRCC."""
        return display.figure("sweep tornado", self._outcomes, self._find_measures(measure))

    def plot_heatmap(
        self, measure: Names = None, x: str | None = None, y: str | None = None
    ) -> Figure:
        """Measures over two inputs, by default the first two. A cell shows the mean of its runs."""
        if x is not None:
            x = _find_name(x, self.inputs, "input")
        if y is not None:
            y = _find_name(y, self.inputs, "input")
        return display.figure("sweep heatmap", self._outcomes, self._find_measures(measure), x, y)

    def plot_bands(self, names: Names = None) -> Figure:
        """Draw `bands`."""
        bands = trajectory_bands(self._outcomes, names)
        return display.figure("sweep bands", bands, self._outcomes.title)

    def _find_measures(self, typed: Names) -> list[str]:
        if typed is None:
            typed = self.measures
        elif isinstance(typed, str):
            typed = [typed]
        if not typed:
            raise UsageError("name at least one measure")
        return [_find_name(name, self.measures, "measure") for name in typed]

    def _index_table(
        self,
        typed: Names,
        indices_of: Callable[[str], Correlations | SobolIndices],
        fields: Sequence[str],
    ) -> DataFrame:
        """A table of sensitivity indices, with a row for each measure and input.

        Among several measures, one without indices gets NaN and a warning; alone, it raises.
        If `typed` is one name and not a list, the rows are indexed by input only.
        """
        import pandas

        measures = self._find_measures(typed)
        table = np.full((len(measures), len(self.inputs), len(fields)), np.nan)
        for measure, rows in zip(measures, table, strict=True):
            try:
                indices = indices_of(measure)
            except UndefinedError as error:
                if len(measures) == 1:
                    raise FracError(str(error)) from None
                warn(str(error))
            else:
                rows[:] = np.transpose([getattr(indices, field) for field in fields])
        index = pandas.MultiIndex.from_product([measures, self.inputs], names=["measure", "input"])
        frame = pandas.DataFrame(table.reshape(len(index), -1), index, fields)
        return frame.loc[measures[0]] if isinstance(typed, str) else frame

    def __repr__(self) -> str:
        return display.text("sweep text", self._outcomes)

    def _repr_html_(self) -> str:
        return display.text("sweep html", self._outcomes)


def _find_name(typed: str, names: Sequence[str], what: str) -> str:
    """The one of `names` that was meant. `β` finds `beta`, and `I` finds `I(0)`."""
    by_spelling = {option_name(name): name for name in names}
    spelling = option_name(str(typed))
    for candidate in (spelling, spelling + "(0)"):
        if candidate in by_spelling:
            return by_spelling[candidate]
    hint = did_you_mean(spelling, names)
    raise UsageError(
        f"this sweep has no {what} {typed}.{hint} It has: {listing(names, MOST_LISTED_NAMES)}"
    )
