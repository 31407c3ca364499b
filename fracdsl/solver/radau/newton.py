"""The simplified Newton iteration for one step's stages.

The stage equations are Ŵ = base + response (F̂ - f0), where F = f(t + c h, y + W). Every pass uses
the same Jacobian J, from the step's start or from before it:

    (I - response J) ΔŴ = base + response (F̂ - f0) - Ŵ.

It converges linearly, at a rate θ = |ΔW| / |the last ΔW|, so the error that is left is about
θ/(1 - θ) |ΔW|. The tests for stopping and for giving up follow Hairer and Wanner (1996).
"""

import math

import numpy as np

from fracdsl.arrays import Complexes
from fracdsl.solver.evaluation import evaluate
from fracdsl.solver.jit import inlined, jit, reordered, vectorised
from fracdsl.solver.lanes import (
    Lanes,
    all_lanes,
    lane,
    lanes_at,
    largest_lane,
    magnitudes,
    product,
    set_lanes,
)
from fracdsl.solver.problem import EPSILON
from fracdsl.solver.radau.domain import evaluate_inside
from fracdsl.solver.radau.linear import solve, solve_real
from fracdsl.solver.radau.power import predict_rates
from fracdsl.solver.radau.state import Run, Workspace
from fracdsl.solver.radau.stops import time_at
from fracdsl.solver.radau.tableau import (
    FROM_STAGES,
    LAST_STAGE,
    NODES,
    STAGES,
    SYSTEMS,
    TO_STAGES,
    TRANSFORM_ROUNDING,
)

# The error that may be left, in tolerances. It is small because Newton's errors add up over the
# steps, while the truncation error at a step's end is far below its estimate.
_ALLOWED_ERROR = 0.003
_MOST_ITERATIONS = 12
_MOST_DIAGONAL_ITERATIONS = 24  # they are cheaper, and converge more slowly
# The first correction is the whole change, so the second over the first understates θ.
_LEAST_FIRST_RATE = 0.5
# Across a kink of f the iteration may fly off and fall back. The ratio to that wild correction is
# next to 0, and would let a large one pass as the last.
_LEAST_RATE = 1e-4
# While a correction is still this share of a state's size, as when an inflow works its way down a
# chain of empty compartments, θ does not predict the later corrections.
_SETTLED = 0.05
# In Newton's test an error's weight is at least this many times rtol. So even a rough step's stages
# are solved at least as for a tolerance of 1e-3.
_LEAST_WEIGHT = 1e3
# Bounds on the relative rounding of each term of f, and of a state.
_RATE_ROUNDING = 8 * EPSILON
_STATE_ROUNDING = 2 * EPSILON
_MIDDLE_STAGE = STAGES // 2
# What each real and imaginary part of Ŵ adds to the stages, padded to fill the lanes.
_TO_STAGES = np.pad(TO_STAGES.conj().view(float).T, ((0, 0), (0, 1))).copy()


@jit
def solve_stages(run: Run, h: float) -> bool:
    """Solve for the stages W and Ŵ, and return whether the iteration converged.

    Pass 0 solves the problem as linearised at the step's start, and so evaluates no f.
    """
    work = run.work
    stages = work.stages
    _estimate_rounding(work)
    for i in range(len(work.y)):
        set_lanes(stages.transformed, i, all_lanes(0.0))
        set_lanes(stages.changes_by_state, i, all_lanes(0.0))
        set_lanes(stages.correction, i, lanes_at(work.memory.bases, i))
    if len(run.problem.operator.powers):
        predict_rates(run)
        _find_residual(work)

    most_iterations = _MOST_ITERATIONS if work.coupling.is_coupled else _MOST_DIAGONAL_ITERATIONS
    last_size = 0.0
    for iteration in range(most_iterations + 1):
        work.control.iterations = iteration
        solve(work, stages.correction)
        size = _apply_correction(run)
        if size == math.inf:
            return False

        theta = max(size / last_size, _LEAST_RATE)
        if iteration == 1:
            theta = max(theta, _LEAST_FIRST_RATE)
        if iteration > 0 and (size == 0.0 or size * theta <= _ALLOWED_ERROR * (1.0 - theta)):
            return True
        is_theta_known = iteration > 2 and size * run.rtol < _SETTLED
        if is_theta_known and size * theta ** (most_iterations + 1 - iteration) > _ALLOWED_ERROR:
            return False  # the iterations that are left would not be enough

        if not _evaluate_stages(run, h):
            return False
        _find_residual(work)
        last_size = size
    return False


