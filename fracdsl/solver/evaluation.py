"""Calling a problem's f and its Jacobian, from compiled code and from Python."""

import ctypes
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracdsl.arrays import Floats, Integers
from fracdsl.solver.context import row_addresses
from fracdsl.solver.intrinsics import call
from fracdsl.solver.jit import jit, vectorised
from fracdsl.solver.problem import EPSILON, UNDERFLOW, Problem

# The relative shift of a forward difference. At √ε, truncation and rounding err about equally.
_SHIFT = 1.5e-8
# A state that is 0 has no size of its own, and is shifted as if it were this share of the largest.
_SIZE_OF_ZERO = 1e-4
# The shift, as a share of the largest state, for a second try if the first did not change f.
_SECOND_SHIFT = 1e-12
# A change of f by less than this share of |f| may be all rounding.
_LEAST_CHANGE = 100 * EPSILON
# `jacobian_at` shifts each state by about √ε of its size, and gives a size even to a state at 0.
_CRUDE_SHIFT = 1e-8
_LEAST_SIZE = 1e-200
_SHORT_ROW = 16  # finding its span would take longer than going over all of it


class Linearisation(NamedTuple):
    """The results of f and its Jacobian at one point."""

    results: Floats
    jacobian: Floats
    row_addresses: Integers  # of the Jacobian's rows: the `jac` that `differentiate` gets
    # By row, a first column and the one after a last, between which are its nonzeros and diagonal.
    spans: Integers
    nearby: Floats  # room for another point
    nearby_results: Floats  # room for f at `nearby`


def new_linearisation(problem: Problem) -> Linearisation:
    states = len(problem.initial)
    jacobian = np.zeros((problem.rows, states))
    return Linearisation(
        results=np.zeros(problem.results),
        jacobian=jacobian,
        row_addresses=row_addresses(jacobian),
        spans=np.zeros((problem.rows, 2), np.int64),
        nearby=np.zeros(states),
        nearby_results=np.zeros(problem.results),
    )


@jit
def evaluate(problem: Problem, t: float, y: Floats, results: Floats) -> bool:
    """Fill in the rates and the outputs, and return whether every rate is finite."""
    call(problem.evaluate, t, (y, problem.context, results))
    zero_or_nan = 0.0  # 0 × inf is NaN, so this tests every rate without a branch
    for i in range(len(y)):
        zero_or_nan += 0.0 * results[i]
    return zero_or_nan == 0.0


@jit
def differentiate(problem: Problem, t: float, y: Floats, linearisation: Linearisation) -> None:
    """Fill in the Jacobian and its spans, given the results at the same point.

    An entry that is not finite at a state of 0, such as the derivative of √y, is set to 0. At any
    other state a part of its formula has overflowed, as in that of 1/(1 + K/y), and differences
    are taken instead.
    """
    jacobian = linearisation.jacobian
    spans = linearisation.spans
    n = len(y)
    for i in range(len(jacobian)):
        # Only the previous call's span needs clearing. Rows of working space are cleared whole.
        end = spans[i, 1] if i < n else n
        row = jacobian[i, spans[i, 0] : end]
        for j in range(len(row)):
            row[j] = 0.0

    if problem.differentiate:
        operands = (y, problem.context, linearisation.results, linearisation.row_addresses)
        call(problem.differentiate, t, operands)
        if not _find_spans(y, linearisation):
            return
    _take_differences(problem, t, y, linearisation)
    _find_spans(y, linearisation)


@vectorised
def _find_spans(y: Floats, linearisation: Linearisation) -> bool:
    """Fill in the spans, and set what is not finite to 0. Returns whether that was an overflow."""
    jacobian = linearisation.jacobian
    spans = linearisation.spans
    n = len(y)
    has_overflowed = False
    for i in range(n):
        row = jacobian[i]
        first = last = i
        if n <= _SHORT_ROW:
            first = 0
            last = n - 1
        else:
            for j in range(n):
                column = j if row[j] != 0.0 else i
                first = min(first, column)
                last = max(last, column)
        spans[i, 0] = first
        spans[i, 1] = last + 1
        row = row[first : last + 1]
        for j in range(len(row)):
            is_finite = abs(row[j]) < math.inf
            has_overflowed |= not is_finite and y[first + j] != 0.0
            row[j] = row[j] if is_finite else 0.0
    return has_overflowed


@jit
def _take_differences(problem: Problem, t: float, y: Floats, linearisation: Linearisation) -> None:
    """The Jacobian by forward differences, a column at a time."""
    nearby = linearisation.nearby
    results = linearisation.results
    n = len(y)
    largest = UNDERFLOW
    for j in range(n):
        nearby[j] = y[j]
        largest = max(largest, abs(y[j]))
    for j in range(n):
        size = abs(y[j]) if abs(y[j]) > UNDERFLOW else _SIZE_OF_ZERO * largest
        shift = _SHIFT * size
        # A shift that is small for a tiny state may be lost in the rounding of f.
        for _ in range(2):
            nearby[j] = y[j] + shift
            evaluate(problem, t, nearby, linearisation.nearby_results)
            has_changed = False
            for i in range(n):
                change = linearisation.nearby_results[i] - results[i]
                linearisation.jacobian[i, j] = 0.0
                if abs(change) > _LEAST_CHANGE * abs(results[i]):
                    linearisation.jacobian[i, j] = change / (nearby[j] - y[j])
                    has_changed = True
            if has_changed or shift >= _SECOND_SHIFT * largest:
                break
            shift = _SECOND_SHIFT * largest
        nearby[j] = y[j]


def results_at(problem: Problem, t: float, y: Floats) -> Floats:
    """The rates and then the outputs at one point, for Python."""
    results = np.zeros(problem.results)
    call_from_python(problem.evaluate, t, np.array(y, dtype=float), problem.context, results)
    return results


def jacobian_at(problem: Problem, t: float, y: Floats) -> Floats:
    """The Jacobian of the rates at one point, for Python. It serves diagnoses, and may be crude."""
    y = np.array(y, dtype=float)
    results = results_at(problem, t, y)
    n = len(y)
    if problem.differentiate:
        room = new_linearisation(problem)
        call_from_python(problem.differentiate, t, y, problem.context, results, room.row_addresses)
        return room.jacobian[:n]
    shifts = _CRUDE_SHIFT * np.maximum(np.abs(y), _LEAST_SIZE)
    changes = [(results_at(problem, t, y + shift) - results)[:n] for shift in np.diag(shifts)]
    return np.array(changes).T / shifts


def call_from_python(address: int, t: float, *arrays: NDArray[np.generic]) -> None:
    pointer_types = [ctypes.c_void_p for _ in arrays]
    function = ctypes.CFUNCTYPE(None, ctypes.c_double, *pointer_types)(address)
    function(t, *(array.ctypes.data for array in arrays))
