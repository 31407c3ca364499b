"""Many small solves in one compiled loop.

Python's part of a small solve holds the GIL, so threads that solved one run at a time would wait
for each other. This loop calls the solver's own machine code, and so gives the same bits.

It stands in for `solver/radau/driver.py`, but only for *plain* solves. One that fails, needs more
room, or might earn a warning in `solver/warnings.py` is left for `Runner` to do again.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Booleans, Floats, Integers
from fracdsl.solver.dense_output import Samples, row_length
from fracdsl.solver.intrinsics import call_entry
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.code_cache import say
from fracdsl.solver.machine.compatibility import UnsupportedNumbaError, advice_on
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.operators import count_kernels
from fracdsl.solver.options import Options
from fracdsl.solver.peaks import Peaks, find_peaks, new_peaks
from fracdsl.solver.problem import Problem, step_cost
from fracdsl.solver.radau.state import BASIS, DONE, NEW, USUAL_MODES, Run, new_workspace
from fracdsl.solver.radau.stepping import advance

# Beyond this many states, Python's part of a solve is too small to matter.
MOST_STATES = 64
# The room for dense output does not grow here. A solve of more steps is long, and loses little by
# going through Python.
_MOST_STEPS = 2048
# Python gets a turn after this much `step_cost`, which is some hundredths of a second.
_WORK_PER_TURN = 100_000


class Results(NamedTuple):
    """What the solves gave. The first axis is the run, and a failed run has NaN."""

    tables: Floats  # runs × (states and outputs) × times
    peaks: Floats  # runs × the variables in `peak_rows`
    peak_times: Floats


class _Addresses(NamedTuple):
    """Where the solver's machine code is. Compiling it into the loop again would take long."""

    advance: int
    find_peaks: int


class Loop:
    """Solves problems like `problem`, by overwriting its `const` for each.

    So whatever else differs between the runs must be a view of `const`.
    """

    def __init__(
        self, problem: Problem, times: Floats, options: Options, peak_rows: Integers
    ) -> None:
        states = len(problem.initial)
        self.problem = problem
        self._kernels = count_kernels(problem.operator)
        self._attempts_per_turn = _WORK_PER_TURN // step_cost(states)
        self._run = Run(
            problem=problem,
            rtol=options.rtol,
            atol=options.atol,
            resolution=math.inf,
            may_refine=True,
            samples=Samples(times, np.empty((states + problem.outputs, len(times)))),
            interpolants=np.empty((_MOST_STEPS, row_length(BASIS, states))),
            work=new_workspace(problem, self._kernels, USUAL_MODES),
        )
        self._peaks = new_peaks(peak_rows, self._run.work.interpolator)

        # Calls that do nothing but load the machine code.
        self._run.work.status["code"] = NEW
        advance(self._run, 0)
        find_peaks(problem, self._run.work.interpolator, self._run.interpolants[:0], self._peaks)

    def suits(self, initial: Floats, orders: Floats) -> Booleans:
        """Which runs the loop may try. Both arguments are runs × states.

        The workspace has room for a fixed number of kernels: for Caputo derivatives, one for each
        distinct order. Orders above 1 are left to `Runner`, which checks slopes and overshoots.
        """
        kernels = 1 + np.count_nonzero(np.diff(np.sort(orders)), axis=1)
        is_usual = (orders > 0) & (orders <= 1) & np.isfinite(initial)
        suitable: Booleans = (kernels == self._kernels) & is_usual.all(axis=1)
        return suitable

    def solve(self, consts: Floats, is_plain: Booleans, results: Results) -> int:
        """Solve the runs marked in `is_plain` into `results`, and unmark those that are not plain.

        It stops when Python is due a turn, and returns how many runs it got through.
        """
        try:
            addresses = _Addresses(advance.address(), find_peaks.address())
            reached = _solve_runs(
                addresses,
                self._run,
                self._peaks,
                self._attempts_per_turn,
                consts,
                is_plain,
                results,
            )
        except UnsupportedNumbaError as error:
            _say_why_it_is_slow(advice_on(error.__cause__ or error))
            is_plain[:] = False
            return len(consts)
        is_plain &= np.isfinite(results.tables).all(axis=(1, 2))
        return reached


@functools.cache  # so that it is said once
def _say_why_it_is_slow(advice: str) -> None:
    say(f"A sweep must solve its runs one by one, which is slower, {advice}")


def _sweep(
    addresses: _Addresses,
    run: Run,
    peaks: Peaks,
    most_attempts: int,
    consts: Floats,
    is_plain: Booleans,
    results: Results,
) -> int:
    # The compiled body of `Loop.solve`. It returns how many runs it got through.
    status = run.work.status
    attempts = 0
    for i in range(len(consts)):
        if attempts >= most_attempts:
            return i
        if not is_plain[i]:
            continue

        for position in range(consts.shape[1]):
            run.problem.const[position] = consts[i, position]
        status.code = NEW
        call_entry(addresses.advance, (run, most_attempts))
        attempts += status.attempts
        is_complete = status.code == DONE and status.sampled == len(run.samples.times)
        # A lost state, or rounding error above rtol, might earn a warning.
        is_plain[i] = is_complete and not status.lost_any and status.rounding <= run.rtol
        if not is_plain[i]:
            continue

        for k in range(len(peaks.rows)):
            peaks.values[k] = -math.inf
            peaks.times[k] = math.nan
        if len(peaks.rows):
            steps = run.interpolants[: status.stored]
            call_entry(addresses.find_peaks, (run.problem, run.work.interpolator, steps, peaks))
        _copy_results(run.samples, peaks, results, i)
    return len(consts)


_solve_runs = Entry(_sweep, source="studies/sweeping/compiled_loop.py")


@jit
def _copy_results(samples: Samples, peaks: Peaks, results: Results, i: int) -> None:
    for row in range(len(samples.table)):
        for column in range(len(samples.times)):
            results.tables[i, row, column] = samples.table[row, column]
    for k in range(len(peaks.rows)):
        results.peaks[i, k] = peaks.values[k]
        results.peak_times[i, k] = peaks.times[k]
