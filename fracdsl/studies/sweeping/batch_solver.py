"""The solves of one batch: in the compiled loop where that will do, and otherwise one by one.

A single solve, by `Runner`, handles every case, but its part in Python holds the GIL. The compiled
loop does many runs in one call, but keeps only *plain* ones, which neither fail nor earn a warning.
So a batch starts with single solves. The first that is plain is the template for a loop, and the
runs that the loop then gives up are solved singly. Both ways give the same bits.
"""

import functools
import math
import time
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Booleans, Floats, Integers
from fracdsl.codegen.modules import module_from_source, source_of
from fracdsl.errors import FracError
from fracdsl.simulation.derivatives import module_with_derivative
from fracdsl.simulation.running import Runner
from fracdsl.solver.jumps import size_of
from fracdsl.solver.options import checked_options, output_times
from fracdsl.solver.solution import Solution
from fracdsl.studies.sweeping import compiled_loop
from fracdsl.studies.sweeping.compiled_loop import Loop, Results
from fracdsl.studies.sweeping.storage import FAILED, WARNED, Batch, LargestJump, Note
from fracdsl.studies.sweeping.targets import Bindings

# A chunk is the runs of one call of the loop. A longer one spreads the cost of the call, but the
# loop stops after a fixed amount of work, and the later runs must then wait for the next chunk.
_SHORTEST_CHUNK = 16
_LONGEST_CHUNK = 512
_MOST_CHUNK_FLOATS = 1_000_000  # in a chunk's tables and constants: 8 MB for each thread
# The loop's work on a run that is not plain is wasted. So the batch gives up the loop if less than
# this fraction of a chunk's runs are plain.
_LEAST_PLAIN_FRACTION = 0.25

# A Dask worker gets the source with every batch, and should load it only once.
_cached_module = functools.lru_cache(maxsize=4)(module_from_source)


class SolveSetup(NamedTuple):
    """A generated module with the options that all runs share."""

    module: ModuleType
    until: float | None
    rtol: float
    atol: float | None

    def span(self) -> tuple[float, float]:
        """The start and the end time."""
        start, default_end = self.module._SPAN or (0.0, None)
        _, end = output_times(float(start), default_end, self.until, None)
        return float(start), end

    def runner(self, time_count: int, derivative: str | None = None) -> Runner:
        """A runner that reports `time_count` evenly spaced times, of which the last is the end."""
        start, end = self.span()
        times = np.linspace(start, end, time_count) if time_count > 1 else [end]
        return Runner(
            module_with_derivative(self.module, derivative), end, times, self.rtol, self.atol
        )

    def __reduce__(self) -> tuple[object, ...]:
        """The module is pickled as its source, so that a worker needs none of the model's files."""
        return _setup_from_source, (source_of(self.module), self.until, self.rtol, self.atol)


def _setup_from_source(
    source: str, until: float | None, rtol: float, atol: float | None
) -> SolveSetup:
    return SolveSetup(_cached_module(source), until, rtol, atol)


def checked_setup(
    module: ModuleType, until: float | None, rtol: float | None, atol: float | None
) -> SolveSetup:
    """Check the tolerances, and fill in the default of `rtol`."""
    options = checked_options(len(module.STATES), "radau", rtol, atol, None)
    return SolveSetup(module, until, options.rtol, atol)


class Deadline:
    """When a batch should end.

    After `seconds` no further run begins. Once `is_stopping()` is true, a single solve that is
    under way is abandoned too.
    """

    def __init__(self, seconds: float, is_stopping: Callable[[], bool]) -> None:
        self._began = time.perf_counter()
        self._seconds = seconds
        self.is_stopping = is_stopping

    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def has_passed(self) -> bool:
        return self.is_stopping() or self.elapsed() > self._seconds

    def raise_if_stopping(self, fraction_solved: float) -> None:
        """Abandon a solve if the sweep is stopping. This is the solver's progress callback."""
        if self.is_stopping():
            raise StoppedError


class StoppedError(Exception):
    """Unwinds a single solve when the sweep is stopping."""


