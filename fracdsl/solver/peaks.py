"""The highest value of a state or an output, between the nodes as well as on them.

A first pass takes the highest value on any node. A second one refines each local maximum that
could beat it, by golden-section search (Kiefer 1953) on the step's interpolant.

Here node 0 is a step's start, and `k` counts the rows whose peaks are wanted.
"""

import math
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.solver.dense_output import (
    LENGTH,
    OFFSET,
    ORIGIN,
    ROUGH,
    VALUES,
    Interpolator,
    evaluate_outputs,
    interpolate,
)
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.problem import EPSILON, Problem

_GOLDEN = (math.sqrt(5) - 1) / 2
# This many probes shrink the bracket to about 1e-7 of its width. A maximum is flat, so rounding
# hides anything finer.
_SEARCH_STEPS = 34
# Of values that differ by less than this share, the first is the peak.
_ROUNDING = 4 * EPSILON


class Peaks(NamedTuple):
    rows: Integers  # of the table of states and outputs
    values: Floats  # the highest so far for each of `rows`; -inf until one is found
    times: Floats  # of those values; NaN until one is found
    at_nodes: Floats  # room for the values on one step, by row and node


def new_peaks(rows: Integers, interpolator: Interpolator) -> Peaks:
    return Peaks(
        rows,
        values=np.full(len(rows), -np.inf),
        times=np.full(len(rows), np.nan),
        at_nodes=np.empty((len(rows), 1 + len(interpolator.weights))),
    )


def _find_peaks(
    problem: Problem, interpolator: Interpolator, interpolants: Floats, peaks: Peaks
) -> None:
    """Raise the peaks to the highest values on these steps."""
    last_node = len(interpolator.weights)
    for step in range(len(interpolants)):
        interpolant = interpolants[step]  # indexed, so that numba knows the row is contiguous
        _evaluate_nodes(problem, interpolator, interpolant, peaks)
        stride = last_node if interpolant[ROUGH] else 1  # of a rough step, only the ends count
        for node in range(0, last_node + 1, stride):
            t = min(_time_at(interpolant, _position_of(interpolator, node)), problem.end)
            for k in range(len(peaks.rows)):
                _keep_if_higher(peaks, k, peaks.at_nodes[k, node], t)

    if last_node == 1:  # a fixed-step method, whose states are straight between the nodes
        return
    for step in range(len(interpolants)):
        interpolant = interpolants[step]
        if not interpolant[ROUGH]:
            _evaluate_nodes(problem, interpolator, interpolant, peaks)
            _refine_local_maxima(problem, interpolator, interpolant, peaks)


find_peaks = Entry(_find_peaks)


@jit
def _evaluate_nodes(
    problem: Problem, interpolator: Interpolator, interpolant: Floats, peaks: Peaks
) -> None:
    """Fill in `at_nodes`."""
    rows = peaks.rows
    state = interpolator.state
    n = len(state)
    has_outputs = False
    for row in rows:
        has_outputs |= row >= n
    for node in range(1 + len(interpolator.weights)):
        for i in range(n):
            change = interpolant[VALUES + node * n + i] if node else 0.0
            state[i] = interpolant[VALUES + i] + change
        if has_outputs:
            t = min(_time_at(interpolant, _position_of(interpolator, node)), problem.end)
            evaluate_outputs(problem, interpolator, t)
        for k in range(len(rows)):
            row = rows[k]
            peaks.at_nodes[k, node] = state[row] if row < n else interpolator.results[row]


@jit
def _refine_local_maxima(
    problem: Problem, interpolator: Interpolator, interpolant: Floats, peaks: Peaks
) -> None:
    """Search around each local maximum on the nodes that might beat the peak so far.

    A node is passed over if it is further below the peak than above its lower neighbour.
    """
    values = peaks.at_nodes
    last_node = len(interpolator.weights)
    for k in range(len(values)):
        for node in range(last_node + 1):
            before = values[k, max(node - 1, 0)]
            value = values[k, node]
            after = values[k, min(node + 1, last_node)]
            drop = value - min(before, after)
            if value >= max(before, after) and drop > 0.0 and value + drop >= peaks.values[k]:
                _golden_section(problem, interpolator, interpolant, peaks, k, node)


@jit
def _golden_section(
    problem: Problem,
    interpolator: Interpolator,
    interpolant: Floats,
    peaks: Peaks,
    k: int,
    node: int,
) -> None:
    """Search between the neighbours of a node. Positions are shares of the step."""
    low = _position_of(interpolator, node - 1)
    high = _position_of(interpolator, node + 1)
    best = probe = high - _GOLDEN * (high - low)
    best_value = -math.inf
    for _ in range(_SEARCH_STEPS):
        value = _value_at(problem, interpolator, interpolant, probe, peaks.rows[k])
        worse = probe
        if value > best_value:
            worse = best
            best = probe
            best_value = value
        if worse < best:
            low = worse
        elif worse > best:
            high = worse
        far_end = high if high - best > best - low else low
        probe = best + (1 - _GOLDEN) * (far_end - best)
    _keep_if_higher(peaks, k, best_value, _time_at(interpolant, best))


@jit
def _value_at(
    problem: Problem, interpolator: Interpolator, interpolant: Floats, x: float, row: int
) -> float:
    """The value of one state or output at the share `x` of the step."""
    n = len(interpolator.state)
    is_output = row >= n
    first = 0 if is_output else row  # an output needs every state
    interpolate(interpolator, interpolant, x, first, min(row + 1, n))
    if is_output:
        evaluate_outputs(problem, interpolator, _time_at(interpolant, x))
    value: float = interpolator.results[row] if is_output else interpolator.state[row]
    return value


@jit
def _keep_if_higher(peaks: Peaks, k: int, value: float, t: float) -> None:
    if value - _ROUNDING * abs(value) > peaks.values[k]:
        peaks.values[k] = value
        peaks.times[k] = t


@jit
def _time_at(interpolant: Floats, x: float) -> float:
    t: float = interpolant[ORIGIN] + (interpolant[OFFSET] + x * interpolant[LENGTH])
    return t


@jit
def _position_of(interpolator: Interpolator, node: int) -> float:
    """A node's position as a share of the step. A node beyond either end counts as that end."""
    nodes = interpolator.basis.nodes
    return nodes[min(node, len(nodes)) - 1] if node > 0 else 0.0
