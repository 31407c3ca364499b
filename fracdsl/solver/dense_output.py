"""Dense output: the solution as one polynomial on each step, and its values at chosen times.

A step's *interpolant* is the Lagrange polynomial through its start and its nodes,

    y(start + x × length) = y(start) + Σ L_s(x) × (the change of y up to node s),

which for Radau IIA is the collocation polynomial, and for a fixed-step method a straight line.
"""

import math
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.solver.evaluation import evaluate
from fracdsl.solver.jit import jit, reordered
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.problem import BLUR, SHORTEST, UNDERFLOW, Problem

# An interpolant is stored as a row of numbers, with these columns.
# The step starts at ORIGIN + OFFSET. One number would lose the tiny steps after a restart.
ORIGIN = 0
OFFSET = 1
LENGTH = 2
ROUGH = 3  # 1 if the step is only as accurate as later times need; see `radau/accuracy.py`
VALUES = 4  # from here on, the states at the start, and then their changes up to each node

# A state that is negative by less than this share of the largest state may really be 0.
_NEARLY_ZERO = 1e-8


class Basis(NamedTuple):
    """The Lagrange polynomials L_s(x) = scales[s] × x × Π (x - the other nodes)."""

    nodes: Floats  # in (0, 1]
    scales: Floats


def new_basis(nodes: Floats) -> Basis:
    unscaled = [node * np.prod(node - nodes[nodes != node]) for node in nodes]
    return Basis(nodes, 1 / np.array(unscaled))


def row_length(basis: Basis, states: int) -> int:
    return VALUES + states * (1 + len(basis.nodes))


class Interpolator(NamedTuple):
    """A basis, and room for the values at one time."""

    basis: Basis
    weights: Floats  # L_s(x)
    state: Floats
    results: Floats  # f's `out`: the rates, and then the outputs


def new_interpolator(problem: Problem, basis: Basis) -> Interpolator:
    return Interpolator(
        basis,
        weights=np.empty(len(basis.nodes)),
        state=np.empty(len(problem.initial)),
        results=np.empty(problem.results),
    )


class Samples(NamedTuple):
    times: Floats  # rising
    table: Floats  # a row for each state, then for each output; a column for each time


@jit
def weigh_nodes(interpolator: Interpolator, x: float) -> None:
    """Fill in the interpolator's `weights`, for the share `x` of a step."""
    nodes = interpolator.basis.nodes
    scales = interpolator.basis.scales
    weights = interpolator.weights

    # Running products from both ends leave out each node's own factor without a division.
    before = x
    after = 1.0
    for s in range(len(nodes)):
        weights[s] = scales[s] * before
        before *= x - nodes[s]
    for s in range(len(nodes) - 1, -1, -1):
        weights[s] *= after
        after *= x - nodes[s]


@reordered
def interpolate(
    interpolator: Interpolator, interpolant: Floats, x: float, first: int, end: int
) -> None:
    """Fill in the interpolator's `state[first:end]`, at the share `x` of the step."""
    weigh_nodes(interpolator, x)
    weights = interpolator.weights
    n = len(interpolator.state)

    # An unsigned index spares numba's test for a negative one.
    for i in range(first, end):
        change = 0.0
        for s in range(len(weights)):
            change += weights[s] * interpolant[np.uintp(VALUES + n + s * n + i)]
        interpolator.state[i] = interpolant[np.uintp(VALUES + i)] + change


@jit
def evaluate_outputs(problem: Problem, interpolator: Interpolator, t: float) -> None:
    """Fill in the interpolator's `results` for its `state`.

    If an output is NaN, slightly negative entries of `state` are set to 0 for a second try.
    """
    state = interpolator.state
    results = interpolator.results
    n = len(state)
    evaluate(problem, t, state, results)
    has_nan = False
    for i in range(n, n + problem.outputs):
        has_nan |= math.isnan(results[i])
    if not has_nan:
        return

    # The NaN may be the square root of a state that should be 0.
    largest = 0.0
    for i in range(n):
        largest = max(largest, abs(state[i]), abs(problem.initial[i]))
    for i in range(n):
        if -_NEARLY_ZERO * largest < state[i] < 0.0:
            state[i] = 0.0
    evaluate(problem, t, state, results)


@jit
def sample(
    problem: Problem,
    interpolator: Interpolator,
    interpolants: Floats,
    count: int,
    samples: Samples,
    filled: int,
) -> int:
    """Go on filling the table's columns, as far as the first `count` interpolants reach.

    Takes and returns the number of filled columns. Within a rough step the states are NaN.
    """
    table = samples.table
    n = len(interpolator.state)
    shortest = SHORTEST * (problem.end - problem.start)
    step = 0
    while filled < len(samples.times) and step < count:
        t = samples.times[filled]
        interpolant = interpolants[step]
        # After a jump at t0 a state may move like (t - t0)^0.1, so a time that is t0 but for
        # rounding must count as t0, and fall in the step that ends there.
        blur = BLUR * abs(t)
        since_restart = t - interpolant[ORIGIN]
        into_step = since_restart - interpolant[OFFSET]
        if into_step - blur > interpolant[LENGTH] * (1.0 + BLUR):
            step += 1
            continue

        x = min(max(into_step / interpolant[LENGTH], 0.0), 1.0)
        interpolate(interpolator, interpolant, x, 0, n)
        if problem.outputs:
            evaluate_outputs(problem, interpolator, t)
        is_unknown = interpolant[ROUGH] != 0.0 and since_restart > blur + shortest
        for i in range(n):
            value = 0.0 if -UNDERFLOW < interpolator.state[i] < 0.0 else interpolator.state[i]
            table[i, filled] = math.nan if is_unknown else value
        for i in range(n, n + problem.outputs):
            table[i, filled] = interpolator.results[i]
        filled += 1
    return filled


def _sample_all(
    problem: Problem, interpolator: Interpolator, interpolants: Floats, samples: Samples
) -> int:
    """`sample` from the first column on, for Python."""
    return sample(problem, interpolator, interpolants, len(interpolants), samples, 0)


sample_all = Entry(_sample_all)
