"""What a worker does with a batch of points. A job is pickled with its generated source, so it needs no files."""

from __future__ import annotations

import abc
import contextlib
import functools
import inspect
import itertools
import math
import time
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fracdsl.codegen.modules import module_from_source
from fracdsl.errors import FracError, UsageError
from fracdsl.model import Model
from fracdsl.names import listing
from fracdsl.simulation.running import Runner
from fracdsl.simulation.settings import settings_of
from fracdsl.solver.options import DEFAULT_POINTS, checked_options, output_times
from fracdsl.solver.problem import Integers
from fracdsl.solver.solution import Solution
from fracdsl.studies.sweeping.factors import Array
from fracdsl.studies.sweeping.measures import R0, Measure
from fracdsl.studies.sweeping.placing import Placing, Values
from fracdsl.studies.sweeping.storage import DOUBTFUL, FAILED, OK, Batch

if TYPE_CHECKING:
    from fracdsl.studies.sweeping.reproduction import Reproduction

_R0_ROUNDING = 1e-12


class Solver(NamedTuple):
    """A module with the options that all runs share."""

    module: ModuleType
    until: float | None
    rtol: float
    atol: Any

    def span(self) -> tuple[float, float]:
        start, usual_end = self.module._SPAN or (0.0, None)
        return float(start), output_times(float(start), usual_end, self.until, None)[1]

    def runner(self, points: int) -> Runner:
        """One that reports so many even times, of which the last is the end."""
        start, end = self.span()
        return Runner(self.module, end, np.linspace(start, end, points) if points > 1 else [end], self.rtol, self.atol)

    def __reduce__(self) -> tuple[Any, ...]:
        source = getattr(self.module, "__source__", None) or inspect.getsource(self.module)
        return _solver_from_source, (source, *self[1:])


_module_of = functools.lru_cache(maxsize=4)(module_from_source)


def _solver_from_source(source: str, *options: Any) -> Solver:
    return Solver(_module_of(source), *options)


def checked_solver(module: ModuleType, until: float | None, rtol: float | None, atol: Any) -> Solver:
    return Solver(module, until, checked_options(len(module.STATES), "radau", rtol, atol, None).rtol, atol)


class _Stopped(Exception):
    pass


class Job(abc.ABC):
    """Gives `width` numbers for each point. A fault of the model at one point fails only that run."""

    def __init__(self, solver: Solver, placing: Placing, width: int) -> None:
        self.solver, self.placing, self.width = solver, placing, width
        self.stopping = False  # set it to end the batches in hand, even within a long solve

    def __call__(self, points: Array, seconds: float) -> Batch:
        began, runner, done = time.perf_counter(), self._runner(), 0
        batch = Batch(np.full((len(points), self.width), math.nan), {}, 0.0, set())
        with contextlib.suppress(_Stopped):
            for point in points.tolist():
                self._run(runner, self.placing.at(point), batch, done)
                done += 1
                if self.stopping or time.perf_counter() - began > seconds:
                    break
        return batch._replace(values=batch.values[:done], seconds=time.perf_counter() - began)

    def rehearse(self, point: Sequence[float]) -> None:
        """Start one run, so that any compiling is done in this thread, where Ctrl-C can stop it."""
        self.stopping = True
        self(np.array([point]), 0.0)
        self.stopping = False

    @abc.abstractmethod
    def _runner(self) -> Any: ...

    @abc.abstractmethod
    def _run(self, runner: Any, values: tuple[Values, Values], batch: Batch, run: int) -> None: ...

    def _solve(self, runner: Runner, values: tuple[Values, Values], batch: Batch, run: int) -> Solution | None:
        try:
            solution = runner.run(*values, self._check_stopping)
        except (FracError, ArithmeticError) as error:
            batch.notes[run] = FAILED, str(error)
            return None
        if solution._doubts:
            batch.notes[run] = DOUBTFUL, " ".join(solution._doubts)
        batch.notices.update(solution._notices)
        return solution

    def _check_stopping(self, share: float) -> None:
        if self.stopping:
            raise _Stopped


class Tracing(Job):
    """Some states and outputs at even times, one after the other."""

    def __init__(self, solver: Solver, placing: Placing, times: int, rows: Integers) -> None:
        super().__init__(solver, placing, times * len(rows))
        self._times, self._rows = times, rows

    def _runner(self) -> Runner:
        return self.solver.runner(self._times)

    def _run(self, runner: Runner, values: tuple[Values, Values], batch: Batch, run: int) -> None:
        if solution := self._solve(runner, values, batch, run):
            batch.values[run] = solution._table[self._rows].ravel()


class Measuring(Job):
    def __init__(self, solver: Solver, placing: Placing, measures: Sequence[Measure], model: Model | None) -> None:
        super().__init__(solver, placing, len(measures))
        self.measures = measures
        self._reproduction = _reproduction(model) if Measure(R0) in measures else None
        self._solves = any(measure.kind != R0 for measure in measures)
        peak_rows = sorted({measure.row for measure in measures if measure.kind.startswith("peak")})
        self._peak_rows = np.array(peak_rows, dtype=np.int64)
        # Each measure's place among a run's final values, peaks and peak times, laid end to end. R0 is put in later.
        finals = [("final", row) for row in range(len(solver.module.STATES) + len(solver.module.OUTPUTS))]
        places = {key: i for i, key in enumerate([*finals, *itertools.product(("peak", "peak_time"), peak_rows)])}
        self._places = np.array([places.get((measure.kind, measure.row), 0) for measure in measures])

    def __call__(self, points: Array, seconds: float) -> Batch:
        batch = super().__call__(points, seconds)
        wrong = ~np.isfinite(batch.values)
        batch.values[wrong] = math.nan
        for run in np.flatnonzero(wrong.any(axis=1)).tolist():
            if batch.notes.get(run, (OK, ""))[0] != FAILED:
                names = listing(map(str, itertools.compress(self.measures, wrong[run])), 4)
                batch.notes[run] = FAILED, f"{names} is undefined at these values"
        return batch

    def check(self, point: Sequence[float]) -> None:
        """Raise what would fail every run."""
        if self._solves:
            settings_of(self.solver.module).require_values(*self.placing.at(point))
            self._runner()

    def tolerance(self, measure: int) -> float:
        """The relative differences in a measure that may be only error."""
        return _R0_ROUNDING if self.measures[measure].kind == R0 else 10 * self.solver.rtol

    def _runner(self) -> Runner | None:
        # A peak passes over the times at which an output is undefined. With more times, the solver warns of them.
        peaks_outputs = self._peak_rows.max(initial=-1) >= len(self.solver.module.STATES)
        return self.solver.runner(DEFAULT_POINTS if peaks_outputs else 1) if self._solves else None

    def _run(self, runner: Runner | None, values: tuple[Values, Values], batch: Batch, run: int) -> None:
        if runner and (solution := self._solve(runner, values, batch, run)):
            found = solution._table[:, -1]
            if len(self._peak_rows):
                found = np.concatenate([found, *solution._peaks(self._peak_rows)])
            batch.values[run] = found[self._places]
        if self._reproduction:
            batch.values[run, self.measures.index(Measure(R0))] = self._reproduction.value(*values)


def _reproduction(model: Model | None) -> Reproduction:
    from fracdsl.studies.sweeping.reproduction import Reproduction

    if model is None:
        raise UsageError("R0 comes from the equations, so pass the model and not its compiled module")
    return Reproduction(model)
