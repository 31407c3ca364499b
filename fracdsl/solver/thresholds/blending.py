"""A problem's f with some of its switches replaced by a blend of their two sides.

A threshold is where a watched value h passes a level. While it holds the states,

    f = θ f₊ + (1 - θ) f₋,    h = level,

with an unknown θ between 0 and 1 (Filippov 1988). Below order 1 no formula gives θ, since it must
also balance the memory. So θ is a further state, whose rate is h - level times a huge number. An
L-stable method then solves h = level at every stage, as for an algebraic equation of index 2.

The two sides f₊ and f₋ are the model's own f, at points just beside the threshold. So each side is
evaluated only where it is meant to be, and any kind of switch will do. `weights.py` says how
several thresholds combine.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.solver.context import Record
from fracdsl.solver.intrinsics import doubles_on_stack
from fracdsl.solver.jit import jit
from fracdsl.solver.operators import with_hidden_states
from fracdsl.solver.problem import EPSILON, Problem
from fracdsl.solver.thresholds.table import (
    FREE,
    LEVEL,
    PIVOT,
    ROW,
    SCALE,
    SHIFT,
    Threshold,
)
from fracdsl.solver.thresholds.weights import (
    ABOVE,
    BELOW,
    EITHER,
    NO_THRESHOLD,
    count_terms,
    entry_of,
    mark_sides,
    weight_of,
)
from fracdsl.solver.wrapping import (
    Wrapper,
    address_of,
    context_type,
    differentiate_inner,
    evaluate_inner,
)

# θ must answer within the shortest step, and the square of a rate must not overflow.
_STIFFNESS = 1e100
_MOST_PROJECTIONS = 8
_ON_THRESHOLD = 1e-12  # of the pivot's scale
_MOST_NUDGES = 20
_LEAST_JUMP = 1e-13  # of a rate; a smaller one is rounding
_FURTHER = 1e3  # times the distance between the two sides

_BLEND = context_type(
    *("first_gap", "first_watched", "first_whole"),  # in the inner results
    *("thresholds", "table_at"),
)


class Blended(NamedTuple):
    problem: Problem
    table: Floats  # a row for each threshold
    room: object  # what the context points to


def blend(problem: Problem, thresholds: Sequence[Threshold], gaps: int) -> Blended:
    """The problem with a state for each threshold, none of which holds at first."""
    count = len(thresholds)
    table = np.array(thresholds, float)
    first_whole = problem.results - problem.watched_wholes
    wrapper = Wrapper(
        _BLEND,
        problem,
        len(problem.initial),
        first_gap=first_whole - problem.watched_zeros - gaps,
        first_watched=first_whole - problem.watched_zeros,
        first_whole=first_whole,
        thresholds=count,
        table_at=table.ctypes.data,
    )
    blended = problem._replace(
        evaluate=address_of(_evaluate, _BLEND),
        differentiate=address_of(_differentiate, _BLEND),
        context=wrapper.context,
        results=problem.results + count,
        rows=len(problem.initial) + count,
        initial=np.append(problem.initial, [FREE] * count),
        slopes=np.pad(problem.slopes, (0, count)),
        operator=with_hidden_states(problem.operator, [*problem.operator.orders, *[1.0] * count]),
    )
    return Blended(blended, table, wrapper)


def _evaluate(t: float, y: Floats, blend: Record, out: Floats) -> None:
    n = blend.states
    count = blend.thresholds
    above = doubles_on_stack(blend.results)
    evaluate_inner(t, y, blend, above)
    for j in range(count):
        out[n + j] = 0.0 if y[n + j] == FREE else _STIFFNESS * _height(blend, j, above)
    for row in range(blend.first_watched, blend.results):
        out[count + row] = above[row]

    corner = doubles_on_stack(n)
    _find_corner(t, y, blend, corner, above)
    for row in range(blend.first_watched):
        out[row if row < n else count + row] = above[row]
    point = doubles_on_stack(n)
    sides = doubles_on_stack(blend.thresholds)
    other = doubles_on_stack(blend.results)
    for term in range(1, count_terms(y, blend)):
        mark_sides(y, blend, term, sides)
        _move_to_sides(t, y, corner, blend, sides, point, other)
        weight = weight_of(y, blend, sides, NO_THRESHOLD, 0.0)
        for i in range(n):
            out[i] += weight * (other[i] - above[i])
        # In the tiny steps after a restart θ may be far out of its range, to no effect on y.
        weight = min(max(weight, 0.0), 1.0)
        for row in range(n, blend.first_watched):
            if other[row] != above[row]:
                out[count + row] += weight * (other[row] - above[row])
        _mark_on_threshold(t, corner, point, blend, above, other, out)


@jit
def _mark_on_threshold(
    t: float,
    corner: Floats,
    point: Floats,
    blend: Record,
    above: Floats,
    other: Floats,
    out: Floats,
) -> None:
    """A watched value that changes sides with a threshold is exactly on it.

    So is such a gap, unless it jumps there, as one does that reads a blended output.
    """
    shift = blend.thresholds
    for row in range(blend.first_watched, blend.results):
        if row >= blend.first_whole:
            if np.floor(other[row]) != np.floor(above[row]):
                out[shift + row] = np.rint(above[row])
        elif np.sign(other[row]) * np.sign(above[row]) < 0.0:
            out[shift + row] = 0.0

    further = doubles_on_stack(blend.results)
    has_looked = False
    for row in range(blend.first_gap, blend.first_watched):
        if np.sign(other[row]) == np.sign(above[row]):
            continue
        if not has_looked:
            has_looked = True
            for i in range(blend.states):
                point[i] += _FURTHER * (point[i] - corner[i])
            evaluate_inner(t, point, blend, further)
        if abs(further[row] - other[row]) > abs(other[row] - above[row]):
            out[shift + row] = 0.0


def _differentiate(t: float, y: Floats, blend: Record, out: Floats, jac: Floats) -> None:
    n = blend.states
    above = doubles_on_stack(blend.results)
    other = doubles_on_stack(blend.results)
    corner = doubles_on_stack(n)
    point = doubles_on_stack(n)
    sides = doubles_on_stack(blend.thresholds)
    evaluate_inner(t, y, blend, above)
    _find_corner(t, y, blend, corner, above)
    sizes = doubles_on_stack(n)  # of each rate, on any side
    for i in range(n):
        sizes[i] = abs(above[i])
    weight_above = 1.0
    for term in range(1, count_terms(y, blend)):
        mark_sides(y, blend, term, sides)
        _move_to_sides(t, y, corner, blend, sides, point, other)
        weight = weight_of(y, blend, sides, NO_THRESHOLD, 0.0)
        weight_above -= weight
        for i in range(n):
            sizes[i] = max(sizes[i], abs(other[i]))
        _add_jacobian(t, point, blend, other, weight, jac)
        for j in range(blend.thresholds):  # a weight is linear in each θ
            if sides[j] == EITHER:
                continue
            slope = weight_of(y, blend, sides, j, 1.0) - weight_of(y, blend, sides, j, 0.0)
            for i in range(n if slope else 0):
                jac[i][n + j] += slope * (other[i] - above[i])
    _add_jacobian(t, corner, blend, above, weight_above, jac)
    for j in range(blend.thresholds):
        if y[n + j] == FREE:
            continue
        # The solver must see it if a switch has no effect, though its sides are a hair apart.
        # Beside a 0/0 every jump is within that hair, so it must also be too slow to matter.
        pivot = int(entry_of(blend, j, PIVOT))
        scale = entry_of(blend, j, SCALE)
        size = max(abs(y[pivot]), SHIFT * scale)
        for i in range(n):
            by_slope = min(abs(jac[i][pivot]) * size, scale / abs(t))
            if abs(jac[i][n + j]) <= _LEAST_JUMP * (sizes[i] + by_slope):
                jac[i][n + j] = 0.0
        _add_gradient(t, corner, blend, j, _height(blend, j, above), other, jac)


@jit
def _height(blend: Record, j: int, results: Floats) -> float:
    """h - level."""
    row = blend.results + int(entry_of(blend, j, ROW))
    height: float = results[row] - entry_of(blend, j, LEVEL)
    return height


@jit
def _find_corner(t: float, y: Floats, blend: Record, corner: Floats, results: Floats) -> None:
    """The point just above every threshold that holds. `results` follow it from `y`."""
    for i in range(blend.states):
        corner[i] = y[i]
    held = 0
    for j in range(blend.thresholds):
        if y[blend.states + j] != FREE:
            _move_beside(t, corner, blend, j, 1.0, results)
            held += 1
    # Moving to one threshold may have left another.
    for j in range(blend.thresholds if held > 1 else 0):
        if y[blend.states + j] != FREE and not _height(blend, j, results) > 0.0:
            _move_beside(t, corner, blend, j, 1.0, results)


@jit
def _move_to_sides(
    t: float,
    y: Floats,
    corner: Floats,
    blend: Record,
    sides: Floats,
    point: Floats,
    results: Floats,
) -> None:
    """The point on these sides of the thresholds, or else above them, and its results."""
    for i in range(blend.states):
        point[i] = corner[i]
    evaluate_inner(t, point, blend, results)
    for _ in range(2):  # moving to one threshold may leave another
        for j in range(blend.thresholds):
            side = BELOW if sides[j] == BELOW else ABOVE
            if y[blend.states + j] != FREE and not side * _height(blend, j, results) > 0.0:
                _move_beside(t, point, blend, j, side, results)


@jit
def _move_beside(
    t: float, point: Floats, blend: Record, j: int, side: float, results: Floats
) -> None:
    """Move the pivot onto the threshold by Newton's method, and then just to one side of it."""
    pivot = int(entry_of(blend, j, PIVOT))
    scale = entry_of(blend, j, SCALE)
    slope = 0.0
    for _ in range(_MOST_PROJECTIONS):
        height = _height(blend, j, results)
        value = point[pivot]
        point[pivot] += SHIFT * max(abs(value), SHIFT * scale)
        evaluate_inner(t, point, blend, results)
        slope = (_height(blend, j, results) - height) / (point[pivot] - value)
        point[pivot] = value - height / slope
        if not abs(height / slope) > _ON_THRESHOLD * scale:
            break
        evaluate_inner(t, point, blend, results)

    nudge = side * np.sign(slope) * 4 * EPSILON * max(abs(point[pivot]), SHIFT * scale)
    for _ in range(_MOST_NUDGES):
        point[pivot] += nudge
        evaluate_inner(t, point, blend, results)
        if side * _height(blend, j, results) > 0.0:
            return
        nudge *= 4
    for row in range(blend.states):  # there is no such side here, so f is not defined
        results[row] = np.nan


@jit
def _add_jacobian(
    t: float, point: Floats, blend: Record, results: Floats, share: float, jac: Floats
) -> None:
    n = blend.states
    own = differentiate_inner(t, point, blend, results)
    for i in range(n):
        for c in range(n):
            entry = own[i * n + c]
            jac[i][c] += share * entry if abs(entry) < np.inf else 0.0


@jit
def _add_gradient(
    t: float, point: Floats, blend: Record, j: int, height: float, results: Floats, jac: Floats
) -> None:
    """The row of θ, by differences of h, which is smooth where f is not."""
    least_size = SHIFT * entry_of(blend, j, SCALE)
    for c in range(blend.states):
        value = point[c]
        point[c] += SHIFT * max(abs(value), least_size)
        evaluate_inner(t, point, blend, results)
        slope = (_height(blend, j, results) - height) / (point[c] - value)
        jac[blend.states + j][c] = _STIFFNESS * slope
        point[c] = value
