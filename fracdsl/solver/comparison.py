"""How far two solves of one problem are apart, and how to make one that takes other steps."""

import math

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.solver.problem import TINY, Problem
from fracdsl.solver.stops import merged_stops

# Below this share of its peak a state's error is not relative, since it may be passing through 0.
SHARE_OF_PEAK = 1e-3
_EXTRA_STOPS = 30
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def on_other_steps(problem: Problem, turn: int) -> Problem:
    """The problem with extra stops, other ones for each `turn`.

    Where the rates look flat, a tighter solve would take the same long steps, and miss the same
    things. Multiples of the golden ratio spread evenly and keep time with no period of the model.
    """
    multiples = np.arange(_EXTRA_STOPS) + 1 + turn * _EXTRA_STOPS
    extra = problem.start + (problem.end - problem.start) * (multiples * _GOLDEN_RATIO % 1)
    groups = [(problem.stops, problem.breaks), (extra, np.zeros(len(extra), bool))]
    stops, breaks = merged_stops(groups, problem.start, problem.end)
    return problem._replace(stops=stops, breaks=breaks)


def relative_errors(values: Floats, exact: Floats, peaks: Floats, allowed: Floats) -> Floats:
    """|value - exact| / max(|exact|, 0.001 × peak), as states × times.

    `peaks` and `allowed` are by state. So much of a difference is allowed, and does not count.
    """
    scale = np.maximum(np.abs(exact), SHARE_OF_PEAK * peaks[:, None] + TINY)
    with np.errstate(over="ignore"):
        errors: Floats = np.maximum(np.abs(values - exact) - allowed[:, None], 0.0) / scale
    return errors
