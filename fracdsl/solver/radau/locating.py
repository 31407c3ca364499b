"""Finding the first change of a gap's sign, within a step, at which the solve must pause.

The search marches along the step's polynomial in *windows*. In each, a gap is evaluated at eight
points. A window in which those do not follow the gap is halved, so neither a fast wave nor a jump
hides a crossing. A gap that comes near 0 is also evaluated where it turns. A change of sign is then
narrowed down to two neighbouring numbers, so that the gap has truly changed where the solve pauses.

Positions are shares of the step.
"""

import math

import numpy as np

from fracdsl.solver.evaluation import evaluate
from fracdsl.solver.events.gaps import UNDEFINED, ZERO, change_bit, sign_of
from fracdsl.solver.jit import jit
from fracdsl.solver.problem import EPSILON
from fracdsl.solver.radau.crossings import turning_point
from fracdsl.solver.radau.probes import place_at
from fracdsl.solver.radau.state import Run
from fracdsl.solver.radau.stops import next_stop
from fracdsl.solver.radau.tableau import NODES, STAGES, STAGES_AT_START

NOT_FOUND = math.inf
# After the window's points, `gaps.values` has a row for each end of a bracket, one for the gaps'
# rounding, and one for the far end of the bracket before it was narrowed.
_LOW = STAGES + 1
_HIGH = STAGES + 2
_ROUNDING = STAGES + 3
_BEYOND = STAGES + 4
_MIDDLE = STAGES // 2 + 1  # of the points
_POINTS = np.concatenate([np.zeros(1), NODES])

# The points follow a gap if the nodes predict its value at the window's start to this share of its
# range. One that stays so many times its range away from 0 need not be followed.
_FOLLOWED = 1e-4
_FAR = 20
_FURTHER = 1e-7  # for `_has_leapt`
_JITTER = 1e-13  # the polynomial's own rounding is like a move by less than this
# Between the points a gap may go beyond their range by this share of it.
_OVERSHOOT = 0.25
# The prediction multiplies rounding by about ten. The nudges allow for that.
_NUDGE = 32 * EPSILON
_UNEVEN = 2.472
_NARROWEST_WINDOW = 1e-13
# If this many windows cover less than `_NOISE` of the step, they are following rounding.
_MOST_WINDOWS = 1000
_NOISE = 1e-7
_MOST_SPLITS = 200
_SECANT_SPLITS = 12  # after these, every other split is a bisection


@jit
def find_crossing(run: Run, h: float, limit: float) -> float:
    """The position of the first pause up to `limit`, or NOT_FOUND. The stages must be solved.

    `probes.outside` gets the states there, and `probes.inside` those just before. `new_signs` are
    the signs just before the pause, or else at the limit. A result below 0 says that the search
    has given up, and could cover minus that position.
    """
    gaps = run.watching.gaps
    for k in range(len(gaps.rows)):
        gaps.new_signs[k] = gaps.signs[k]
        gaps.values[_ROUNDING, k] = 0.0
    if not _may_cross(run):
        return NOT_FOUND

    left = 0.0
    width = limit
    windows = 0
    _evaluate_gaps(run, h, left, 0)
    while left < limit:
        windows += 1
        if windows == _MOST_WINDOWS and left > _NOISE:
            return -left / 2
        right = min(left + width, limit)
        for point in range(1, STAGES + 1):
            _evaluate_gaps(run, h, _position(left, right, _POINTS[point]), point)
        if windows < _MOST_WINDOWS and width > _NARROWEST_WINDOW and not _are_followed(run):
            _estimate_rounding(run, h, _position(left, right, _POINTS[_MIDDLE]))
            if not _are_followed(run):
                width /= 2
                continue

        changed = _first_change(run, h, left, right)
        if changed != NOT_FOUND and _pauses_at_change(run):
            run.work.verdict.is_leap = _has_leapt(run, h, changed)
            return changed
        left = min(changed, right)
        width *= 2
        for k in range(len(gaps.rows)):
            gaps.values[_ROUNDING, k] = 0.0
            gaps.values[0, k] = gaps.values[STAGES if changed == NOT_FOUND else _HIGH, k]
    return NOT_FOUND


@jit
def time_in_step(run: Run, h: float, x: float) -> float:
    """The true time, which unlike `time_at` may be a break itself."""
    clock = run.work.clock
    t: float = min(clock.origin + (clock.offset + x * h), next_stop(run))
    return t


@jit
def _position(left: float, right: float, share: float) -> float:
    return right if share == 1.0 else left + share * (right - left)


