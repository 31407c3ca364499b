"""Looking between a step's nodes, for a pulse, a window or a pole that they all missed.

The error estimate sees f only at the step's start and at seven nodes. A *probe* evaluates f at
another point of the step's polynomial, and takes its *defect*: how far it is from the polynomial
through those eight rates. The defect is then measured as `accuracy` measures the miss at the start.

It counts as if it held over the whole step, however narrow the feature. A rate that turns round for
an instant is a barrier that the solution never passes, so its integral would say too little.

Probes only ever reject a step. So a model without such features takes the steps that it would take
without them. They go beside stops here, and where watched values change in `crossings`.
"""

from fracdsl.arrays import Floats
from fracdsl.solver.dense_output import weigh_nodes
from fracdsl.solver.evaluation import evaluate
from fracdsl.solver.jit import jit, reordered
from fracdsl.solver.lanes import lane
from fracdsl.solver.problem import TINY, UNDERFLOW
from fracdsl.solver.radau.linear import solve_real
from fracdsl.solver.radau.newton import stage_values
from fracdsl.solver.radau.power import apply_powers
from fracdsl.solver.radau.state import Run, Workspace
from fracdsl.solver.radau.stops import time_at
from fracdsl.solver.radau.tableau import LAST_STAGE, STAGES, TRANSFORM_ROUNDING

# A defect may be this many tolerances, since a smooth f has one about as large as its step's error.
_MARGIN = 10
# Probes near an end of a step start at this share of it, and each is so many times closer.
_FARTHEST = 0.1
_CLOSING = 3.0
_PROBES_AT_AN_END = 20
# A rate has stopped below this share of its value at a step's ends. The step then has this error.
_STOPPED = 1e-3
_BARRED = 1e3


@jit
def probe_end(run: Run, h: float, end: float) -> float:
    """The worst error of probes that close in on the step's start (`end` is 0) or on its end (1).

    A pulse such as u² exp(-k u) is 0 where it begins, and has any width. But it is a good share of
    its distance from there, so a geometric series of probes cannot miss it.
    """
    probes = run.work.probes
    distance = _FARTHEST
    worst = 0.0
    for _ in range(_PROBES_AT_AN_END):
        x = abs(end - distance)
        place_at(run.work, x, probes.point)
        worst = max(worst, probe(run, h, x))
        if worst > 1.0:
            break
        distance /= _CLOSING
    return worst


@jit  # not reordered, so that every call at one place gives the same bits
def place_at(work: Workspace, x: float, point: Floats) -> None:
    """Fill in `point` with the states at the share `x` of the step that is being tried."""
    weights = work.interpolator.weights
    weigh_nodes(work.interpolator, x)
    for i in range(len(point)):
        change = 0.0
        for s in range(STAGES):
            change += weights[s] * work.stages.changes[s, i]
        point[i] = work.y[i] + change


@jit
def probe(run: Run, h: float, x: float) -> float:
    """The error that f at `probes.point`, the share `x` of the step, shows. It is in tolerances.

    `probes.results` gets f there. A point outside the domain of f shows nothing, and gives 0.
    """
    work = run.work
    probes = work.probes
    if not evaluate(run.problem, time_at(work, x * h), probes.point, probes.results):
        return 0.0
    apply_powers(run, x * h, probes.results)
    if not work.clock.has_stage_rates:
        _recover_stage_rates(work)
    weigh_nodes(work.interpolator, x)
    error = _error_of_defect(work)
    return _BARRED if error <= 1.0 and _finds_a_barrier(work) else error


@jit
def _finds_a_barrier(work: Workspace) -> bool:
    """Whether the step takes a state through 0, though its rate stops on the way.

    In S/(S + K) the whole bend may be below the state's floors, and beyond it S would fall for
    ever. So such a state loses its floors, even the user's atol.
    """
    scales = work.scales
    is_found = False
    for i in range(len(work.y)):
        y = work.y[i]
        at_start = work.linearisation.results[i]
        at_end = work.stages.results[LAST_STAGE, i]
        passes_through = (y + work.stages.changes[LAST_STAGE, i]) / y < 0.0 < at_end / at_start
        here = work.probes.results[i]
        if (
            passes_through
            and abs(y) > UNDERFLOW
            and here / at_start < _STOPPED
            and here / at_end < _STOPPED
        ):
            scales.floors[i] = UNDERFLOW
            scales.passing_floors[i] = 0.0
            work.probes.is_barred[i] = is_found = True
            work.status.worst_state = i
    return is_found


@reordered
def _recover_stage_rates(work: Workspace) -> None:
    """F - f0 at the nodes, as the converged stages imply it."""
    for i in range(len(work.y)):
        at_nodes = stage_values(work.stages.rate_changes, i)
        for s in range(STAGES):
            work.probes.rate_changes[s, i] = lane(at_nodes, s)
    work.clock.has_stage_rates = True


@reordered
def _error_of_defect(work: Workspace) -> float:
    """Sets `status.worst_state` if the error is above 1."""
    probes = work.probes
    scales = work.scales
    errors = scales.errors
    weights = work.interpolator.weights
    for i in range(len(errors)):
        defect = probes.results[i] - work.linearisation.results[i]
        for s in range(STAGES):
            defect -= weights[s] * probes.rate_changes[s, i]
        errors[i] = work.memory.responses[i, 0].real * defect
    solve_real(work, errors)

    worst = 0.0
    for i in range(len(errors)):
        change = abs(work.stages.changes[LAST_STAGE, i])
        rounding = scales.rounding[i] + TRANSFORM_ROUNDING * change
        error = scales.weights[i] * (abs(errors[i]) / _MARGIN - rounding) / scales.tolerances[i]
        if error > worst:
            worst = error
            if error > 1.0:
                work.status.worst_state = i
    return min(worst, 1.0 / TINY)  # an infinite error would mean that Newton's method failed
