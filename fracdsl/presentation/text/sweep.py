"""The summary of a sweep as plain text and as JSON."""

import math
from collections.abc import Mapping

from fracdsl.errors import printable
from fracdsl.presentation.text.table import LEFT, RIGHT, table_lines
from fracdsl.presentation.wording.sweep import (
    INDEX_DECIMALS,
    Cell,
    IndexKind,
    SensitivityIndex,
    Table,
    index_kinds,
    summary_parts,
)
from fracdsl.studies.sweeping.indices import PRCC_COLUMNS, UndefinedError
from fracdsl.studies.sweeping.outcomes import STATISTICS_HEADER, Outcomes
from fracdsl.studies.sweeping.storage import FAILED, WARNED

_MOST_ROWS = 40

_Record = dict[str, float | None]


def sweep_text(outcomes: Outcomes, *, prcc: bool = False) -> str:
    blocks = [
        _table_text(part) if isinstance(part, Table) else part
        for part in summary_parts(outcomes, prcc=prcc)
    ]
    title = f"{printable(outcomes.title)}\n" if outcomes.title else ""
    return title + "\n\n".join(blocks)


def _table_text(table: Table) -> str:
    rows = [[_cell_text(cell) for cell in row] for row in table.rows[:_MOST_ROWS]]
    lines = table_lines([table.header, *rows], sides=LEFT * table.text_columns + RIGHT)
    if len(table.rows) > _MOST_ROWS:
        lines.append(f"... and {len(table.rows) - _MOST_ROWS:,} more")
    return "\n".join(lines)


def _cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, int):
        return f"{cell:,}"
    if math.isnan(cell):
        return "-"
    if isinstance(cell, SensitivityIndex):
        return f"{cell:z.{INDEX_DECIMALS}f}"
    return f"{cell:.6g}"


def sweep_json(outcomes: Outcomes, *, prcc: bool = False) -> dict[str, object]:
    """What `fracdsl sweep --json` prints. Indices that do not exist are None, with a note."""
    measures = {}
    notes = []
    for measure in outcomes.measures:
        entry: dict[str, object] = {**_statistics(outcomes, measure)}
        if outcomes.design.derivatives:
            names = outcomes.design.derivatives.names
            entry["derivatives"] = {name: _statistics(outcomes, measure, name) for name in names}
        for kind in index_kinds(outcomes, prcc=prcc):
            try:
                entry[kind] = _indices_by_input(outcomes, measure, kind)
            except UndefinedError as error:
                entry[kind] = None
                notes.append(str(error))
        measures[measure] = entry

    design = outcomes.design
    return {
        "runs": len(outcomes.runs),
        "failed": outcomes.runs.count(FAILED),
        "warnings": outcomes.runs.count(WARNED),
        "seed": design.seed if design.sampled else None,
        "inputs": {factor.name: factor.describe() for factor in design.factors},
        "measures": measures,
        "notes": notes,
    }


def _statistics(outcomes: Outcomes, measure: str, derivative: str | None = None) -> _Record:
    statistics = outcomes.statistics(measure, derivative)
    return _record(dict(zip(STATISTICS_HEADER, statistics, strict=True)))


def _indices_by_input(outcomes: Outcomes, measure: str, kind: IndexKind) -> dict[str, _Record]:
    if kind == "sobol":
        columns = outcomes.sobol_indices(measure)._asdict()
    else:
        correlations = outcomes.correlations(measure)
        columns = {name: getattr(correlations, name) for name in PRCC_COLUMNS}
    records = {}
    for i, name in enumerate(outcomes.inputs):
        records[name] = _record({key: float(column[i]) for key, column in columns.items()})
    return records


def _record(values: Mapping[str, float]) -> _Record:
    """The values, with None for NaN and infinity, which JSON lacks."""
    return {key: value if math.isfinite(value) else None for key, value in values.items()}
