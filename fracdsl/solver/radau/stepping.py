"""The loop over steps: attempt one, accept or reject it, and go on. Errors are in tolerances."""

import math

from fracdsl.solver.dense_output import LENGTH, OFFSET, ORIGIN, ROUGH, VALUES, sample
from fracdsl.solver.evaluation import differentiate, evaluate
from fracdsl.solver.intrinsics import call
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.problem import EPSILON, LOST_FACTOR, UNDERFLOW
from fracdsl.solver.radau.accuracy import estimate_error, weigh_errors
from fracdsl.solver.radau.arrivals import pass_stop, pause_at
from fracdsl.solver.radau.control import remember_first_step, step_after_failure, step_after_success
from fracdsl.solver.radau.coupling import (
    OLDEST_JACOBIAN,
    SMALL_SYSTEM,
    choose_coupling,
    revise_coupling,
)
from fracdsl.solver.radau.crossings import probe_crossings
from fracdsl.solver.radau.direct import add_direct_term, advance_direct_term
from fracdsl.solver.radau.domain import evaluate_beside, evaluate_inside
from fracdsl.solver.radau.landing import move_to_crossing
from fracdsl.solver.radau.linear import factor
from fracdsl.solver.radau.memory import advance_memory, prepare_memory, recover_rate_changes
from fracdsl.solver.radau.newton import solve_stages
from fracdsl.solver.radau.pattern import note_nonzeros
from fracdsl.solver.radau.power import apply_powers_at_start, prepare_powers
from fracdsl.solver.radau.probes import probe_end
from fracdsl.solver.radau.restarts import (
    fastest_rate,
    resume,
    settle_time_scale,
    start,
)
from fracdsl.solver.radau.scales import set_passing_floors, update_scales
from fracdsl.solver.radau.sliding import weigh_thresholds
from fracdsl.solver.radau.stalls import (
    REVIEW_EVERY,
    restart_after_collapse,
    review_progress,
    watch_for_chatter,
    watch_for_idling,
)
from fracdsl.solver.radau.state import (
    ACCEPT,
    AT_BREAK,
    AT_COLLAPSE,
    EXPIRED,
    NEEDS_FINER_KERNEL,
    NEW,
    NOT_FINITE,
    PAUSE_AT_CROSSING,
    PAUSE_AT_END,
    PAUSE_AT_START,
    RESUMED,
    RUNNING,
    STALLED,
    TRY_AGAIN,
    Run,
)
from fracdsl.solver.radau.stops import INSTANT, next_stop, time_at
from fracdsl.solver.radau.tableau import LAST_STAGE, STAGES

# A step is stretched by up to this factor to reach a stop, which the controller's safety allows.
_MOST_STRETCH = 1.02
# A step that a stop cut to less than this share of its length says little about the next.
_CUT_SHORT = 0.5
# After this many steps in a row that end outside the domain of f, the solution has truly left it.
_MOST_CLIPPED_STEPS = 200
# A step has collapsed below either of these shares of the time since the restart: where its nodes
# merge in the rounding of time, and where it is negligible beside rtol.
_UNRESOLVED_STEP = 64 * EPSILON
_NEGLIGIBLE_STEP = 1e-4  # × rtol
# A first step has no time before it to compare with, and fails at this share of the time scale.
_SHORTEST_FIRST_STEP = 1e-40
# The estimated error of lumping the fast modes is only a bound, so it may be this many tolerances.
_LUMPING_MARGIN = 10


def _radau(run: Run, most_attempts: int) -> int:
    """Make at most `most_attempts` attempts, and pause early if `interpolants` is full.

    Returns `status.code`, which is RUNNING after a pause.
    """
    work = run.work
    status = work.status
    if status.code == NEW:
        start(run)
    elif status.code == RESUMED:
        resume(run)
    last_attempt = status.attempts + most_attempts
    room = len(run.interpolants)
    while status.code == RUNNING and status.attempts < last_attempt and status.stored < room:
        if work.clock.has_moved or work.coupling.jacobian_age == EXPIRED:
            _linearise(run)
        if status.code == RUNNING:
            _attempt(run)
            status.attempts += 1
        if status.code == RUNNING and status.attempts % REVIEW_EVERY == 0:
            review_progress(run)

    # The caller may drop the interpolants once they are full, so they are sampled first.
    goes_on = status.code in (RUNNING, AT_BREAK, AT_COLLAPSE)
    if not goes_on or status.stored == room:
        status.sampled = sample(
            run.problem,
            work.interpolator,
            run.interpolants,
            status.stored,
            run.samples,
            status.sampled,
        )
    code: int = status.code
    return code