@reordered
def _estimate_rounding(work: Workspace) -> None:
    """Fill in `scales.rounding`: how far the states' rounding, passed through f, moves the stages.

    Σ |J y| stands for the size of the terms in f, which may be far larger than their sum. No
    iteration and no shorter step gets below this, so it is taken off every error.
    """
    rounding = work.scales.rounding
    y = work.y
    responses = work.memory.responses
    for i in range(len(y)):
        terms = _size_of_terms(work, i)
        rounding[i] = _RATE_ROUNDING * responses[i, 0].real * terms
        rounding[i] += _STATE_ROUNDING * abs(work.memory.integrals[i])  # 0 without a direct term
    solve_real(work, rounding)
    for i in range(len(y)):
        rounding[i] = abs(rounding[i]) + _STATE_ROUNDING * abs(y[i])


@vectorised
def _size_of_terms(work: Workspace, i: int) -> float:
    terms = 0.0
    for c in range(work.linearisation.spans[i, 0], work.linearisation.spans[i, 1]):
        terms += abs(work.linearisation.jacobian[i, c] * work.y[c])
    return terms


@reordered
def _apply_correction(run: Run) -> float:
    """Update Ŵ, W and the tolerances. Returns the largest |ΔW| in tolerances; inf if not finite."""
    work = run.work
    scales = work.scales
    y = work.y
    transformed = work.stages.transformed
    correction = work.stages.correction
    changes = work.stages.changes
    by_state = work.stages.changes_by_state
    is_coupled = work.coupling.is_coupled
    least_weight = _LEAST_WEIGHT * run.rtol
    size = 0.0
    worst_state = work.status.worst_state
    for i in range(len(y)):
        set_lanes(transformed, i, lanes_at(transformed, i) + lanes_at(correction, i))
        new = stage_values(transformed, i)
        moved = largest_lane(magnitudes(new - lanes_at(by_state, i)))
        set_lanes(by_state, i, new)
        for s in range(STAGES):
            changes[s, i] = by_state[i, s]

        to_middle = lane(new, _MIDDLE_STAGE)
        to_end = lane(new, LAST_STAGE)
        largest_change = max(abs(to_middle), abs(to_end))
        largest = max(abs(y[i]), abs(y[i] + to_middle), abs(y[i] + to_end))
        scales.tolerances[i] = run.rtol * largest + scales.floors[i] + scales.passing_floors[i]

        moved -= scales.rounding[i] + TRANSFORM_ROUNDING * largest_change
        if not is_coupled:
            # Dividing by a large diagonal hides a slow drift among fast exchanges. Multiplying by
            # it again measures the residual instead of the correction.
            moved *= max(1.0, 1.0 / abs(work.factors.inverse_pivots[i, 0].real))
        own_size = moved * min(max(scales.weights[i], least_weight), 1.0) / scales.tolerances[i]
        # max() drops NaN. Adding 0 × to_end brings it back, and NaN fails the comparison. The
        # choices are written without a branch, which the processor would often guess wrong.
        is_worst = not own_size + 0.0 * to_end <= size
        own_size = own_size if abs(to_end) < math.inf else math.inf
        size = own_size if is_worst else size
        worst_state = i if is_worst else worst_state
    work.status.worst_state = worst_state
    return size


@inlined
def stage_values(transformed: Complexes, i: int) -> Lanes:
    """One state's W from its Ŵ. The last lane is 0."""
    total: Lanes = lanes_at(_TO_STAGES, 0) * transformed[i, 0].real
    for j in range(1, SYSTEMS):
        total += lanes_at(_TO_STAGES, 2 * j) * transformed[i, j].real
        total += lanes_at(_TO_STAGES, 2 * j + 1) * transformed[i, j].imag
    return total


@jit
def _evaluate_stages(run: Run, h: float) -> bool:
    """Fill in F, and return whether it is finite."""
    work = run.work
    stages = work.stages
    y = work.y
    point = stages.point
    changes = stages.changes
    for i in range(len(y)):
        stages.overshoot[i] = 0.0
    for s in range(STAGES):
        for i in range(len(y)):
            point[i] = y[i] + changes[s, i]
        t = time_at(work, NODES[s] * h)
        results = stages.results[s]
        is_finite = evaluate(run.problem, t, point, results)
        if not (is_finite or evaluate_inside(run.problem, work, t, point, y, results)):
            return False
        for i in range(len(run.problem.operator.powers)):
            results[i] *= stages.time_factors[s, i]
    return True


@reordered
def _find_residual(work: Workspace) -> None:
    """Put base + response (F̂ - f0) - Ŵ in `correction`."""
    bases = work.memory.bases
    responses = work.memory.responses
    f0 = work.linearisation.results
    rates = work.stages.results
    transformed = work.stages.transformed
    residual = work.stages.correction
    for i in range(len(bases)):
        rate_changes = all_lanes(0.0)
        for s in range(STAGES):
            rate_changes += lanes_at(FROM_STAGES, s) * (rates[s, i] - f0[i])
        change = lanes_at(bases, i) + product(lanes_at(responses, i), rate_changes)
        set_lanes(residual, i, change - lanes_at(transformed, i))
