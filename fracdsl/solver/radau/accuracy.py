"""The error of a step, and how much it counts.

The estimate is modelled on the embedded one of RADAU5 (Hairer and Wanner 1996). The polynomial
through the stage rates F, extrapolated to the step's start, misses the known rate f0 there, and

    error = (I - response J)⁻¹ response × that miss,

in the real system. The matrix damps the estimate for stiff states, as the method damps their error.
A direct term is exact at the nodes, so it has no part in the second response.

After a restart a solution behaves like offset^order, which no polynomial follows, and full accuracy
would take steps down to the rounding of time. But below order 1 an early error fades. So the steps
of this *initial layer* are *rough*: only as accurate as the times that matter need.
"""

import math

from fracdsl.solver.jit import jit, reordered
from fracdsl.solver.radau.linear import solve_real
from fracdsl.solver.radau.state import Run
from fracdsl.solver.radau.tableau import (
    LAST_STAGE,
    STAGES,
    STAGES_AT_START,
    SYSTEMS,
    SYSTEMS_AT_START,
    TRANSFORM_ROUNDING,
)

# The usual width of the initial layer, as a share of the clock's time scale.
INITIAL_LAYER = 0.03
# The error between the nodes, as a share of how far the polynomial through the stages misses the
# state at the step's start.
_BETWEEN_NODES = 0.06
# With a direct term even a rough step keeps that relative error below this, to stay on its branch.
_ROUGHEST = 1e-2
# Makes errors count for more above order 1. Such states swing through 0, where an error that is
# small for the amplitude is large for the value.
_OSCILLATION_MARGIN = 3.0


@jit
def weigh_errors(run: Run, h: float) -> None:
    """Fill in `scales.weights` for a step, and set `clock.is_rough`.

    An error made over a time s counts as (s/t)^(1 - order) at a time t later, as the kernel does:
    it fades below order 1, and grows above.
    """
    work = run.work
    clock = work.clock
    kernels = work.memory.kernels
    layer = clock.layer_share * clock.time_scale
    share_of_layer = (clock.offset + h) / layer
    # A singular factor in a direct term shows in the states, and is gone with the next step.
    is_singular = clock.has_direct_term and len(run.problem.operator.powers) > 0
    clock.is_rough = is_singular and share_of_layer < 1.0 and clock.origin == run.problem.start
    order = weight = 1.0
    for i in range(len(work.y)):
        own_order = kernels.orders[kernels.of_state[i]]
        if own_order != order:  # neighbours mostly share an order, and a power is slow
            order = own_order
            weight = 1.0
            if order < 1.0 and share_of_layer < 1.0:
                weight = share_of_layer ** (1.0 - order)
                clock.is_rough = True
            elif order > 1.0:
                longest = max(work.control.longest_step, layer, h)
                if len(run.problem.operator.powers):  # its first steps do err as much as they may
                    longest = run.problem.end - run.problem.start
                weight = (_OSCILLATION_MARGIN * longest / h) ** (order - 1.0)
        work.scales.weights[i] = weight


@reordered
def estimate_error(run: Run) -> float:
    """The largest error of any state, in tolerances; inf if one is not finite.

    Sets `status.worst_state` to that state.
    """
    work = run.work
    stages = work.stages
    scales = work.scales
    errors = scales.errors
    memory = work.memory
    direct = run.problem.operator.direct
    for i in range(len(errors)):
        rate_miss = 0.0
        for j in range(SYSTEMS):
            rate_miss += (SYSTEMS_AT_START[j] * stages.rate_changes[i, j]).real
        response = memory.integral_responses[i, 0] if direct[i] != 0.0 else memory.responses[i, 0]
        errors[i] = response.real * rate_miss
    solve_real(work, errors)

    between_nodes = _BETWEEN_NODES
    if work.clock.is_rough:
        between_nodes *= run.rtol / _ROUGHEST if work.clock.has_direct_term else 0.0
    worst = 0.0
    worst_state = work.status.worst_state
    for i in range(len(errors)):
        # A stiff state can be right at every node, and still be wrong between them.
        state_miss = 0.0
        for s in range(STAGES):
            state_miss += STAGES_AT_START[s] * stages.changes[s, i]
        between = between_nodes * abs(state_miss)

        rounding = scales.rounding[i] + TRANSFORM_ROUNDING * abs(stages.changes[LAST_STAGE, i])
        at_end = scales.weights[i] * (abs(errors[i]) - rounding)
        error = max(at_end, between - rounding) / scales.tolerances[i]
        # A state at the edge of f's domain may be 0, so its overshoot is measured by its peak.
        overshoot = stages.overshoot[i] / (run.rtol * scales.peaks[i] + scales.tolerances[i])
        error = max(error, overshoot)

        # max() drops NaN. Adding 0 × errors[i] brings it back, and NaN fails the comparison.
        is_worst = not error + 0.0 * errors[i] <= worst
        error = error if abs(errors[i]) < math.inf else math.inf
        worst = error if is_worst else worst
        worst_state = i if is_worst else worst_state
    work.status.worst_state = worst_state
    return worst