advance = Entry(_radau, "the solver")


@jit
def _linearise(run: Run) -> None:
    """Evaluate f at the start of a step, and its Jacobian if that is due.

    If `y` is outside the domain of f it is moved back in, or the solve ends as NOT_FINITE.
    """
    work = run.work
    clock = work.clock
    t = time_at(work, 0.0)
    has_thresholds = len(run.watching.thresholds) > 0
    is_old = work.coupling.jacobian_age >= OLDEST_JACOBIAN
    is_due = len(work.y) <= SMALL_SYSTEM or is_old or has_thresholds
    has_powers = len(run.problem.operator.powers) > 0
    if clock.has_moved or has_powers:  # the Jacobian needs f without the powers
        rates = work.linearisation.results
        if evaluate(run.problem, t, work.y, rates):
            work.watch.clipped_steps = 0
        else:
            work.watch.clipped_steps += 1
            is_inside = evaluate_inside(run.problem, work, t, work.y, work.previous, rates)
            if not is_inside and work.status.attempts == 0:
                is_inside = evaluate_beside(run.problem, work, t, rates)
            if not is_inside or work.watch.clipped_steps > _MOST_CLIPPED_STEPS:
                work.status.code = NOT_FINITE
                return
        clock.has_moved = False

    if is_due:
        differentiate(run.problem, t, work.y, work.linearisation)
        work.coupling.jacobian_age = 0
        work.coupling.factored_step = 0.0
        if note_nonzeros(work):
            choose_coupling(work, len(run.watching.thresholds))
        if clock.offset < clock.layer_share * clock.time_scale:
            settle_time_scale(run)
    if has_powers:
        apply_powers_at_start(run, is_due)


@jit
def _attempt(run: Run) -> None:
    """Try one step, and accept or reject it. The package's docstring lists the phases."""
    work = run.work
    clock = work.clock
    to_stop = max((next_stop(run) - clock.origin) - clock.offset, INSTANT * clock.time_scale)
    # Two equal steps to a stop are better than a long one and a sliver.
    h = to_stop if to_stop < _MOST_STRETCH * clock.step else min(clock.step, to_stop / 2)
    if clock.aims:
        h = min(clock.step, to_stop)
    clock.trial = h

    work.status.left_domain = False
    prepare_memory(work, h)
    weigh_errors(run, h)
    if len(run.problem.operator.powers):
        prepare_powers(run, h)
    if clock.has_direct_term:
        add_direct_term(run)
    factor(work, h)
    if len(run.watching.thresholds) and not weigh_thresholds(run):
        clock.trial = 0.0
        pause_at(run, clock.origin + clock.offset, False)
        return
    converged = solve_stages(run, h)
    revise_coupling(work, h, converged)

    error = math.inf
    if converged:
        if clock.offset == 0.0:
            set_passing_floors(run)
        recover_rate_changes(work)
        error = estimate_error(run)
    if error <= 1.0:
        hidden_error = _look_between_nodes(run, h, h == to_stop)
        if hidden_error > 1.0:
            error = hidden_error
    verdict = work.verdict
    verdict.action = ACCEPT
    if error <= 1.0 and run.watching.judge:
        verdict.longest = to_stop
        call(run.watching.judge, h, (run,))
        error = max(error, verdict.error)

    watch_for_idling(run, error)
    if not error <= 1.0:
        _reject(run, h, error)
    elif verdict.action == PAUSE_AT_START:
        move_to_crossing(run)
        pause_at(run, verdict.instant, True)
    elif verdict.action != TRY_AGAIN:
        _accept(run, h, error, h == to_stop)
    clock.trial = 0.0


@jit
def _look_between_nodes(run: Run, h: float, reaches_stop: bool) -> float:
    """The worst error that probes find, wherever f may have a feature narrower than the step."""
    clock = run.work.clock
    clock.has_stage_rates = False
    error = probe_crossings(run, h)
    if run.problem.has_pulses:
        if clock.is_at_stop and error <= 1.0:
            error = probe_end(run, h, 0.0)
        if reaches_stop and error <= 1.0:
            error = probe_end(run, h, 1.0)
    return error


