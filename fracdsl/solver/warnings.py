"""Reasons not to trust a solve that ran to its end.

The sweep's compiled loop does not come here. It must hand back every solve that might earn one of
these warnings, so a new warning needs a condition in `studies/sweeping/compiled_loop.py` too.
"""

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.names import listing
from fracdsl.solver.equations import Equations
from fracdsl.solver.evaluation import results_at
from fracdsl.solver.options import Options
from fracdsl.solver.regrowth import regrowth_warnings
from fracdsl.solver.trajectory import Trajectory

# The estimate of rounding is a bound, so it must exceed rtol by this factor to be worth a warning.
_ROUNDING_MARGIN = 100
# A state is negative, and not 0 with an error, once it is below 0 by this share of its peak.
_CLEARLY_NEGATIVE = 1e-6
_UNMOVED = 1e-9  # an event that changes a state by this share has not moved it


def find_warnings(
    equations: Equations, options: Options, trajectory: Trajectory
) -> tuple[str, ...]:
    warnings = list(trajectory.warnings)
    rounding = trajectory.rounding
    if rounding.share > _ROUNDING_MARGIN * options.rtol:
        warnings.append(
            f"rtol = {options.rtol:g} cannot be met for {equations.integrated[rounding.state]}. "
            "Large terms cancel in its equation, "
            f"and their rounding may leave errors of {rounding.share:.0e} of its size."
        )
    warnings += regrowth_warnings(equations, options, trajectory)
    if trajectory.firings:
        warnings += _clamp_warnings(equations, trajectory)
    if equations.has_compartments and max(trajectory.problem.operator.orders.tolist()) > 1:
        warnings += _overshoot_warnings(equations, trajectory)
    if equations.outputs and not _is_finite(trajectory.samples.table):
        warnings.append(_undefined_output_warning(equations, trajectory))
    return tuple(warnings)


def _is_finite(table: Floats) -> bool:
    return bool(np.count_nonzero(np.isfinite(table)) == table.size)  # faster than `all`


def _clamp_warnings(equations: Equations, trajectory: Trajectory) -> list[str]:
    """A warning for `when y <= 0: y = 0`, which fires once and then lets the state pass."""
    features = equations.features
    assert features is not None
    times, table = trajectory.samples
    for time, number, before, after in trajectory.firings:
        if len(after) > 1 or abs(after[0] - before[0]) > _UNMOVED * (1 + abs(after[0])):
            continue
        rule = features.events[number]
        state = rule.targets[0]
        is_clamp = rule.kind == "when" and not rule.wait and state < len(equations.states)
        if not is_clamp or time == trajectory.problem.start:
            continue
        # It counts if the state later strays far more than the event moved it.
        strayed = np.abs(table[state, times > time] - after[0]).max(initial=0.0)
        if strayed > _CLEARLY_NEGATIVE * abs(after[0]) + abs(after[0] - before[0]) / _UNMOVED:
            name = equations.states[state]
            return [
                f"at t = {time:.6g} the event `{rule.text}` sets {name} to the value that it has, "
                f"and does not keep it there. To hold {name} on a threshold, use `if` in its rate."
            ]
    return []


def _undefined_output_warning(equations: Equations, trajectory: Trajectory) -> str:
    times, table = trajectory.samples
    is_wrong = ~np.isfinite(table[len(equations.states) :])
    names = listing(equations.outputs[row] for row in np.flatnonzero(is_wrong.any(axis=1)))
    first_time = times[is_wrong.any(axis=0).argmax()]
    return (
        f"the output {names} is not a finite number at t = {first_time:.6g}. "
        "The states are not affected."
    )


def _overshoot_warnings(equations: Equations, trajectory: Trajectory) -> list[str]:
    """A warning, if any, for the first state that crosses 0 though its rate does not push it down.

    Only an order above 1 can do that. Any other state that turns negative is signed by nature.
    """
    problem = trajectory.problem
    orders = problem.operator.orders
    times, values = trajectory.nodes()
    lowest = values.min(axis=0)
    margin = _CLEARLY_NEGATIVE * np.maximum(values.max(axis=0), np.abs(problem.initial))
    turns_negative = lowest < -margin
    crossings = (values < -margin).argmax(axis=0)  # by state, its first negative node
    is_signed = problem.initial < 0
    is_signed[problem.operator.terms[::3].astype(int)] = True  # an oscillator is no population

    candidates = np.flatnonzero(turns_negative & ~is_signed)
    # A state that crosses earlier may be marked as signed, which changes the test of later ones.
    for i in sorted(candidates, key=lambda i: (crossings[i], -orders[i])):
        t = times[crossings[i]]
        y = values[crossings[i]]
        on_boundary = np.where(is_signed, y, np.maximum(y, 0.0))
        if results_at(problem, t, on_boundary)[i] < 0 or orders[i] <= 1:
            is_signed[i] = True
            continue

        warning = (
            f"{equations.integrated[i]} goes negative by t = {t:.4g} and reaches {lowest[i]:.3g}, "
            f"which it could not at order 1. At its order of {orders[i]:g} a state overshoots, "
            "so this solves the equations but describes no population."
        )
        others = [k for k in np.flatnonzero(turns_negative & ~is_signed) if k != i]
        if others:
            warning += f" Also negative: {listing(equations.integrated[k] for k in others)}."
        return [warning]
    return []
