"""Finds the changes of the watched values, by interval bisection from left to right.

A stretch on which the bounds show that no watched value can change is passed, and the next is
longer. Any other is shortened, down to a resolution at which its end is simply evaluated. If a
value has changed there, plain bisection finds the time of the change to rounding. A pulse shorter
than the resolution can be missed.
"""

from typing import NamedTuple

from fracdsl.arrays import Booleans, Floats, Integers
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.switches.intervals import bound

# What may happen in a stretch, from the least serious to the most.
_NO_CHANGE = 0
_SMOOTH_FEATURE = 1
_BREAK = 2

# Stretches grow more slowly than they shrink, so that few are tried in vain near a switch.
_GROWTH = 1.5
_SHRINKAGE = 4
_RESOLUTION = 1e-10  # of the span: the shortest stretch that is bounded
_ROUNDING = 1e-15  # of |t|: a shorter stretch would not move t
# Bisection ends at this share of the span. Towards t = 0 it would go through every exponent.
_CLOSE_ENOUGH = 1e-25
# After so many undecided stretches with no stop between, the resolution is made twice as coarse.
_PATIENCE = 3000
# One call tries this many stretches for each place in `stops`, so Python gets a turn for Ctrl-C.
_STRETCHES_PER_STOP = 200


class March(NamedTuple):
    code: Floats  # the tape's instructions, one to a row
    const: Floats
    watched: Integers  # positions in `code`
    is_break: Booleans  # for each watched value
    span: float
    bounds: Floats  # scratch: each instruction's lower and upper bound
    current: Floats  # scratch: the watched values where the march stands
    stops: Floats  # the result: the times that are found
    breaks: Booleans  # the result: whether each stop is a break


@jit
def _change_within(march: March, start: float, end: float) -> int:
    """The most serious way in which a watched value may differ from its current one."""
    bound(march.code, march.const, start, end, march.bounds)
    worst = _NO_CHANGE
    for k in range(len(march.watched)):
        low = march.bounds[march.watched[k], 0]
        high = march.bounds[march.watched[k], 1]
        current = march.current[k]
        stays_equal = low == current and high == current
        stays_nan = low != low and high != high and current != current
        if not stays_equal and not stays_nan:
            worst = max(worst, _BREAK if march.is_break[k] else _SMOOTH_FEATURE)
    return worst


@jit
def _stand_at(march: March, t: float) -> None:
    """Set `current` to the watched values at `t`."""
    bound(march.code, march.const, t, t, march.bounds)
    for k in range(len(march.watched)):
        march.current[k] = march.bounds[march.watched[k], 0]


@jit
def _first_change(march: March, before: float, after: float) -> float:
    """The time of a change, by bisection. `before` has the current values, and `after` has not."""
    while after - before > _CLOSE_ENOUGH * march.span:
        middle = (before + after) / 2
        if not before < middle < after:  # they are neighbouring floats
            break
        if _change_within(march, middle, middle) == _NO_CHANGE:
            before = middle
        else:
            after = middle
    return after


def _march(march: March, t: float, end: float) -> tuple[float, int, float]:
    """March from `t` towards `end`.

    Returns the time reached, the number of entries written to `stops` and `breaks`, and the *blind
    width*: the longest stretch that was passed although a pair of breaks could hide in it.
    """
    width = end - t
    resolution = _RESOLUTION * march.span
    found = 0
    last_stop = t
    last_gap = end - t
    undecided = 0
    blind_width = 0.0
    _stand_at(march, t)
    for _ in range(_STRETCHES_PER_STOP * len(march.stops)):
        if t >= end or found == len(march.stops):
            break
        stretch_end = min(t + max(width, resolution, _ROUNDING * abs(t)), end)
        possible = _change_within(march, t, stretch_end)
        if possible == _NO_CHANGE:
            t = stretch_end
            width *= _GROWTH
        elif width > resolution:
            width /= _SHRINKAGE
        elif _change_within(march, stretch_end, stretch_end) != _NO_CHANGE:
            t = _first_change(march, t, stretch_end)
            march.stops[found] = t
            march.breaks[found] = _change_within(march, t, t) == _BREAK
            found += 1
            _stand_at(march, t)
            resolution = _RESOLUTION * march.span
            undecided = 0
            # Pulses alternate short gaps with long ones, so try the longer of the last two.
            width = max(last_gap, t - last_stop)
            last_gap = t - last_stop
            last_stop = t
        else:
            # The bounds are too wide to tell, as where a curve touches 0, so pass on.
            if possible == _BREAK:
                blind_width = max(blind_width, resolution)
            t = stretch_end
            width = 2 * resolution
            undecided += 1
            if undecided % _PATIENCE == 0:
                resolution *= 2.0
    return t, found, blind_width


march_on = Entry(_march, "the search for switches in time")
