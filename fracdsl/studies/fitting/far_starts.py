"""A better start for a search that began orders of magnitude away from the estimate.

Far from the estimate the deviance is flat: an outbreak that is over before the first observation,
or that never takes off, fits as badly at any rate. The mean square of log(μ/y) still has a slope
there, and is minimised over powers of ten by coordinate search.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.studies.fitting.objective import Objective, Point

# A fit is poor if it leaves more than this share of a series' variation about its average.
_POOR_SHARE = 0.1
# A value is on a plateau if halving it changes the deviance by less than this.
_FAINT_RISE = 1.0
# A value this many times above or below its start needs steps and tolerances of another size.
_FAR_FACTOR = 1000

# A start is far off if it misses the data tenfold, and another has this share of its misfit.
_FAR_MISFIT = math.log(10) ** 2
_NEARER_SHARE = 0.5

_DECADES = 15  # how far a sweep reaches on either side
_MOST_MOVES = 6
_LEAST_GAIN = 0.02  # a move must lower the misfit by this share, so that no value drifts
_FLOOR_SHARE = 0.01  # of a series' smallest value above 0: the log turns linear there


class _Trial(NamedTuple):
    x: Floats
    misfit: float


def nearer_start(objective: Objective) -> Floats | None:
    """A start of the right size, if the given one predicts values of quite another size."""
    start = objective.space.start
    misfit = _log_misfit(objective, start)
    if not _FAR_MISFIT < misfit < math.inf:
        return None
    nearer = _of_right_size(objective, start)
    return nearer if _log_misfit(objective, nearer) < _NEARER_SHARE * misfit else None


def looks_sound(objective: Objective, point: Point) -> bool:
    """Whether a search settled on a good fit, in which every value has an effect."""
    if not point.converged or _fits_poorly(objective, point):
        return False
    return not has_value_without_effect(objective, point)


def other_starts(objective: Objective, best: Point | None) -> Iterator[Floats]:
    """Starts to search from again, unless `best`, the end of a search so far, looks sound."""
    if best is not None and looks_sound(objective, best):
        return
    first = np.clip(objective.space.start, objective.low, objective.high)
    tried = [first] if best is None else [first, best.x]
    for origin in _origins(objective, first, best):
        start = _of_right_size(objective, origin)
        if not any(np.array_equal(start, earlier) for earlier in tried):
            tried.append(start)
            yield start


def _origins(objective: Objective, first: Floats, best: Point | None) -> Iterator[Floats]:
    """Where to begin a coordinate search. It is greedy, so one origin is not enough."""
    yield first
    if best is None:
        return
    yield best.x
    # A value without effect has drifted at random. Its start may be nearer, and so may 1.
    idle = [place for place in _scalable(objective) if not _has_effect(objective, best, place)]
    for values in (first[idle], np.sign(first[idle])):
        origin = best.x.copy()
        origin[idle] = values
        if idle and objective.allows(origin):
            yield origin


def sizes_of_estimate(objective: Objective, best: Point) -> Floats:
    """The starts, with each replaced by its estimate if that has an effect and is of another size.

    Steps and tolerances are scaled to the starts, and would not suit such an estimate.
    """
    sizes = objective.space.start
    ratios = abs(best.x) / objective.typical_sizes
    for position in _scalable(objective):
        is_far = not 1 / _FAR_FACTOR < ratios[position] < _FAR_FACTOR
        if is_far and _has_effect(objective, best, position):
            sizes[position] = best.x[position]
    return sizes


def has_value_without_effect(objective: Objective, point: Point) -> bool:
    return not all(_has_effect(objective, point, position) for position in _scalable(objective))


def _has_effect(objective: Objective, point: Point, position: int) -> bool:
    """Whether halving a value, or doubling it if it cannot be halved, changes the deviance."""
    x = point.x.copy()
    x[position] /= 2
    if not objective.allows(x):
        x[position] = 2 * point.x[position]
    return abs(objective.at(x).deviance - point.deviance) > _FAINT_RISE


def _fits_poorly(objective: Objective, point: Point) -> bool:
    likelihood = objective.likelihood
    for index in np.unique(likelihood.series_index):
        members = likelihood.series_index == index
        observed = likelihood.observed[members]
        if np.mean((observed - point.mean[members]) ** 2) > _POOR_SHARE * observed.var():
            return True
    return False


def _of_right_size(objective: Objective, x: Floats) -> Floats:
    """x with values moved by powers of ten, until the predictions are nearest the data's size."""
    least = _log_misfit(objective, x)
    positions = _scalable(objective)
    # All values also move together, as rates must if they are in another unit of time.
    groups = [[position] for position in positions]
    if len(positions) > 1:
        groups.append(positions)

    for _ in range(_MOST_MOVES):
        trials: list[_Trial] = []
        for group, factor in itertools.product(groups, (0.1, 10.0)):
            trials += _sweep(objective, x, group, factor, is_solved=math.isfinite(least))
        best = min(trials, key=lambda trial: trial.misfit, default=None)
        if best is None or not best.misfit < (1 - _LEAST_GAIN) * least:
            break
        x, least = best
    return x


def _scalable(objective: Objective) -> list[int]:
    """The positions of the values that vary and set no order."""
    varying: list[int] = objective.varying.tolist()
    return [position for position in varying if not objective.free[position].sets_order]


def _sweep(
    objective: Objective, x: Floats, group: list[int], factor: float, *, is_solved: bool
) -> Iterator[_Trial]:
    """x with the values of `group` times each power of `factor` that their bounds allow.

    It ends where solves begin to fail, since those are the slow ones. `is_solved` is that of x.
    """
    sizes = np.where(x == 0, objective.typical_sizes, x)[group]
    for power in range(1, _DECADES + 1):
        moved = x.copy()
        moved[group] = sizes * factor**power
        if not objective.allows(moved):
            return
        misfit = _log_misfit(objective, moved)
        if math.isfinite(misfit):
            is_solved = True
            yield _Trial(moved, misfit)
        elif is_solved:
            return


def _log_misfit(objective: Objective, x: Floats) -> float:
    """The mean square of log(μ/y), with asinh for the log so that 0 and signs do no harm."""
    mean = objective.predictor.mean(x)
    if mean is None:
        return math.inf
    likelihood = objective.likelihood
    floors = np.ones(len(mean))
    for index in np.unique(likelihood.series_index):
        members = likelihood.series_index == index
        sizes = abs(likelihood.observed[members])
        if sizes.any():
            floors[members] = _FLOOR_SHARE * sizes[sizes > 0].min()
    return float(
        np.mean((np.arcsinh(mean / floors) - np.arcsinh(likelihood.observed / floors)) ** 2)
    )