@jit
def _accept(run: Run, h: float, error: float, reaches_stop: bool) -> None:
    """Move to the step's end and choose the next step, unless the kernels prove too coarse."""
    work = run.work
    clock = work.clock
    if _outruns_kernels(run, h):
        work.status.code = NEEDS_FINER_KERNEL
        work.status.wanted_resolution = h
        return
    if clock.offset == 0.0 and not clock.aims:
        remember_first_step(work, h, error)

    advance_memory(work, h)
    if clock.has_direct_term:
        advance_direct_term(run)
    verdict = work.verdict
    is_located = verdict.action == PAUSE_AT_CROSSING
    must_pause = verdict.action == PAUSE_AT_END
    _store_and_move(run, verdict.crossing * h if is_located else h)
    if is_located:
        move_to_crossing(run)
    update_scales(run)
    clock.is_at_stop = reaches_stop
    work.watch.met_a_feature |= reaches_stop or work.watch.searches > 0

    if reaches_stop and h < _CUT_SHORT * clock.step:
        work.control.accepted_step = 0.0
    else:
        clock.step = step_after_success(work, h, error)
    clock.aims = 0
    if is_located:
        pause_at(run, verdict.instant, True)
    elif reaches_stop:
        pass_stop(run, h, must_pause)
    elif must_pause:
        pause_at(run, clock.origin + clock.offset, False)


@jit
def _outruns_kernels(run: Run, h: float) -> bool:
    """Whether the solution changes so fast that the lumping of the fastest modes would show."""
    work = run.work
    if not (run.may_refine and work.clock.has_memory and h < work.status.resolution):
        return False
    if work.clock.offset < work.clock.layer_share * work.clock.time_scale:
        return False
    lumping_error = min((h * fastest_rate(run)) ** -2.0, 1.0)
    for i in range(len(work.y)):
        tolerance = run.rtol * work.scales.peaks[i] + work.scales.tolerances[i]
        if lumping_error * abs(work.stages.changes[LAST_STAGE, i]) > _LUMPING_MARGIN * tolerance:
            return True
    return False


@jit
def _store_and_move(run: Run, h: float) -> None:
    """Store the step's interpolant, and move the states and the clock to its end."""
    work = run.work
    clock = work.clock
    y = work.y
    changes = work.stages.changes
    n = len(y)
    interpolant = run.interpolants[work.status.stored]
    interpolant[ORIGIN] = clock.origin
    interpolant[OFFSET] = clock.offset
    interpolant[LENGTH] = h
    interpolant[ROUGH] = clock.is_rough
    for i in range(n):
        interpolant[VALUES + i] = work.previous[i] = y[i]
        for s in range(STAGES):
            interpolant[VALUES + n + s * n + i] = changes[s, i]
        # Compensated summation (Kahan 1965), so that rounding does not add up over the steps.
        change = changes[LAST_STAGE, i] + work.carry[i]
        y[i] += change
        work.carry[i] = change - (y[i] - work.previous[i])
        # A state that dies out must not slip below 0, where it may grow again.
        if -LOST_FACTOR * UNDERFLOW < y[i] < 0.0 < work.previous[i]:
            y[i] = work.carry[i] = 0.0
    work.status.stored += 1
    work.coupling.jacobian_age += 1
    clock.offset += h
    clock.trial = 0.0
    clock.has_moved = True


@jit
def _reject(run: Run, h: float, error: float) -> None:
    """Shorten the step. If it has become too short, restart or give up."""
    work = run.work
    clock = work.clock
    coupling = work.coupling
    clock.step = step_after_failure(work, h, error)
    clock.aims = 0
    work.watch.rejections += 1
    # The Jacobian may be why Newton's method failed. With a delay it depends on the step.
    is_stale = coupling.jacobian_age > 0 or (len(run.watching.lags) > 0 and clock.offset > 0.0)
    if error == math.inf and is_stale and coupling.is_coupled:
        coupling.jacobian_age = EXPIRED

    least_share = max(_UNRESOLVED_STEP, _NEGLIGIBLE_STEP * run.rtol)
    shortest = _SHORTEST_FIRST_STEP * run.watching.thinning * clock.time_scale
    if clock.offset > 0.0 and clock.step < least_share * clock.offset:
        restart_after_collapse(run)
    elif not clock.step > shortest:  # a NaN step stalls too
        work.status.code = STALLED
    elif run.problem.watched_zeros + run.problem.watched_wholes:
        watch_for_chatter(run)
