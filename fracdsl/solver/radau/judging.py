"""The last word on a step with events, delays or thresholds, once its own error has passed.

This is compiled apart from the loop over steps, which calls it by its address. So nobody waits for
it to compile who has no such model.
"""

from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import c_address
from fracdsl.solver.machine.kinds import kind_of
from fracdsl.solver.radau.echoes import probe_echoes
from fracdsl.solver.radau.landing import (
    SLIVER,
    cut_step,
    is_at_end,
    is_at_start,
    is_too_early,
    time_of_crossing,
)
from fracdsl.solver.radau.locating import NOT_FOUND, find_crossing
from fracdsl.solver.radau.sliding import error_of_letting_go, settle_thresholds
from fracdsl.solver.radau.state import (
    NEEDS_THINNER_LAYER,
    PAUSE_AT_CROSSING,
    PAUSE_AT_END,
    PAUSE_AT_START,
    THINNEST,
    TRY_AGAIN,
    Run,
)

_address = 0


def address_of_judge(run: Run) -> int:
    """Any run will do, since all have the same types."""
    global _address
    if not _address:
        announcement = "the solver's events, delays and thresholds"
        _address = c_address(_judge, (float, kind_of(run)), announcement)
    return _address


def _judge(h: float, run: Run) -> None:
    """Fill in the workspace's `verdict`, whose action is ACCEPT so far."""
    verdict = run.work.verdict
    verdict.error = error_of_letting_go(run)
    if verdict.error <= 1.0:
        hidden_error = probe_echoes(run, h)
        verdict.error = hidden_error if hidden_error > 1.0 else verdict.error
    if verdict.error > 1.0:
        return

    gaps = run.watching.gaps
    if len(gaps.rows):
        _look_for_crossing(run, h)
    if verdict.action == TRY_AGAIN:
        return
    for k in range(len(gaps.rows)):
        gaps.signs[k] = gaps.new_signs[k]
    if verdict.action == PAUSE_AT_START:
        return
    must_pause = settle_thresholds(run)
    if verdict.action == PAUSE_AT_CROSSING:
        cut_step(run, verdict.crossing)
    elif must_pause:
        verdict.action = PAUSE_AT_END


@jit
def _look_for_crossing(run: Run, h: float) -> None:
    """A step may end on a crossing, but not pass one. If it would, the next is aimed at that."""
    work = run.work
    clock = work.clock
    verdict = work.verdict
    limit = min(1.0 + SLIVER, verdict.longest / h) if clock.aims else 1.0
    x = find_crossing(run, h, limit)
    if x == NOT_FOUND:
        return

    if x >= 0.0 and is_at_end(run, h, x):
        verdict.action = PAUSE_AT_CROSSING
        may_be_event = len(run.watching.gaps.rows) > len(run.watching.thresholds)
        if may_be_event and run.watching.thinning > THINNEST and is_too_early(run, h):
            verdict.action = TRY_AGAIN
            work.status.code = NEEDS_THINNER_LAYER
            work.status.wanted_share = (clock.offset + h) / (clock.layer_share * clock.time_scale)
    elif x >= 0.0 and is_at_start(run, h, x):
        verdict.action = PAUSE_AT_START
    else:
        verdict.action = TRY_AGAIN
        clock.step = abs(x) * h
        clock.aims += 1
    if verdict.action != TRY_AGAIN:
        verdict.crossing = x
        verdict.instant = time_of_crossing(run, h, x)
