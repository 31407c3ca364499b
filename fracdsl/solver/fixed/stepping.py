"""The fixed-step methods for y = y0 + direct × g + gain × I^a g. `history` has the product rules.

- `euler`: the explicit product rectangle rule. Its order of convergence is 1.
- `pece`: the fractional Adams method of Diethelm, Ford and Freed (2002). The rectangle rule
  predicts, and the trapezoid rule corrects once. Order min(2, 1 + a).
- `trapezoid`: the implicit product trapezoid rule. Order min(2, 1 + a), or 2 for smooth f.
- `gem`: the generalised Euler method, y += gain × h^a/Γ(a + 1) f. It has no memory, so it converges
  to the solution only at a = 1.
- `adams-bashforth`: the two-step scheme of Toufik and Atangana (2017). Over each step g goes on
  along the line through its last two values, and over the first it is constant. The direct term
  takes g from the step's start, as they print it, which leaves order 1.

The other methods solve for the direct term at the step's end, so they converge for stiff rates too.
"""

import math
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.solver.branch.continuation import follow_branch
from fracdsl.solver.branch.state import Branch
from fracdsl.solver.context import Record
from fracdsl.solver.dense_output import (
    LENGTH,
    OFFSET,
    ORIGIN,
    ROUGH,
    VALUES,
    Interpolator,
    Samples,
    sample,
)
from fracdsl.solver.evaluation import evaluate
from fracdsl.solver.events.gaps import Gaps, change_bit, sign_of
from fracdsl.solver.fixed.history import RECTANGLE, TRAPEZOID, History, add_step, set_step
from fracdsl.solver.fixed.implicit import Newton, solve_implicit
from fracdsl.solver.jit import jit
from fracdsl.solver.kernels import build_kernels
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.problem import Problem

_EULER, _PECE, _IMPLICIT, _GEM, _ADAMS_BASHFORTH = range(5)
METHOD_CODES = {
    "euler": _EULER,
    "pece": _PECE,
    "trapezoid": _IMPLICIT,
    "gem": _GEM,
    "adams-bashforth": _ADAMS_BASHFORTH,
}
# Why the compiled code returned.
RUNNING, DONE, NOT_FINITE, NO_ROOT, NO_BRANCH, PAUSED = range(6)
# Near rounding, so that the results are those of the printed formulas.
KERNEL_ACCURACY = 1e-14
STATUS = np.dtype(
    [
        ("steps", "i8"),  # the number of steps that are done
        ("stored", "i8"),  # the rows of `interpolants` in use
        ("sampled", "i8"),  # the columns of `samples` that are filled
        ("share", "f8"),  # how far the last branch was followed
        ("appointment", "f8"),  # the solve pauses at the first step that ends on or after this
        ("needs_rates", "?"),  # whether the states are new, as at the start and after an event
    ]
)


class Grid(NamedTuple):
    steps: int
    step: float
    last_step: float  # ends on the end time, and so may be shorter than `step`


class FixedRun(NamedTuple):
    """One solve: what is asked, where the answer goes, and the room to work in."""

    problem: Problem
    method: int  # a value of METHOD_CODES
    grid: Grid
    fastest_rate: float  # of the kernels' modes
    status: Record
    y: Floats
    rates: Floats  # g at y
    extrapolated: Floats  # g at the step's end, as Adams-Bashforth expects it
    factors: Floats  # (t - t0)^power at the step's end; the caller sets it for the start
    bases: Floats  # y0, less the direct term at the start if the state is continuous
    trial: Floats  # the next y
    history: History
    newton: Newton
    branch: Branch  # empty without a direct term
    interpolator: Interpolator
    samples: Samples
    interpolants: Floats
    gaps: Gaps
    previous: Floats  # the states before the last step, and then its start
    clock: Floats  # the time of `y`, and then zeros, as `delays/lookup.py` reads a clock


def _fixed(run: FixedRun, most_steps: int) -> int:
    """Take at most `most_steps` steps, and pause early if `interpolants` is full.

    Returns RUNNING after a pause, PAUSED if an event may be due, or else DONE or the
    reason for a failure.
    """
    problem = run.problem
    grid = run.grid
    status = run.status
    code = RUNNING
    if status.steps == 0:
        span = problem.end - problem.start
        build_kernels(
            run.history.kernels, problem.operator, span, run.fastest_rate, KERNEL_ACCURACY
        )
    if status.needs_rates:
        status.needs_rates = False
        if not evaluate(problem, run.clock[0], run.y, run.rates):
            code = NOT_FINITE
        for i in range(len(run.y)):
            run.rates[i] *= run.factors[i]
            run.extrapolated[i] = run.rates[i]

    room = len(run.interpolants)
    pause_at = min(status.stored + most_steps, room)
    while code == RUNNING and status.stored < pause_at:
        is_last = status.steps + 1 == grid.steps
        if is_last or status.steps == 0:
            set_step(run.history, grid.last_step if is_last else grid.step)
        end = problem.end if is_last else problem.start + (status.steps + 1) * grid.step
        if is_last:  # a shorter step goes less far along the line
            for i in range(len(run.y)):
                rise = run.extrapolated[i] - run.rates[i]
                run.extrapolated[i] = run.rates[i] + rise * (grid.last_step / grid.step)
        for i in range(len(problem.operator.powers)):
            elapsed = problem.end - problem.start if is_last else (status.steps + 1) * grid.step
            run.factors[i] = elapsed ** problem.operator.powers[i]
        code = _find_next(run, end)
        if code == RUNNING:
            _accept(run, problem.start + status.steps * grid.step, end)
            if is_last:
                code = DONE
            elif end >= status.appointment or _has_crossed(run):
                code = PAUSED

    # The caller may drop the interpolants once they are full, so they are sampled first.
    if code not in (RUNNING, PAUSED) or status.stored == room:
        status.sampled = sample(
            problem, run.interpolator, run.interpolants, status.stored, run.samples, status.sampled
        )
    return code


