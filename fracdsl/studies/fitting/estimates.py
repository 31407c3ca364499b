"""Each free value with its uncertainty, and a flag where the data do not pin it down."""

import math
from collections.abc import Sequence

import numpy as np

from fracdsl.names import listing
from fracdsl.studies.fitting.curvature import Curvature
from fracdsl.studies.fitting.problem import Point, Problem
from fracdsl.studies.fitting.profiles import Profiler
from fracdsl.studies.fitting.results import Estimate
from fracdsl.studies.fitting.search import Progress
from fracdsl.studies.fitting.unknowns import Unknown

_TOO_FINE = 1e-5  # a relative scatter at which the profile would measure the solver, and the model is linear anyway
_WIDE_ORDERS = 0.5
_WIDE_FACTOR, _HOPELESS_FACTOR = 5, 100  # between the ends of an interval


def estimate_all(
    problem: Problem, best: Point, curvature: Curvature, optima: Sequence[Point], progress: Progress, may_improve: bool
) -> dict[str, Estimate]:
    """`optima` are where the other starts ended. With `may_improve`, a better fit raises `BetterFit`."""
    profiler = Profiler(problem, best, curvature, may_improve=may_improve)
    rivals = [point for point in optima if point.misfit < best.misfit + profiler.allowance]
    estimates = {}
    for position, unknown in enumerate(problem.free):
        progress("finding intervals", position, len(problem.free))
        if curvature.flat[position]:
            reason = _why_flat(problem, best, curvature, position)
            estimates[unknown.name] = Estimate(float(best.x[position]), None, None, "undetermined", reason)
        else:
            estimates[unknown.name] = _profiled(problem, best, curvature, profiler, rivals, position)
    return estimates


def _why_flat(problem: Problem, best: Point, curvature: Curvature, position: int) -> str:
    if curvature.inert[position]:
        is_unused = problem.free[position].is_slope and (problem.predictor.unknowns.orders(best.x) <= 1).any()
        return "a slope counts only above order 1" if is_unused else "changing it does not change the fit"
    partners = [problem.free[other].name for other in np.flatnonzero(curvature.tied[position]) if other != position]
    return f"a change in it can be undone by changing {listing(partners) or 'the others'}"


def _profiled(
    problem: Problem, best: Point, curvature: Curvature, profiler: Profiler, rivals: Sequence[Point], position: int
) -> Estimate:
    value, error = float(best.x[position]), float(curvature.errors[position])
    bounds = float(problem.low[position]), float(problem.high[position])
    scatter = np.sqrt(problem.likelihood.variance(best.mean, best.spread).sum()) / (np.linalg.norm(best.mean) or 1)
    if scatter < _TOO_FINE and 0 < error < 0.01 * max(abs(value), problem.sizes[position]):
        reach = error * problem.likelihood.quantile(curvature.rank)
        low, high = max(value - reach, bounds[0]), min(value + reach, bounds[1])
    else:
        low, high = profiler.limit(position, -1, best), profiler.limit(position, 1, best)
    margin = 0.05 * (high - low) + 1e-3 * abs(value) if math.isfinite(high - low) else 0.0
    apart = [point for point in rivals if not low - margin <= point.x[position] <= high + margin]
    if not apart and position in profiler.cut_short:
        return Estimate(value, None, (low, high), "weak", "its interval ends where the model can no longer be solved")
    if not apart:
        # Where bounds or a bent valley make the two disagree, it is the curvature that misleads.
        implied = (high - low) / (2 * problem.likelihood.quantile(curvature.rank))
        error = error if implied / 2 < error < implied * 2.5 else implied
        return _judged(problem.free[position], value, error, (low, high), bounds)
    apart.sort(key=lambda point: point.x[position])
    low = min(low, profiler.limit(position, -1, apart[0]))
    high = max(high, profiler.limit(position, 1, apart[-1]))
    other = min(apart, key=lambda point: point.misfit).x[position]
    return Estimate(value, None, (low, high), "undetermined", f"a separate fit, with {other:.4g}, is about as good")


def _judged(
    unknown: Unknown, value: float, error: float, interval: tuple[float, float], bounds: tuple[float, float]
) -> Estimate:
    low, high = interval
    if interval == bounds:
        return Estimate(value, None, interval, "undetermined", "any value that it may take fits about as well")
    if math.isinf(high - low):
        side = "upper" if math.isinf(high) else "lower"
        return Estimate(value, None, interval, "undetermined", f"the data set no {side} limit")
    factor = max(low / high, high / low) if low * high > 0 else math.nan
    if factor > _HOPELESS_FACTOR:
        return Estimate(value, None, interval, "undetermined", f"its interval spans a factor of {factor:,.0f}")
    if value in bounds:
        if unknown.keeps_sign and value == 0:
            reason = "it has no bounds and was kept from changing sign, which the data do not clearly ask for"
        else:
            reason = f"the fit would be better {'below' if value == bounds[0] else 'above'} {value:g}, or as good"
        return Estimate(value, None, interval, "on bound", reason)
    if unknown.sets_order:
        reason = "its interval is wide for an order" if high - low > _WIDE_ORDERS else ""
    elif low <= 0 <= high:
        reason = "the data cannot tell it from 0"
    elif factor > _WIDE_FACTOR:
        reason = f"its interval spans a factor of {factor:.0f}"
    else:
        reason = ""
    if not reason and high - low > (bounds[1] - bounds[0]) / 2 and (low in bounds or high in bounds):
        reason = "its interval is limited by a bound rather than by the data"
    return Estimate(value, error, interval, "weak" if reason else "ok", reason)
