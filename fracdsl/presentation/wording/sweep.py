"""The summary of a sweep, as paragraphs and tables that text and HTML each lay out.

A sensitivity index is either a partial rank correlation coefficient (PRCC) or a Sobol index.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from fracdsl.names import counted
from fracdsl.studies.sweeping.indices import Correlations, UndefinedError
from fracdsl.studies.sweeping.outcomes import STATISTICS_HEADER, Outcomes
from fracdsl.studies.sweeping.storage import FAILED, PENDING, WARNED

INDEX_DECIMALS = 3

# A grid of at most this size is listed run by run. Any other sweep is summed up in statistics.
_MOST_LISTED_RUNS = 25
_MOST_LISTED_COLUMNS = 8
_MOST_MEASURES_WITH_INDICES = 8
# PRCC sees only monotone effects, so it gets a caution if the R² of the ranks is below this.
_LEAST_EXPLAINED = 0.5
_SMALLEST_P_SHOWN = 0.001

_STATUS_PHRASES = {FAILED: "failed", WARNED: "with a warning", PENDING: "not run"}

IndexKind = Literal["prcc", "sobol"]
Cell = str | int | float


class SensitivityIndex(float):
    """Marks a cell that is shown to `INDEX_DECIMALS` places, and not in significant digits."""


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1  # the leading columns that hold names; the rest hold numbers


def summary_parts(outcomes: Outcomes, *, prcc: bool = False) -> Iterator[str | Table]:
    """The paragraphs and tables, in order. `prcc` asks for PRCC whatever the design."""
    yield _run_counts(outcomes)
    if _is_small_grid(outcomes):
        yield _table_of_runs(outcomes)
    else:
        inputs = [(factor.name, factor.describe()) for factor in outcomes.design.factors]
        yield Table(("Input", "Values"), inputs, text_columns=2)
        yield _table_of_statistics(outcomes)

    kinds = index_kinds(outcomes, prcc=prcc)
    for measure in outcomes.measures[:_MOST_MEASURES_WITH_INDICES]:
        for kind in kinds:
            yield from _index_parts(outcomes, measure, kind)
    if kinds and len(outcomes.measures) > _MOST_MEASURES_WITH_INDICES:
        yield (
            f"Indices are shown for the first {_MOST_MEASURES_WITH_INDICES} measures. "
            "--json and the Python result have all."
        )


def index_kinds(outcomes: Outcomes, *, prcc: bool) -> list[IndexKind]:
    """The kinds of index to give: Sobol for a Sobol design, and PRCC for any other sample.

    A grid has none, and nor has a sweep of derivatives. `prcc` adds PRCC whatever the design.
    """
    design = outcomes.design
    if design.sobol:
        return ["prcc", "sobol"] if prcc else ["sobol"]
    return ["prcc"] if prcc or (design.sampled and not design.derivatives) else []


def _run_counts(outcomes: Outcomes) -> str:
    sentences = [f"{counted(len(outcomes.runs), 'run')}: {outcomes.design.describe()}."]
    for status, phrase in _STATUS_PHRASES.items():
        count = outcomes.runs.count(status)
        if count:
            sentences.append(f"{count:,} {phrase}.")
    return " ".join(sentences)


def _is_small_grid(outcomes: Outcomes) -> bool:
    columns = len(outcomes.inputs) + len(outcomes.measures)
    is_small = len(outcomes.runs) <= _MOST_LISTED_RUNS and columns <= _MOST_LISTED_COLUMNS
    return is_small and not outcomes.design.sampled


def _table_of_runs(outcomes: Outcomes) -> Table:
    names = (*outcomes.inputs, *outcomes.measures)
    columns = [outcomes.shown(name).tolist() for name in names]
    return Table(names, list(zip(*columns, strict=True)), text_columns=0)


def _table_of_statistics(outcomes: Outcomes) -> Table:
    """A row for each measure, and for each derivative if several are swept."""
    swept = outcomes.design.derivatives
    rows: list[Sequence[Cell]]
    if swept is None:
        rows = [(measure, *outcomes.statistics(measure)) for measure in outcomes.measures]
        return Table(("Measure", *STATISTICS_HEADER), rows)
    pairs = itertools.product(outcomes.measures, swept.names)
    rows = [(*pair, *outcomes.statistics(*pair)) for pair in pairs]
    return Table(("Measure", "Derivative", *STATISTICS_HEADER), rows, text_columns=2)


def _index_parts(outcomes: Outcomes, measure: str, kind: IndexKind) -> list[str | Table]:
    """One measure's indices, or why it has none."""
    try:
        if kind == "sobol":
            return [_sobol_table(outcomes, measure)]
        return _prcc_parts(outcomes, measure)
    except UndefinedError as error:
        return [f"{error}."]


def _prcc_parts(outcomes: Outcomes, measure: str) -> list[str | Table]:
    """A table with the strongest input first, and a caution if PRCC does not suit the measure."""
    correlations = outcomes.correlations(measure)
    has_sampling_error = bool(outcomes.design.sampled)  # a grid has none
    header = [measure, "PRCC"]
    if has_sampling_error:
        header += ["95% interval", "p"]
    rows = []
    for i in np.argsort(-np.abs(correlations.prcc), kind="stable"):
        row: list[Cell] = [outcomes.inputs[i], SensitivityIndex(correlations.prcc[i])]
        if has_sampling_error:
            row.append(_interval(correlations.low[i], correlations.high[i]))
            row.append(_p_value(correlations, i))
        rows.append(row)

    parts: list[str | Table] = [Table(header, rows)]
    if correlations.explained < _LEAST_EXPLAINED:
        parts.append(
            f"Steady rises and falls with the inputs explain only {correlations.explained:.0%} "
            f"of the ranks of {measure}, so PRCC may miss what matters. "
            "Sobol indices do not assume them."
        )
    return parts


def _sobol_table(outcomes: Outcomes, measure: str) -> Table:
    """One measure's Sobol indices, with the input of the largest total index first."""
    indices = outcomes.sobol_indices(measure)
    rows = []
    for i in np.argsort(-indices.total, kind="stable"):
        row: list[Cell] = [
            outcomes.inputs[i],
            SensitivityIndex(indices.first[i]),
            _interval(indices.first_low[i], indices.first_high[i]),
            SensitivityIndex(indices.total[i]),
            _interval(indices.total_low[i], indices.total_high[i]),
        ]
        rows.append(row)
    header = (measure, "Sobol first order", "95% interval", "Sobol total", "95% interval")
    return Table(header, rows)


def _interval(low: float, high: float) -> str:
    """`low to high`, or an empty cell if there is no interval, which NaN marks."""
    if math.isnan(low):
        return ""
    return f"{low:z.{INDEX_DECIMALS}f} to {high:z.{INDEX_DECIMALS}f}"


def _p_value(correlations: Correlations, position: int) -> str:
    value = correlations.p_value_bound[position]
    if value >= _SMALLEST_P_SHOWN:  # only then do the digits matter, which take SciPy's import
        value = correlations.p_value[position]
    if math.isnan(value):
        return ""
    return f"<{_SMALLEST_P_SHOWN}" if value < _SMALLEST_P_SHOWN else f"{value:.3f}"
