"""Why a solve ended early, in the model's own terms.

An integrator knows only where it gave up. The likely cause is found afterwards, by evaluating f
near that point. These are guesses that choose a message, and no number depends on them.
"""

from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.names import listing
from fracdsl.solver.equations import Equations
from fracdsl.solver.evaluation import results_at
from fracdsl.solver.giving_up import Failure
from fracdsl.solver.ill_posed import why_no_solution
from fracdsl.solver.operators import has_direct_term, time_factors
from fracdsl.solver.options import Options
from fracdsl.solver.problem import BLUR, Problem

# A state's *pace* is its rate over its size, times the time so far to the power of its order. It
# is about 1 for a state that changes on the time scale of the solve, and unbounded at a blow-up.
_BLOW_UP_PACE = 100
_POLE_PACE = 1e5
# A state that blows up has grown by at least this factor.
_BLOW_UP_GROWTH = 1e3
# It is at its peak, or just below if it was moved back to where its rate does not overflow.
_NEAR_PEAK = 0.99
# A state that has grown to this size counts as blowing up, whatever its pace.
_HUGE = 1e100
# A state is nudged by this share of its peak, to see whether it stands at the edge of f's domain.
_NUDGE = 1e-9
# Up to this many states, a message gives the values of all.
_MOST_SHOWN = 6
# The most names in one list of a message.
_MOST_LISTED = 4

_SWITCHING = (
    "a condition on the states that switches back and forth without end, and that the solver "
    "cannot hold on its threshold. If so, make the switch gradual, as with tanh."
)
_ROUNDING = (
    "a rate that is mostly rounding, because nearly equal terms cancel in it. "
    "If so, write it without the subtraction, or give a larger atol."
)
# By `Equations.has_conditions`.
_STALL_CAUSES = {
    True: f"The likely cause is {_SWITCHING}",
    False: f"The likely cause is {_ROUNDING}",
    None: (
        "The cause may be a condition on the states that switches back and forth without end, "
        f"which only a newly compiled model can hold on its threshold. Or it may be {_ROUNDING}"
    ),
}


class _Cause(NamedTuple):
    text: str
    state: int


def explain(
    equations: Equations, problem: Problem, options: Options, failure: Failure
) -> tuple[str, str]:
    """The message, and the name of the state at fault."""
    if failure.reason:
        message = f"the solve stopped at t = {failure.time:.9g}: {failure.reason}"
        return message, equations.integrated[failure.state]
    with np.errstate(all="ignore"):
        ill_posed = why_no_solution(equations, problem, failure)
    if ill_posed is not None:
        if not options.is_adaptive and failure.time > problem.start:
            ill_posed += f" Or the step {options.step:g} is too long: try the default method."
        return ill_posed, equations.integrated[failure.state]

    # A blow-up can overflow the rates too, so it is tested first. `_stall` fits every failure.
    with np.errstate(all="ignore"):
        cause = (
            _blow_up(equations, problem, failure)
            or _rate_not_finite(equations, problem, failure)
            or _stall(equations, problem, failure)
        )
    message = f"the solve stopped at t = {failure.time:.9g}: {cause.text}"
    if not options.is_adaptive:
        message += (
            f" Or the step {options.step:g} is too long for {options.method}: "
            "try a shorter one, or the default method."
        )
    if has_direct_term(problem.operator):
        message += (
            " Or the derivative is the cause: with ABC or CF, "
            "the equations may have no solution beyond this time."
        )
    return message, equations.integrated[cause.state]


def _blow_up(equations: Equations, problem: Problem, failure: Failure) -> _Cause | None:
    """Blame the largest state that is at its peak, has grown far, and races or is huge; or None."""
    sizes = np.abs(failure.y)
    initial_sizes = np.abs(problem.initial)
    elapsed = failure.time - problem.start
    pace = _scaled_rates(problem, failure) / failure.y * elapsed**problem.operator.orders
    is_racing = (pace > _BLOW_UP_PACE) & (sizes > _BLOW_UP_GROWTH * initial_sizes.max())
    has_grown = (sizes >= _NEAR_PEAK * failure.peaks) & (sizes > _BLOW_UP_GROWTH * initial_sizes)
    blows_up = ((sizes > _HUGE) | is_racing) & has_grown
    if not blows_up.any():
        return None
    state = int(np.argmax(np.where(blows_up, sizes, 0)))
    text = (
        f"{equations.integrated[state]} blows up, and has reached {failure.y[state]:.3g}. "
        "Look for a wrong sign, or growth that nothing limits."
    )
    return _Cause(text, state)


