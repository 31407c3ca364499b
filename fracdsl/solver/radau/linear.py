"""Sparse LU factors of Newton's matrices I - diag(response) J, for all four systems at once.

This is Gaussian elimination by rows (Doolittle's form), in the order that `pattern` has chosen. The
pivots stay on the diagonal. Exchanging rows would mix the rounding of large states into tiny ones,
and a bad pivot costs only a shorter step.
"""

import numpy as np

from fracdsl.arrays import Complexes, Floats
from fracdsl.solver.jit import inlined, jit, reordered
from fracdsl.solver.lanes import (
    Lanes,
    all_lanes,
    imaginary_parts,
    lanes_at,
    product,
    real_parts,
    reciprocal,
    set_lanes,
    times_i,
)
from fracdsl.solver.radau.state import Workspace
from fracdsl.solver.radau.tableau import SYSTEMS

# Factors that cost more than an iteration are reused while the step is between these multiples of
# the one that they were made for. A wider range saves factorisations, and costs iterations.
_SHORTEST_REUSE = 0.85
_LONGEST_REUSE = 1.15
_ONES = np.ones(SYSTEMS, complex)


@jit
def factor(work: Workspace, h: float) -> None:
    """Make factors for a step of length `h`, unless those at hand will do."""
    coupling = work.coupling
    coupling.has_whole_factors = coupling.is_coupled
    if not coupling.is_coupled:
        for i in range(len(work.y)):
            set_lanes(work.factors.inverse_pivots, i, reciprocal(_diagonal_entry(work, i)))
        coupling.factored_step = 0.0
        return

    is_costly = coupling.factor_cost > coupling.iteration_cost
    factored_step = coupling.factored_step
    if is_costly and _SHORTEST_REUSE * factored_step < h < _LONGEST_REUSE * factored_step:
        return
    coupling.factored_step = h
    for rank in range(len(work.y)):
        _factor_row(work, work.pattern.order[rank])
    coupling.wasted_cost += coupling.factor_cost  # the diagonals need no factorisation


@inlined
def _diagonal_entry(work: Workspace, i: int) -> Lanes:
    slope: float = work.linearisation.jacobian[i, i]
    return lanes_at(_ONES, 0) - lanes_at(work.memory.responses, i) * slope


@jit
def _factor_row(work: Workspace, i: int) -> None:
    """Row `i` of L and U, from the rows that were eliminated before it."""
    pattern = work.pattern
    columns = pattern.columns
    values = work.factors.values
    inverse_pivots = work.factors.inverse_pivots
    row = work.factors.row
    response = lanes_at(work.memory.responses, i)
    for place in range(pattern.starts[i], pattern.ends[i]):
        c = columns[place]
        set_lanes(row, c, response * -work.linearisation.jacobian[i, c])
    set_lanes(row, i, _diagonal_entry(work, i))

    for place in range(pattern.starts[i], pattern.middles[i]):
        pivot = columns[place]
        multiplier = product(lanes_at(inverse_pivots, pivot), lanes_at(row, pivot))
        set_lanes(values, place, multiplier)
        for above in range(pattern.middles[pivot], pattern.ends[pivot]):
            c = columns[above]
            set_lanes(row, c, lanes_at(row, c) - product(multiplier, lanes_at(values, above)))

    set_lanes(inverse_pivots, i, reciprocal(lanes_at(row, i)))
    for place in range(pattern.middles[i], pattern.ends[i]):
        set_lanes(values, place, lanes_at(row, columns[place]))


@jit
def solve(work: Workspace, x: Complexes) -> None:
    """Solve L U x = b in place. `x` is by state and system."""
    pattern = work.pattern
    inverse_pivots = work.factors.inverse_pivots
    n = len(x)
    if not work.coupling.has_whole_factors:
        for i in range(n):
            set_lanes(x, i, product(lanes_at(inverse_pivots, i), lanes_at(x, i)))
        return
    for rank in range(n):
        i = pattern.order[rank]
        set_lanes(x, i, _substituted(work, x, i, pattern.starts[i], pattern.middles[i]))
    for rank in range(n - 1, -1, -1):
        i = pattern.order[rank]
        rest = _substituted(work, x, i, pattern.middles[i], pattern.ends[i])
        set_lanes(x, i, product(lanes_at(inverse_pivots, i), rest))


@inlined
def _substituted(work: Workspace, x: Complexes, i: int, start: int, end: int) -> Lanes:
    """x[i], less the products of these entries of its row with the x that are known."""
    by_real_parts = lanes_at(x, i)
    by_imaginary_parts = all_lanes(0.0)
    for place in range(start, end):
        entry = lanes_at(work.factors.values, place)
        known = lanes_at(x, work.pattern.columns[place])
        by_real_parts -= real_parts(entry) * known
        by_imaginary_parts -= imaginary_parts(entry) * known
    return by_real_parts + times_i(by_imaginary_parts)


@reordered
def solve_real(work: Workspace, x: Floats) -> None:
    """Like `solve`, for the real system alone."""
    pattern = work.pattern
    values = work.factors.values
    inverse_pivots = work.factors.inverse_pivots
    n = len(x)
    if not work.coupling.has_whole_factors:
        for i in range(n):
            x[i] *= inverse_pivots[i, 0].real
        return
    for rank in range(n):
        i = pattern.order[rank]
        rest = x[i]
        for place in range(pattern.starts[i], pattern.middles[i]):
            rest -= values[place, 0].real * x[pattern.columns[place]]
        x[i] = rest
    for rank in range(n - 1, -1, -1):
        i = pattern.order[rank]
        rest = x[i]
        for place in range(pattern.middles[i], pattern.ends[i]):
            rest -= values[place, 0].real * x[pattern.columns[place]]
        x[i] = rest * inverse_pivots[i, 0].real
