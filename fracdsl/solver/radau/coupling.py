"""The choice between Newton's whole matrices and their diagonals.

A large dense system costs n³ to factor. Epidemic models are seldom stiff, and then an iteration on
the diagonals converges too, in more but cheap passes. Which is cheaper shows only as the solve
goes, so the solver counts what the present choice has wasted, and changes over once that exceeds
the price of a few factorisations. The constants here trade only speed, and never accuracy.
"""

from fracdsl.solver.jit import jit
from fracdsl.solver.radau.pattern import plan_elimination
from fracdsl.solver.radau.state import Workspace

# Up to this many states, a new Jacobian at every step costs less than it saves.
SMALL_SYSTEM = 12
# A larger system keeps its Jacobian for this many steps, or until a restart or a Newton failure.
OLDEST_JACOBIAN = 8
# An attempt on the diagonals that takes more iterations than this has wasted about as many.
_EASY_ITERATIONS = 14
# Guesses at an iteration's cost: for each state, and for the terms of f behind a nonzero of J.
_ITERATION_COST_PER_STATE = 40.0
_ITERATION_COST_PER_ENTRY = 2.0
_SOLVE_COST_PER_ENTRY = 2.0  # of the factors
# Factors of over 4 MB wait for memory.
_MOST_ENTRIES_IN_CACHE = 2**16
_SLOWDOWN_OUT_OF_CACHE = 3.0
# A solve starts coupled if a factorisation costs less than this many iterations.
_CHEAP_FACTORS = 5
# The choice changes once it has wasted this many factorisations.
_MOST_WASTE = 2
# If the diagonals fail even for a step this short beside the time so far, the system is stiff.
_STIFF_STEP = 1e-6
# Among fast exchanges the diagonals may converge, and yet spoil the error estimate of any longer
# step. So steps this short beside the time so far are waste too, if a pivot is this large.
_CRAWLING_STEP = 0.01
_STIFF_PIVOT = 1.5


@jit
def choose_coupling(work: Workspace, thresholds: int) -> None:
    """Choose between the whole matrices and the diagonals, now that the pattern is new.

    That is at the start of a solve, and when states that were 0 have begun to act on others.
    """
    coupling = work.coupling
    n = len(work.y)
    if work.status.attempts == 0:
        coupling.is_coupled = True
        coupling.wasted_cost = coupling.diagonal_step = 0.0
    coupling.factor_cost = plan_elimination(work, thresholds)
    entries = work.pattern.ends[work.pattern.order[n - 1]]
    slowdown = _SLOWDOWN_OUT_OF_CACHE if entries > _MOST_ENTRIES_IN_CACHE else 1.0
    coupling.factor_cost *= slowdown
    coupling.solve_cost = slowdown * _SOLVE_COST_PER_ENTRY * entries
    nonzeros = 0
    for i in range(n):
        for c in range(work.linearisation.spans[i, 0], work.linearisation.spans[i, 1]):
            nonzeros += work.linearisation.jacobian[i, c] != 0.0
    coupling.iteration_cost = _ITERATION_COST_PER_STATE * n + _ITERATION_COST_PER_ENTRY * nonzeros

    # A direct term or a threshold couples the states however short the step, so the diagonals may
    # never converge.
    is_algebraic = work.clock.has_direct_term or thresholds > 0
    is_cheap = coupling.factor_cost < _CHEAP_FACTORS * coupling.iteration_cost
    has_changed_over = coupling.diagonal_step > 0.0
    stays_coupled = n <= SMALL_SYSTEM or is_cheap or is_algebraic or has_changed_over
    if coupling.is_coupled and not stays_coupled:
        coupling.is_coupled = False
        coupling.wasted_cost = 0.0


@jit
def revise_coupling(work: Workspace, h: float, converged: bool) -> None:
    """After an attempt, count what the present choice wasted, and change over if that is too much.

    A solve that started coupled stays so, since its `diagonal_step` is 0.
    """
    coupling = work.coupling
    easy_cost = _EASY_ITERATIONS * coupling.iteration_cost
    most_waste = _MOST_WASTE * coupling.factor_cost
    if not converged:
        coupling.factored_step = 0.0

    if not coupling.is_coupled:
        if work.control.iterations > _EASY_ITERATIONS or not converged:
            coupling.wasted_cost += easy_cost
        elif h < _CRAWLING_STEP * work.clock.offset and _has_stiff_diagonal(work):
            coupling.wasted_cost += work.control.iterations * coupling.iteration_cost
        is_stiff = not converged and h < _STIFF_STEP * work.clock.offset
        if coupling.wasted_cost > most_waste or is_stiff:
            coupling.is_coupled = True
            coupling.wasted_cost = 0.0
            coupling.diagonal_step = h
    elif coupling.diagonal_step > 0.0:
        coupling.wasted_cost += work.control.iterations * coupling.solve_cost
        if converged:  # credit what the diagonals would have cost over the same time
            saved = h / coupling.diagonal_step * _EASY_ITERATIONS * coupling.iteration_cost
            coupling.wasted_cost = max(coupling.wasted_cost - saved, 0.0)
        if coupling.wasted_cost > most_waste:
            coupling.is_coupled = False
            coupling.wasted_cost = 0.0


@jit
def _has_stiff_diagonal(work: Workspace) -> bool:
    is_stiff = False
    for i in range(len(work.y)):
        is_stiff |= _STIFF_PIVOT * abs(work.factors.inverse_pivots[i, 0].real) < 1.0
    return is_stiff