@jit
def _evaluate_gaps(run: Run, h: float, x: float, point: int) -> None:
    probes = run.work.probes
    gaps = run.watching.gaps
    place_at(run.work, x, probes.point)
    evaluate(run.problem, time_in_step(run, h, x), probes.point, probes.results)
    for k in range(len(gaps.rows)):
        gaps.values[point, k] = probes.results[gaps.rows[k]] - gaps.levels[k]


@jit
def _estimate_rounding(run: Run, h: float, x: float) -> None:
    """How far the gaps at the middle point move if the time and the states are rounded otherwise.

    Two uneven nudges are tried, so that neither a difference of states nor a jump decides it.
    """
    probes = run.work.probes
    gaps = run.watching.gaps
    t = time_in_step(run, h, x)
    for direction in (1.0, -1.0):
        place_at(run.work, x, probes.point)
        for i in range(len(probes.point)):
            probes.point[i] *= 1.0 + direction * _NUDGE * (1.0 + (i * _UNEVEN) % 4.0)
        evaluate(run.problem, t * (1.0 - direction * _NUDGE), probes.point, probes.results)
        for k in range(len(gaps.rows)):
            moved = abs(probes.results[gaps.rows[k]] - gaps.levels[k] - gaps.values[_MIDDLE, k])
            least = moved if direction > 0.0 else min(moved, gaps.values[_ROUNDING, k])
            gaps.values[_ROUNDING, k] = least


@jit
def _may_cross(run: Run) -> bool:
    """A first look, for free: at the gaps as the last pass of Newton's method left them."""
    work = run.work
    gaps = run.watching.gaps
    may_cross = False
    for k in range(len(gaps.rows)):
        row = gaps.rows[k]
        gaps.values[0, k] = work.linearisation.results[row] - gaps.levels[k]
        for s in range(STAGES):
            gaps.values[s + 1, k] = work.stages.results[s, row] - gaps.levels[k]
        for point in range(STAGES + 1):
            may_cross |= sign_of(gaps.values[point, k]) != gaps.signs[k]
        may_cross |= _is_near_zero(run, k)
    return may_cross or not _are_followed(run)


@jit
def _range_of(run: Run, k: int) -> tuple[float, float]:
    values = run.watching.gaps.values
    low = high = values[0, k]
    for point in range(1, STAGES + 1):
        low = min(low, values[point, k])
        high = max(high, values[point, k])
    return low, high


@jit
def _is_near_zero(run: Run, k: int) -> bool:
    low, high = _range_of(run, k)
    margin = _OVERSHOOT * (high - low)
    return low - margin < 0.0 < high + margin


@jit
def _are_followed(run: Run) -> bool:
    values = run.watching.gaps.values
    for k in range(values.shape[1]):
        miss = 0.0
        for s in range(STAGES):
            miss += STAGES_AT_START[s] * (values[s + 1, k] - values[0, k])
        low, high = _range_of(run, k)
        is_far = max(low, -high) > _FAR * (high - low)
        if abs(miss) > _FOLLOWED * (high - low) + values[_ROUNDING, k] and not is_far:
            return False
    return True


@jit
def _differs(run: Run, point: int) -> bool:
    gaps = run.watching.gaps
    differs = False
    for k in range(len(gaps.rows)):
        differs |= sign_of(gaps.values[point, k]) != gaps.new_signs[k]
    return differs


@jit
def _first_change(run: Run, h: float, left: float, right: float) -> float:
    """The first position in the window at which a sign differs from `new_signs`, or NOT_FOUND."""
    gaps = run.watching.gaps
    first = NOT_FOUND  # as a share of the window
    for point in range(STAGES, -1, -1):
        if _differs(run, point):
            first = _POINTS[point]
    for k in range(len(gaps.rows)):
        if not _is_near_zero(run, k):
            continue
        for direction in (-1.0, 1.0):
            is_away_from_zero = direction * (gaps.new_signs[k] - ZERO) > 0.0
            if is_away_from_zero or not _may_turn(run, k, direction, first):
                continue
            for point in range(STAGES + 1):
                run.work.probes.watched[point] = gaps.values[point, k]
            turn = turning_point(run.work, run.work.probes.watched, direction)
            if turn < first:
                _evaluate_gaps(run, h, _position(left, right, turn), _HIGH)
                first = turn if _differs(run, _HIGH) else first
    if first == NOT_FOUND:
        return NOT_FOUND

    before = 0.0
    for share in _POINTS:
        before = share if share < first else before
    return _narrow(run, h, _position(left, right, before), _position(left, right, first))


