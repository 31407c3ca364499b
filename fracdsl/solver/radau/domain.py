"""Evaluating f at a trial point outside its domain, such as below 0 under a root.

A solution may run along the edge of the domain, as that of y' = -√y does once it reaches 0. Trial
points then fall outside however short the step, so they are moved back in, and the distance counts
as an error of the step.
"""

import math

from fracdsl.arrays import Floats
from fracdsl.solver.evaluation import evaluate
from fracdsl.solver.jit import jit
from fracdsl.solver.problem import Problem
from fracdsl.solver.radau.state import Workspace

# This many bisections find the edge to about the last bit of the distance.
_BISECTIONS = 50
# Shifts from an initial state at which f is 0/0, as shares of each state, or of 1 if it is 0.
_NUDGES = (1e-100, 1e-9)


@jit
def evaluate_inside(
    problem: Problem, work: Workspace, t: float, point: Floats, anchor: Floats, results: Floats
) -> bool:
    """Move `point` into the domain, towards an `anchor` inside, and return whether f is finite.

    `results` gets f at the moved point. Each state's `overshoot` is raised to how far it had to
    move, and `status.left_domain` is set.
    """
    overshoot = work.stages.overshoot
    n = len(point)
    work.status.left_domain = True

    # The usual edge is 0.
    for i in range(n):
        if point[i] < 0.0 <= anchor[i]:
            overshoot[i] = max(overshoot[i], -point[i])
            point[i] = 0.0
    if evaluate(problem, t, point, results):
        return True
    if not evaluate(problem, t, anchor, results):
        return False

    # Any other edge is found by bisection. `inside` is a share of the way from anchor to point.
    trial = work.linearisation.nearby
    inside = 0.0
    width = 1.0
    for _ in range(_BISECTIONS):
        width /= 2
        for i in range(n):
            trial[i] = anchor[i] + (inside + width) * (point[i] - anchor[i])
        if evaluate(problem, t, trial, results):
            inside += width
    for i in range(n):
        edge = anchor[i] + inside * (point[i] - anchor[i])
        overshoot[i] = max(overshoot[i], abs(point[i] - edge))
        point[i] = edge
    return evaluate(problem, t, point, results)


@jit
def evaluate_beside(problem: Problem, work: Workspace, t: float, results: Floats) -> bool:
    """Take f from just beside the initial state, if it is 0/0 there. Returns whether that worked.

    S*I/N is so in a population that starts empty. The method has no node at a step's start, so this
    value enters only the error estimate, and a solution that stays undefined still fails.
    """
    for i in range(len(work.y)):
        if math.isinf(results[i]):
            return False
    point = work.linearisation.nearby
    for nudge in _NUDGES:
        for i in range(len(point)):
            size = abs(work.y[i]) if work.y[i] != 0.0 else 1.0
            point[i] = work.y[i] + nudge * size * (1 + i / len(point))  # x - y must move too
        if evaluate(problem, t, point, results):
            return True
    return False