class BatchSolver:
    """Solves the points of one batch, a chunk at a time.

    Each run is reported at `time_count` times, with the peaks of the variables in `peak_rows`.
    """

    def __init__(
        self,
        setup: SolveSetup,
        bindings: Bindings,
        time_count: int,
        peak_rows: Integers,
        deadline: Deadline,
    ) -> None:
        module = setup.module
        self._module = module
        self._runner_for = functools.cache(functools.partial(setup.runner, time_count))
        self._runner = self._runner_for(None)
        self._bindings = bindings
        self._peak_rows = peak_rows
        self._deadline = deadline
        self._table_shape = (len(module.STATES) + len(module.OUTPUTS), time_count)

        floats_per_run = math.prod(self._table_shape) + len(self._runner.settings.values)
        self._longest_chunk = max(1, min(_LONGEST_CHUNK, _MOST_CHUNK_FLOATS // floats_per_run))
        self._chunk_length = 1  # the first run is solved singly, to get a template
        self._loop: Loop | None = None
        # Of the runs that come next. Deriving them holds the GIL, so it is done only once for each.
        self._constants_ahead = np.empty((0, len(self._runner.settings.values)))
        self._may_loop = len(module.STATES) <= compiled_loop.MOST_STATES
        # The loop makes no jumps, and changes no number of a derivative but its order.
        self._may_loop &= self._runner._adapter.derivatives.are_plain
        self._may_loop &= self._runner._adapter.features is None  # nor has it events or a past
        self._may_loop &= not any(target.derivatives for target in bindings.targets)

    def solve_chunk(self, points: Floats, start: int, batch: Batch) -> Results:
        """Solve the next chunk of `points`, from `start` on, and return the results of its runs.

        The deadline may cut the chunk short, even to no runs. Failures and warnings go into
        `batch.notes`, and notices into `batch.notices`.
        """
        chunk = points[start : start + self._chunk_length]
        results = self._empty_results(len(chunk))
        if self._loop:
            is_solved = self._solve_in_loop(self._loop, chunk, results)
        else:
            is_solved = np.zeros(len(chunk), bool)

        done = len(is_solved)
        for i in np.flatnonzero(~is_solved).tolist():
            # A chunk's first run is always begun, or a slow model might never get anywhere.
            if i > 0 and self._deadline.has_passed():
                done = i
                break
            try:
                note = self._solve_singly(chunk[i], results, i, batch)
            except StoppedError:
                done = i
                break
            if note:
                batch.notes[start + i] = note

        self._constants_ahead = self._constants_ahead[done:]
        self._chunk_length = min(max(2 * done, _SHORTEST_CHUNK), self._longest_chunk)
        return Results(*(array[:done] for array in results))

    def _empty_results(self, runs: int) -> Results:
        tables = np.full((runs, *self._table_shape), math.nan)
        peaks = np.full((runs, len(self._peak_rows)), math.nan)
        return Results(tables, peaks, peaks.copy())

    def _solve_in_loop(self, loop: Loop, points: Floats, results: Results) -> Booleans:
        """Fill in `results` by the loop, and return which of the runs it reached are solved."""
        module = self._module
        states = len(module.STATES)
        constants = self._constants_at(points)
        initial = constants[:, module._INITIAL : module._INITIAL + states]
        orders = constants[:, module._ORDERS : module._ORDERS + states]
        is_plain = loop.suits(initial, orders)

        if module._time_terms:
            for i in np.flatnonzero(is_plain):
                if not self._has_the_stops_of(loop, constants[i]):
                    # The stops follow a swept value. Finding them is costly, so look no further.
                    is_plain[i:] = False
                    self._may_loop = False
                    break

        reached = loop.solve(constants, is_plain, results)
        is_solved = is_plain[:reached]
        if np.count_nonzero(is_solved) < _LEAST_PLAIN_FRACTION * reached:
            self._may_loop = False
        if not self._may_loop:
            self._loop = None
        return is_solved

    def _constants_at(self, points: Floats) -> Floats:
        """The constants of the runs that come next, which are at these points."""
        known = self._constants_ahead
        new = self._bindings.constants_at(self._module, points[len(known) :])
        self._constants_ahead = np.concatenate([known, new])
        return self._constants_ahead[: len(points)]

    def _has_the_stops_of(self, loop: Loop, constants: Floats) -> bool:
        """Whether a run's conditions on t switch at the same times as in the loop's template."""
        try:
            stops, breaks, warnings = self._runner._stops(constants)
        except (FracError, ArithmeticError):
            return False  # the single solve meets this error again, and notes it
        if warnings:
            return False
        return _are_equal(stops, loop.problem.stops) and _are_equal(breaks, loop.problem.breaks)

    def _solve_singly(self, point: Floats, results: Results, i: int, batch: Batch) -> Note | None:
        """Fill in run `i` of the results, add to the batch's notices, and return the run's note.

        A plain run becomes the template of the loop, if one is still wanted.
        """
        values = point.tolist()
        params, initial = self._bindings.overrides_at(values)
        runner = self._runner_for(self._bindings.derivative_at(values))
        try:
            solution = runner.run(params, initial, self._deadline.raise_if_stopping)
        except (FracError, ArithmeticError) as error:
            for array in results:
                array[i] = math.nan  # the loop may have left values here
            return Note(FAILED, str(error))

        results.tables[i] = solution._table
        if len(self._peak_rows):
            results.peaks[i], results.peak_times[i] = solution._peaks(self._peak_rows)
        batch.notices.update(solution._assumptions)
        if solution._trajectory.jumps:
            _keep_if_largest(solution, batch.largest_jump)
        if solution._warnings:
            return Note(WARNED, " ".join(solution._warnings))
        if self._may_loop and not self._loop:
            template = solution._trajectory.problem
            self._loop = Loop(template, self._runner.times, solution._options, self._peak_rows)
        return None


def _keep_if_largest(solution: Solution, largest: list[LargestJump]) -> None:
    size = max((size_of(jump) for jump in solution.jumps), default=0.0)
    if size > 0 and (not largest or size > largest[0].size):
        largest[:] = [LargestJump(size, solution._jump_notices)]


def _are_equal(one: Floats | Booleans, other: Floats | Booleans) -> bool:
    # Stops that follow no swept value are the very same array, which saves the comparison.
    return one is other or np.array_equal(one, other)