@jit
def _may_turn(run: Run, k: int, direction: float, until: float) -> bool:
    """Whether a gap's slope in this direction ever falls to an eighth of another, before `until`.

    A gap that runs steadily on has no turn, and is spared the search for one.
    """
    values = run.watching.gaps.values
    least = math.inf
    most = 0.0
    for point in range(STAGES):
        rise = direction * (values[point + 1, k] - values[point, k])
        slope = rise / (_POINTS[point + 1] - _POINTS[point])
        least = min(least, abs(slope))
        most = max(most, abs(slope))
        if point and rise * direction * (values[point, k] - values[point - 1, k]) <= 0.0:
            return True
    return until > 0.0 and least < most / 8


@jit
def _narrow(run: Run, h: float, low: float, high: float) -> float:
    """Close in on the first change between two positions, by the Illinois method and bisection."""
    gaps = run.watching.gaps
    values = gaps.values
    _evaluate_gaps(run, h, low, _LOW)
    _evaluate_gaps(run, h, high, _HIGH)
    for k in range(len(gaps.rows)):
        values[_BEYOND, k] = values[_HIGH, k]
    low_weight = high_weight = 1.0
    least_move = EPSILON
    for split in range(_MOST_SPLITS):
        width = high - low
        if width <= EPSILON * max(high, 1e-3):
            break
        share = 0.5
        if split < _SECANT_SPLITS or split % 2:
            for k in range(len(gaps.rows)):
                if sign_of(values[_HIGH, k]) != gaps.new_signs[k]:
                    at_low = low_weight * values[_LOW, k]
                    share = at_low / (at_low - high_weight * values[_HIGH, k])
        move = min(least_move, width / 2)
        x = low + (share if 0.0 <= share <= 1.0 else 0.5) * width
        if not low + move < x < high - move:  # at an end the gap is 0, perhaps for a stretch
            x = min(max(x, low + move), high - move)
            least_move *= 4

        _evaluate_gaps(run, h, x, 0)
        if _differs(run, 0) and not _flickers(run, h, x):
            high = x
            end = _HIGH
            low_weight, high_weight = (low_weight / 2 if high_weight == 1.0 else 0.999), 1.0
        else:
            low = x
            end = _LOW
            high_weight, low_weight = (high_weight / 2 if low_weight == 1.0 else 0.999), 1.0
        for k in range(len(gaps.rows)):
            values[end, k] = values[0, k]
    place_at(run.work, low, run.work.probes.inside)
    place_at(run.work, high, run.work.probes.outside)
    return high


@jit
def _flickers(run: Run, h: float, x: float) -> bool:
    """Whether a gap at point 0, which is at `x`, has a sign that is only rounding.

    A gap that falls through 0 may read 0, then above, and only then below. It must not be taken to
    have risen. So a sign that is not on its way across the bracket counts only if it is clear.
    """
    gaps = run.watching.gaps
    for k in range(len(gaps.rows)):
        before = gaps.new_signs[k]
        here = sign_of(gaps.values[0, k])
        beyond = sign_of(gaps.values[_BEYOND, k])
        is_on_its_way = min(before, beyond) <= here <= max(before, beyond)
        if is_on_its_way or max(before, here, beyond) == UNDEFINED:
            continue
        _evaluate_gaps(run, h, x + _JITTER, _MIDDLE)
        _estimate_rounding(run, h, x + _JITTER)
        jitter = abs(gaps.values[_MIDDLE, k] - gaps.values[0, k])
        if abs(gaps.values[0, k]) <= jitter + gaps.values[_ROUNDING, k]:
            return True
    return False


@jit
def _has_leapt(run: Run, h: float, x: float) -> bool:
    """Whether a gap that has changed sides has jumped over 0, and so never been 0.

    A continuous one changes far more over a little way back than across the bracket.
    """
    gaps = run.watching.gaps
    values = gaps.values
    for k in range(len(gaps.rows)):
        low = values[_LOW, k]
        high = values[_HIGH, k]
        if low * high < 0.0:
            _evaluate_gaps(run, h, x - _FURTHER, _MIDDLE)
            _estimate_rounding(run, h, x - _FURTHER)
            further = abs(values[_MIDDLE, k] - low) + values[_ROUNDING, k]
            if min(abs(low), abs(high)) > further:
                return True
    return False


@jit
def _pauses_at_change(run: Run) -> bool:
    """Whether the change that was just narrowed down needs a pause. If not, take its signs."""
    gaps = run.watching.gaps
    for k in range(len(gaps.rows)):
        if gaps.pauses[k] & change_bit(gaps.new_signs[k], sign_of(gaps.values[_HIGH, k])):
            return True
    for k in range(len(gaps.rows)):
        gaps.new_signs[k] = sign_of(gaps.values[_HIGH, k])
    return False
