"""Joins stops, the times that no step may cross, from several sources into one list."""

import math

import numpy as np

from fracdsl.arrays import Booleans, Floats
from fracdsl.solver.problem import BLUR

# A stop within this share of the span from t = 0 is moved to 0, which bisection only approaches.
_NEAR_ZERO = 1e-22

# Times, and whether each is a break.
Found = tuple[Floats, Booleans]


def merged_stops(found: list[Found], start: float, end: float) -> Found:
    """Merge groups of stops into one rising list, strictly inside the span.

    Times that differ only by rounding become one stop, which is a break if any of them is.
    """
    times = np.concatenate([np.empty(0), *(times for times, _ in found)])
    breaks = np.concatenate([np.empty(0, bool), *(breaks for _, breaks in found)])
    near_zero = _NEAR_ZERO * (end - start)
    times[np.abs(times) < near_zero] = 0.0

    is_inside = (times > start + BLUR * abs(start) + near_zero) & (times < end - BLUR * abs(end))
    rising = np.argsort(times[is_inside], kind="stable")
    times = times[is_inside][rising]
    breaks = breaks[is_inside][rising]
    if not len(times):
        return times, breaks

    gaps = np.diff(times, prepend=-math.inf)
    firsts = np.flatnonzero(gaps > BLUR / 2 * np.abs(times))
    return times[firsts], np.logical_or.reduceat(breaks, firsts)