def _rate_not_finite(equations: Equations, problem: Problem, failure: Failure) -> _Cause | None:
    """Blame the first rate that is NaN or infinite near the failure; None if none is found."""
    n = len(failure.y)
    for t, y in _points_to_probe(problem, failure):
        results = results_at(problem, t, y)
        wrong = np.flatnonzero(~np.isfinite(results[:n]))
        if not len(wrong) or not np.isfinite(y).all():
            continue

        state = int(wrong[0])
        what = "not a number" if np.isnan(results[state]) else "infinite"
        where = _values(equations, failure, state)
        text = f"the rate of {equations.integrated[state]} is {what} at {where}."
        outputs = zip(equations.outputs[equations.set_values :], results[n:], strict=False)
        wrong_outputs = [name for name, value in outputs if not np.isfinite(value)]
        if wrong_outputs:
            text += f" So is {listing(wrong_outputs, _MOST_LISTED)}."
        return _Cause(
            f"{text} The likely cause is {_domain_fault(equations, problem, t, y)}.", state
        )
    return None


def _points_to_probe(problem: Problem, failure: Failure) -> list[tuple[float, Floats]]:
    """The last good point, and those just beyond it where the solver may have met the trouble."""
    state = failure.state
    direction = np.sign(results_at(problem, failure.time, failure.y)[state])
    nudged = failure.y.copy()
    nudged[state] += _NUDGE * (failure.peaks[state] + 1e-200) * direction  # even from a peak of 0
    if failure.kind != "not finite":
        return [(failure.time, failure.y), (failure.time, nudged)]
    # Past the last step that was tried, and past the rounding of time.
    later = failure.time + max(10 * failure.step, 4 * BLUR * abs(failure.time))
    return [
        (failure.time, failure.y),
        (later, failure.y),
        (failure.time, failure.trial),
        (failure.time, nudged),
    ]


def _domain_fault(equations: Equations, problem: Problem, t: float, y: Floats) -> str:
    """The likely reason, as a phrase, why a rate is not finite at `y`.

    Negative states are to blame if the rates are finite at |y|.
    """
    if np.isfinite(results_at(problem, t, np.abs(y))[: len(y)]).all():
        negative = listing((equations.integrated[i] for i in np.flatnonzero(y < 0)), _MOST_LISTED)
        return f"that {negative} goes below 0 under a root, a power or a log"
    return "a division by 0, or a root, a power or a log of a negative number"


def _stall(equations: Equations, problem: Problem, failure: Failure) -> _Cause:
    """The cause when no other fits: a failed Newton iteration, a pole, switching or noise."""
    state = failure.state
    name = equations.integrated[state]
    where = f"at {_values(equations, failure, state)}"
    if failure.kind == "no root":
        text = f"Newton's method finds no next value of {name}, {where}. The solution may blow up."
        if equations.has_conditions:
            text += " Or an `if` holds it on a threshold, which an implicit step cannot follow."
        return _Cause(text, state)

    elapsed = max(failure.time - problem.start, 1e-9)  # a failure at the start has a pace too
    rate = abs(_scaled_rates(problem, failure)[state])
    pace = rate * elapsed ** problem.operator.orders[state] / failure.peaks[state]
    if failure.kind == "not finite" or _POLE_PACE < pace < np.inf:
        text = (
            f"the rate of {name} grows without limit {where}. "
            "The likely cause is a division by almost 0."
        )
    else:
        text = f"the steps for {name} have become too short to go on, {where}. "
        text += _STALL_CAUSES[equations.has_conditions]
    return _Cause(text, state)


def _scaled_rates(problem: Problem, failure: Failure) -> Floats:
    """gain × f at the last good point."""
    rates = results_at(problem, failure.time, failure.y)[: len(failure.y)]
    factors = time_factors(problem.operator, failure.time - problem.start)
    return problem.operator.gains * factors * rates


def _values(equations: Equations, failure: Failure, state: int) -> str:
    """Text such as "S = 1, I = 2": all states of a small model, or else `state` alone."""
    shown = range(len(failure.y)) if len(failure.y) <= _MOST_SHOWN else [state]
    return ", ".join(f"{equations.integrated[i]} = {failure.y[i]:.6g}" for i in shown)
