"""Running totals: recognising one that was given as levels, or as counts per interval.

Each running total repeats the errors of all before it. Fitted as levels with independent errors,
totals give intervals that are far too narrow, and often an order that is not there.
"""

import enum
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.studies.fitting.estimation import Estimation, NullFit
from fracdsl.studies.fitting.free_values import start_time
from fracdsl.studies.fitting.likelihoods import WeightedLeastSquares
from fracdsl.studies.fitting.local_search import descend
from fracdsl.studies.fitting.observations import Observations
from fracdsl.studies.fitting.observed_columns import Series
from fracdsl.studies.fitting.predictions import ROUGH, Predictor

_CUMULATIVE_NAME = re.compile(r"(?<![a-z])(a?cum|kum|running[ _]total|to[ _]date)", re.IGNORECASE)
_TOTAL_NAME = re.compile(r"(?<![a-z])(total|gesamt)", re.IGNORECASE)  # may be a sum over groups too
_FEWEST_VALUES = 4
# Totals are corrected downwards now and then. They still count as rising if at most this share of
# their steps fall (or one), by at most this share of the whole rise.
_MOST_FALLING_STEPS = 0.15
_MOST_FALL = 0.1
# To see whether a quantity ever falls, the model is solved for this many times the data's span.
_SPANS_AHEAD = 10
_TIMES_AHEAD = 100
_LEAST_FALL = 0.01  # of the quantity's range; less may be the solver's error
_LEAST_DECLINE = 0.2  # the same for predicted counts, which then disagree with data that stay up
# For the fits to differences, which only have to place a p-value on one side of 5%.
_TOLERANCE = 1e-6
_MOST_STEPS = 100


class Total(enum.Enum):
    """Whether a series is a running total."""

    NO = enum.auto()
    POSSIBLY = enum.auto()  # it rises as one does, but there is no second sign
    EVIDENTLY = enum.auto()


def recognise_total(estimation: Estimation, series: Series, mean: Floats) -> Total:
    """Whether a series is a running total, though it was not fitted as one. `mean` is its fit.

    Rising values may also be levels, such as the infected early in an outbreak. So it takes a
    second sign: the header, or whole numbers of something that only accumulates.
    """
    if series.is_from_totals or not _rises_like_a_total(series):
        return Total.NO
    if _CUMULATIVE_NAME.search(series.column):
        return Total.EVIDENTLY
    if series.since is not None:
        stays_up = _has_levelled_off(series.values) and _falls(mean, _LEAST_DECLINE)
        return Total.EVIDENTLY if stays_up else Total.POSSIBLY
    if not _only_accumulates(estimation, series):
        return Total.NO
    are_counts = (series.values == series.values.round()).all()
    return Total.EVIDENTLY if are_counts or _TOTAL_NAME.search(series.column) else Total.POSSIBLY


def _has_levelled_off(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps[-1] < steps.max() / 2)


def _falls(values: Floats, share: float) -> bool:
    """Whether the values ever fall by more than this share of their range."""
    falls = np.maximum.accumulate(values) - values
    return bool(falls.max() > share * np.ptp(values))


def _only_accumulates(estimation: Estimation, series: Series) -> bool:
    """Whether the model's quantity goes on without falling, far beyond the data.

    The fit at order 1 is asked if there is one: below that order, even a counter drifts back.
    """
    space = estimation.objective.space
    x = (estimation.order_one or estimation).best.x
    start = start_time(space.module)
    end = start + _SPANS_AHEAD * (series.times[-1] - start)
    ahead = replace(series, times=np.linspace(start, end, _TIMES_AHEAD))
    values = Predictor(space, [ahead], ROUGH).mean(x)
    # Unchecked growth ends in a failed solve, which gives None.
    return values is None or not _falls(values, _LEAST_FALL)


def _rises_like_a_total(series: Series) -> bool:
    """Whether the values rise, with no more than a few small corrections."""
    if len(np.unique(series.times)) < _FEWEST_VALUES:
        return False
    steps = np.diff(series.values)
    falls = steps[steps < 0]
    are_few = len(falls) <= max(1, _MOST_FALLING_STEPS * len(steps))
    return bool(are_few and -falls.sum() < _MOST_FALL * steps.sum())


def p_value_of_differences(
    estimation: Estimation, null: NullFit, series: Sequence[Series], suspects: Sequence[Series]
) -> float:
    """The test of the order once more, with the levels in `suspects` replaced by their differences.

    Both fits are by least squares, from the estimates that are at hand. It is 1 if either fails.
    """
    differenced = [
        _differences(one) if any(one is suspect for suspect in suspects) else one for one in series
    ]
    observations = Observations("", tuple(differenced), "", "")
    likelihood = WeightedLeastSquares(observations.values, observations.series_index)
    predictor = Predictor(estimation.objective.space, differenced, ROUGH)

    def least_deviance(fit: Estimation | NullFit) -> float:
        objective = replace(fit.objective, predictor=predictor, likelihood=likelihood)
        return descend(objective, objective.at(fit.best.x), _TOLERANCE, _MOST_STEPS).deviance

    rise = least_deviance(null) - least_deviance(estimation)
    rank = estimation.information.rank
    if not math.isfinite(rise) or len(observations.values) <= rank:
        return 1.0
    return likelihood.p_value(rise, rank, null.constraints)


def _differences(levels: Series) -> Series:
    """The changes between distinct times. Of repeated measurements, the first is taken."""
    times, firsts = np.unique(levels.times, return_index=True)
    return replace(levels, times=times[1:], values=np.diff(levels.values[firsts]), since=times[:-1])
