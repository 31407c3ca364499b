"""Running totals: recognising one that was given as levels, or as counts per interval.

Each running total repeats the errors of all before it. Fitted as levels with independent errors,
totals give intervals that are far too narrow, and often an order that is not there.
"""

import enum
import re
from dataclasses import replace

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.studies.fitting.estimation import Estimation
from fracdsl.studies.fitting.free_values import start_time
from fracdsl.studies.fitting.observed_columns import Series
from fracdsl.studies.fitting.predictions import ROUGH, Predictor

_CUMULATIVE_NAME = re.compile(r"(?<![a-z])(a?cum|kum|running[ _]total|to[ _]date)", re.IGNORECASE)
_TOTAL_NAME = re.compile(r"(?<![a-z])(total|gesamt)", re.IGNORECASE)  # may be a sum over groups too
_FEWEST_VALUES = 4
# Totals are corrected downwards now and then. They still count as rising if at most this share of
# their steps fall (or one), by at most this share of the whole rise.
_MOST_FALLING_STEPS = 0.15
_MOST_FALL = 0.1
# A predicted increment counts as at least this share of the average one, so that none has no error.
_LEAST_INCREMENT = 0.01
# To see whether a quantity ever falls, the model is solved for this many times the data's span.
_SPANS_AHEAD = 10
_TIMES_AHEAD = 100
_LEAST_FALL = 0.01  # of the quantity's range; less may be the solver's error
_LEAST_DECLINE = 0.2  # the same for predicted counts, which then disagree with data that stay up


class Total(enum.Enum):
    """Whether a series is a running total."""

    NO = enum.auto()
    POSSIBLY = enum.auto()  # by its residuals, which a misfit can also cause
    EVIDENTLY = enum.auto()


def recognise_total(estimation: Estimation, series: Series, mean: Floats) -> Total:
    """Whether a series is a running total, though it was not fitted as one. `mean` is its fit.

    Rising values may also be levels, such as the infected early in an outbreak. So it takes a
    second sign: the header, counts of something that only accumulates, or errors that add up.
    """
    if series.is_from_totals or not _rises_like_a_total(series.values):
        return Total.NO
    if _CUMULATIVE_NAME.search(series.column):
        return Total.EVIDENTLY
    if series.since is not None:
        stays_up = _has_levelled_off(series.values) and _falls(mean, _LEAST_DECLINE)
        return Total.EVIDENTLY if stays_up else Total.NO
    if not _only_accumulates(estimation, series):
        return Total.NO
    are_counts = (series.values == series.values.round()).all()
    if are_counts or _TOTAL_NAME.search(series.column):
        return Total.EVIDENTLY
    return Total.POSSIBLY if _errors_accumulate(series.values, mean) else Total.NO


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
    return values is None or not _falls(
        values, _LEAST_FALL
    )  # unchecked growth ends in a failed solve


def _rises_like_a_total(values: Floats) -> bool:
    """Whether values, in the order of time, rise with no more than a few small corrections."""
    if len(values) < _FEWEST_VALUES:
        return False
    steps = np.diff(values)
    falls = steps[steps < 0]
    are_few = len(falls) <= max(1, _MOST_FALLING_STEPS * len(steps))
    return bool(are_few and -falls.sum() < _MOST_FALL * steps.sum())


def _errors_accumulate(values: Floats, mean: Floats) -> bool:
    """Whether the residuals are likelier as sums of independent errors than as independent ones.

    Each side takes the likeliest of normal errors whose variance is constant, or grows with the
    predicted value or its square. For the sums, that value is the increment.
    """
    residuals = values - mean
    independent = _least_deviance(residuals[1:], mean[1:])
    accumulated = _least_deviance(np.diff(residuals), np.diff(mean))
    return accumulated < independent


def _least_deviance(errors: Floats, predicted: Floats) -> float:
    """-2 log L up to a constant, with variances in proportion to the best power of `predicted`."""
    sizes = abs(predicted)
    if not (sizes.any() and errors.any()):
        return np.inf
    sizes = np.maximum(sizes / sizes.mean(), _LEAST_INCREMENT)
    deviances = [
        len(errors) * np.log(np.mean(errors**2 / variances)) + np.log(variances).sum()
        for variances in (sizes**0, sizes, sizes**2)
    ]
    return float(min(deviances))
