"""The steps along a branch, and Newton's method for each."""

import math

from fracdsl.solver.branch.bends import passes_a_bend
from fracdsl.solver.branch.elimination import factor, solve
from fracdsl.solver.branch.state import Branch
from fracdsl.solver.evaluation import differentiate, evaluate
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.problem import EPSILON, UNDERFLOW, Problem

_MOST_ATTEMPTS = 20_000
_CUT = 0.25
_GROWTH = 2.0
# The branch has ended if a step of this share of s fails. From s = 0 the step is absolute.
_SHORTEST_STEP = 1e-15
_SHORTEST_FIRST_STEP = 1e-200
# A step of this share of s is short enough to cross a singular point.
_SHORT_STEP = 1e-7
_STRAIGHT = 0.5  # the most that such a step may differ from the last, as a share of the two

# For Newton's method. Corrections are relative to each state's size.
_CONTRACTION = 0.5
_FAST_CONTRACTION = 0.05  # a slower one takes a new Jacobian
_LARGE_MOVE = 0.5  # so does a correction of this size
_CONVERGED = 1e-15
_NOISY = 1e-10  # a correction that stalls below this is rounding that the Jacobian does not show
_RATE_ROUNDING = 8 * EPSILON
_MOST_ITERATIONS = 60


@jit
def follow_branch(problem: Problem, branch: Branch, t: float) -> float:
    """Move `y` along the branch, and return the share s that it reaches: 1 at the root."""
    y = branch.y
    for i in range(len(y)):
        branch.origin[i] = y[i]
        branch.secant[i] = 0.0
        branch.is_negative[i] = False
    share = 0.0
    step = 1.0
    for _ in range(_MOST_ATTEMPTS):
        target = min(share + step, 1.0)
        step = target - share
        is_short = step <= _SHORT_STEP * share
        is_accepted = _correct(problem, branch, t, target, is_short)
        if is_accepted and _has_changed_sign(branch):
            is_accepted = _is_straight(branch, step)
        is_accepted = is_accepted and not passes_a_bend(problem, branch, t, target)
        if not is_accepted:
            step *= _CUT
            if step < max(_SHORTEST_STEP * share, _SHORTEST_FIRST_STEP):
                break
            continue

        for i in range(len(y)):
            branch.secant[i] = (branch.trial[i] - y[i]) / step
            branch.is_negative[i] = branch.matrix[i, i] < 0.0
            y[i] = branch.trial[i]
        share = target
        step *= _GROWTH
        if share == 1.0:
            break
    return share


follow = Entry(follow_branch)


@jit
def _correct(problem: Problem, branch: Branch, t: float, share: float, may_cross: bool) -> bool:
    """Newton's method from `y` into `trial`. Returns whether it converged as fast as it must."""
    trial = branch.trial
    rates = branch.linearisation.results
    for i in range(len(trial)):
        trial[i] = branch.y[i]
    limit = last_size = math.inf
    needs_factors = True
    for iteration in range(_MOST_ITERATIONS):
        if not evaluate(problem, t, trial, rates):
            return False
        if iteration == 0:
            for row in range(len(rates)):
                branch.first_results[row] = rates[row]
        if needs_factors:
            differentiate(problem, t, trial, branch.linearisation)
            factor(branch, share)
            if not may_cross and _has_changed_sign(branch):
                return False
            _estimate_rounding(branch, share)
        for i in range(len(trial)):
            moved = trial[i] - branch.origin[i]
            branch.correction[i] = (
                share * (branch.offsets[i] + branch.weights[i] * rates[i]) - moved
            )
        solve(branch.matrix, branch.correction)

        size, own_size = _apply_correction(branch, iteration == 0)
        if own_size <= _CONVERGED:
            return True
        if not size <= max(limit, _CONVERGED):
            return own_size < _NOISY
        needs_factors = size > _FAST_CONTRACTION * last_size or own_size > _LARGE_MOVE
        limit = _CONTRACTION * (size if iteration == 0 else limit)
        last_size = size
    return False


@jit
def _apply_correction(branch: Branch, is_first: bool) -> tuple[float, float]:
    """Move `trial`, and return the largest correction in two measures; NaN if one is not finite.

    The first is for the rate of convergence, and so keeps the scales of the first iteration. It
    leaves out a state that is 0 until a later one, whose first correction is all of it however
    short the step. The second is relative to each state as it now is.
    """
    size = own_size = 0.0
    for i in range(len(branch.trial)):
        correction = branch.correction[i]
        if not abs(correction) < math.inf:
            return math.nan, math.nan
        branch.trial[i] += correction
        if is_first:
            branch.sizes[i] = abs(branch.y[i]) + abs(correction)
        excess = abs(correction) - branch.rounding[i]
        if branch.sizes[i] > 0.0:
            size = max(size, excess / branch.sizes[i])
        own_size = max(own_size, excess / (abs(branch.trial[i]) + UNDERFLOW))
    return size, own_size


@jit
def _has_changed_sign(branch: Branch) -> bool:
    has_changed = False
    for i in range(len(branch.y)):
        has_changed |= branch.is_negative[i] != (branch.matrix[i, i] < 0.0)
    return has_changed


@jit
def _is_straight(branch: Branch, step: float) -> bool:
    """Whether the step goes on as the last one went. Across a pole it would turn round."""
    for i in range(len(branch.y)):
        change = branch.trial[i] - branch.y[i]
        expected = branch.secant[i] * step
        allowed = _STRAIGHT * (abs(change) + abs(expected)) + branch.rounding[i]
        if abs(change - expected) > allowed:
            return False
    return True


@jit
def _estimate_rounding(branch: Branch, share: float) -> None:
    """Σ |J y| stands for the size of the terms in f, which may be far larger than their sum."""
    linearisation = branch.linearisation
    trial = branch.trial
    for i in range(len(trial)):
        terms = abs(linearisation.results[i])
        for c in range(linearisation.spans[i, 0], linearisation.spans[i, 1]):
            terms += abs(linearisation.jacobian[i, c] * trial[c])
        moved = share * (abs(branch.offsets[i]) + branch.weights[i] * terms)
        branch.rounding[i] = _RATE_ROUNDING * (moved + abs(trial[i]) + abs(branch.origin[i]))
    solve(branch.matrix, branch.rounding)
    for i in range(len(trial)):
        branch.rounding[i] = abs(branch.rounding[i]) + UNDERFLOW