advance = Entry(_fixed, "the fixed-step methods")


@jit
def _has_crossed(run: FixedRun) -> bool:
    """Whether a gap has changed its sign so as to need a pause. If not, take the new signs."""
    gaps = run.gaps
    results = run.newton.linearisation.results
    for k in range(len(gaps.rows)):
        if gaps.pauses[k] & change_bit(gaps.signs[k], sign_of(results[gaps.rows[k]])):
            return True
    for k in range(len(gaps.rows)):
        gaps.signs[k] = sign_of(results[gaps.rows[k]])
    return False


@jit
def _find_next(run: FixedRun, t: float) -> int:
    """Put the states at `t` in `trial`, and g there in Newton's results.

    Returns RUNNING on success, or else the reason for the failure.
    """
    newton = run.newton
    trial = run.trial
    rates = newton.linearisation.results
    has_direct_term = len(run.branch.y) > 0
    _predict(run, t)
    if run.method == _IMPLICIT and not has_direct_term:
        if not solve_implicit(run.problem, newton, t, trial):
            return NO_ROOT
    elif has_direct_term and run.method != _ADAMS_BASHFORTH and not _solve_direct_term(run, t):
        return NO_BRANCH
    if run.method == _PECE:
        if not evaluate(run.problem, t, trial, rates):
            return NOT_FINITE
        for i in range(len(trial)):
            trial[i] = newton.known[i] + newton.weights[i] * rates[i]
        if has_direct_term and not _solve_direct_term(run, t):
            return NO_BRANCH

    is_finite = evaluate(run.problem, t, trial, rates)
    for i in range(len(trial)):
        is_finite &= abs(trial[i]) < math.inf
        rates[i] *= run.factors[i]
    return RUNNING if is_finite else NOT_FINITE


@jit
def _predict(run: FixedRun, t: float) -> None:
    """Put a first value in `trial`, and write the trapezoid rule as y = known + weight f(t, y).

    Both leave out the direct term at `t`, except for Adams-Bashforth.
    """
    problem = run.problem
    history = run.history
    newton = run.newton
    for i in range(len(run.y)):
        order = problem.operator.orders[i]
        initial_terms = run.bases[i]
        if order > 1.0 and not math.isnan(problem.slopes[i]):
            initial_terms += problem.slopes[i] * (t - problem.start)

        # The newest step of the trapezoid rule adds weight × (order × g0 + g1); see `history`.
        weight = history.newest_weights[i] / (order + 1.0)
        known_integral = history.past[TRAPEZOID, i] + order * weight * run.rates[i]
        newton.weights[i] = weight * run.factors[i]
        newton.known[i] = initial_terms + known_integral

        newest_rectangle = history.newest_weights[i] * run.rates[i]
        last_direct_term = problem.operator.direct[i] * run.rates[i]
        if run.method == _GEM:
            run.trial[i] = (run.y[i] - last_direct_term) + newest_rectangle
        elif run.method == _IMPLICIT:
            run.trial[i] = run.y[i]  # an explicit guess would be wild for a stiff state
        elif run.method == _ADAMS_BASHFORTH:
            run.trial[i] = newton.known[i] + weight * run.extrapolated[i] + last_direct_term
        else:
            run.trial[i] = initial_terms + (history.past[RECTANGLE, i] + newest_rectangle)


@jit
def _solve_direct_term(run: FixedRun, t: float) -> bool:
    """Add the direct term at `t` to `trial`, by the root that continues from the last states.

    The implicit trapezoid rule's own term is solved for with it.
    """
    branch = run.branch
    for i in range(len(run.y)):
        known = run.trial[i]
        weight = run.problem.operator.direct[i] * run.factors[i]
        if run.method == _IMPLICIT:
            known = run.newton.known[i]
            weight += run.newton.weights[i]
        branch.weights[i] = weight
        branch.y[i] = run.y[i] if weight != 0.0 else known
        branch.offsets[i] = known - branch.y[i]
    share = follow_branch(run.problem, branch, t)
    run.status.share = share
    for i in range(len(run.y)):
        run.trial[i] = branch.y[i]
    return share == 1.0


@jit
def _accept(run: FixedRun, start: float, end: float) -> None:
    """Take the step into the history, store its interpolant, and move to its end."""
    new_rates = run.newton.linearisation.results
    if run.method == _EULER or run.method == _PECE:
        add_step(run.history, RECTANGLE, run.rates, new_rates)
    if run.method == _IMPLICIT or run.method == _PECE:
        add_step(run.history, TRAPEZOID, run.rates, new_rates)
    if run.method == _ADAMS_BASHFORTH:
        add_step(run.history, TRAPEZOID, run.rates, run.extrapolated)

    interpolant = run.interpolants[run.status.stored]
    interpolant[ORIGIN] = start
    interpolant[OFFSET] = 0.0
    interpolant[LENGTH] = end - start
    interpolant[ROUGH] = 0.0
    n = len(run.y)
    for i in range(n):
        interpolant[VALUES + i] = run.previous[i] = run.y[i]
        interpolant[VALUES + n + i] = run.trial[i] - run.y[i]
        run.y[i] = run.trial[i]
        run.extrapolated[i] = new_rates[i] + (new_rates[i] - run.rates[i])
        run.rates[i] = new_rates[i]
    run.previous[n] = start
    run.clock[0] = end
    run.status.steps += 1
    run.status.stored += 1
