"""Pointwise quantiles of the trajectories. A sweep keeps none, so some runs are solved again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.errors import FracError, UsageError, warn
from fracdsl.progress import ProgressDisplay
from fracdsl.studies.sweeping.dispatch import Dispatcher, Threads
from fracdsl.studies.sweeping.jobs import TrajectoryJob
from fracdsl.studies.sweeping.measures import variable_rows
from fracdsl.studies.sweeping.outcomes import Outcomes
from fracdsl.studies.sweeping.storage import FAILED, PENDING, Runs

QUANTILE_NAMES = ("2.5%", "25%", "median", "75%", "97.5%")
_PERCENTILES = (2.5, 25, 50, 75, 97.5)
# This leaves 25 runs beyond each edge of the 95% band. More would take longer and show little.
_MOST_RUNS = 1000
_MOST_DEFAULT_VARIABLES = 24  # each gets a panel of the chart
_TIME_COUNT = 401  # enough for a smooth curve


class Bands(NamedTuple):
    t: Floats
    names: tuple[str, ...]
    quantiles: Floats  # names × quantiles × times
    runs: int  # how many runs the quantiles are taken over
    descriptions: dict[str, str]  # from the model, by the names of families


def trajectory_bands(outcomes: Outcomes, names: str | Sequence[str] | None) -> Bands:
    """The bands of the named states and outputs; by default the measured ones, else all states."""
    setup = outcomes.job.setup
    rows = _default_rows(outcomes) if names is None else _named_rows(outcomes, names)
    times = np.linspace(*setup.span(), _TIME_COUNT)
    job = TrajectoryJob(setup, outcomes.job.bindings, _TIME_COUNT, np.array(list(rows.values())))
    runs = _solve_again(outcomes, job)
    _report_failures(runs)

    is_solved = runs.status != FAILED
    quantiles = []
    for first in range(0, job.width, _TIME_COUNT):
        columns = runs.measure_columns[first : first + _TIME_COUNT]
        curves = runs.columns.block(columns, 0, len(runs))[is_solved]
        with np.errstate(invalid="ignore"):  # an output may be infinite at some times
            quantiles.append(np.percentile(curves, _PERCENTILES, axis=0))
    descriptions = setup.module._DESCRIPTIONS
    return Bands(times, tuple(rows), np.array(quantiles), int(is_solved.sum()), descriptions)


def _default_rows(outcomes: Outcomes) -> dict[str, int]:
    module = outcomes.job.setup.module
    measured = [measure.variable for measure in outcomes.job.measures if measure.variable]
    rows = variable_rows(module, measured or module.STATES)
    if len(rows) > _MOST_DEFAULT_VARIABLES:
        warn(
            f"the bands are of only the first {_MOST_DEFAULT_VARIABLES} "
            f"of {len(rows):,} states and outputs"
        )
    return dict(list(rows.items())[:_MOST_DEFAULT_VARIABLES])


def _named_rows(outcomes: Outcomes, names: str | Sequence[str]) -> dict[str, int]:
    rows = variable_rows(outcomes.job.setup.module, [names] if isinstance(names, str) else names)
    if not rows:
        raise UsageError("name at least one state or output")
    return rows


def _solve_again(outcomes: Outcomes, job: TrajectoryJob) -> Runs:
    runs = outcomes.runs.subset(_choose_runs(outcomes), job.width)
    dispatcher = Dispatcher(runs, Threads(job, outcomes.threads))
    with ProgressDisplay(outcomes.progress) as progress:
        dispatcher.run(lambda done: progress.count("runs", done, len(runs)))
    return runs


def _choose_runs(outcomes: Outcomes) -> Integers:
    """The finished runs, or a random subset that the sweep's seed decides."""
    finished = np.flatnonzero(outcomes.runs.status != PENDING)
    if not finished.size:
        raise FracError("there are no bands, because no run has finished")
    if finished.size <= _MOST_RUNS:
        return finished
    return np.random.default_rng(outcomes.design.seed).choice(finished, _MOST_RUNS, replace=False)


def _report_failures(runs: Runs) -> None:
    failed = runs.count(FAILED)
    if failed == len(runs):
        (reason,) = runs.reasons(0, 1)
        raise FracError(f"there are no bands, because no run could be solved: {reason}")
    if failed:
        warn(f"the bands leave out {failed:,} of {len(runs):,} runs, which failed")
