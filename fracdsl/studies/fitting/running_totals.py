"""Running totals: telling them from levels, and finding the rows that break their rise.

Each running total repeats the errors of all before it. Fitted as levels with independent errors,
totals give intervals that are far too narrow, and often an order that is not there.
"""

import bisect
import re

import numpy as np

from fracdsl.arrays import Floats, Integers

_TOTAL_NAME = re.compile(r"(?<![a-z])(a?cum|kum|tot|running|gesamt)|to[ _]date", re.IGNORECASE)
_FEWEST_VALUES = 4
# Totals are corrected downwards now and then. They still count as rising if at most this share of
# their steps fall (or one), by at most this share of the whole rise.
_MOST_FALLING_STEPS = 0.15
_MOST_FALL = 0.1
# A predicted increment counts as at least this share of the average one, so that none has no error.
_LEAST_INCREMENT = 0.01


def is_called_total(header: str) -> bool:
    return _TOTAL_NAME.search(header) is not None


def rises_like_a_total(values: Floats) -> bool:
    """Whether values, in the order of time, rise with no more than a few small corrections."""
    if len(values) < _FEWEST_VALUES:
        return False
    steps = np.diff(values)
    falls = steps[steps < 0]
    are_few = len(falls) <= max(1, _MOST_FALLING_STEPS * len(steps))
    return bool(are_few and -falls.sum() < _MOST_FALL * steps.sum())


def errors_accumulate(values: Floats, mean: Floats) -> bool:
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


def longest_rising_run(values: Floats) -> Integers:
    """The indices of a longest subsequence that never falls, by patience sorting.

    It works from the end, so that of a row and a lower one after it, the lower is left out.
    """
    heads: list[int] = []  # for each length, the index with the highest value that starts a run
    successor = {}
    for index in reversed(range(len(values))):
        length = bisect.bisect_right(heads, -values[index], key=lambda head: -values[head])
        successor[index] = heads[length - 1] if length else -1
        heads[length : length + 1] = [index]
    run = [heads[-1]]
    while successor[run[-1]] >= 0:
        run.append(successor[run[-1]])
    return np.array(run)
