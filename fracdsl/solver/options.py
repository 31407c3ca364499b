"""The choices that a solve takes, checked: the method, its tolerances or step, and the times."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracdsl.arrays import Floats
from fracdsl.errors import UsageError, warn
from fracdsl.names import did_you_mean
from fracdsl.solver.problem import BLUR

ADAPTIVE_METHOD = "radau"
METHODS = (ADAPTIVE_METHOD, "pece", "trapezoid", "euler", "gem", "adams-bashforth")
DEFAULT_RTOL = 1e-8
# No tighter rtol can be met, since a step's own rounding is about this large.
TIGHTEST_RTOL = 1e-13
# A looser rtol would save next to nothing, and Newton's method could settle on a wrong root.
LOOSEST_RTOL = 1e-3
DEFAULT_POINTS = 201
# A time may lie beyond the end by this share of the span, as the rounding of a grid puts it.
END_SLACK = 1e-12
# Shorter spans leave no room for steps above `problem.SHORTEST` of them.
SHORTEST_SPAN = 1e-100
# The span that is solved if only the start time is asked for, as a share of that time or of 1.
_TOKEN_SPAN = 1e-6
_NO_ATOL = np.empty(0)
_DATES = (np.datetime64, np.timedelta64)  # `float` would give their nanoseconds
_NON_REAL_KINDS = "cmM"  # NumPy's codes for complex numbers, durations and dates


class Options(NamedTuple):
    method: str = ADAPTIVE_METHOD
    rtol: float = DEFAULT_RTOL
    atol: Floats = _NO_ATOL  # for each state, or empty
    step: float = 0.0  # of a fixed-step method

    @property
    def is_adaptive(self) -> bool:
        return self.method == ADAPTIVE_METHOD


_DEFAULTS = Options()


def checked_options(
    states: int, method: str, rtol: float | None, atol: ArrayLike | None, step: float | None
) -> Options:
    """Check the options that a user gave, with None for those left out, or raise `UsageError`.

    `rtol` is clamped between TIGHTEST_RTOL and LOOSEST_RTOL, with a warning only if too tight.
    """
    if method not in METHODS:
        suggestion = did_you_mean(str(method), METHODS)
        raise UsageError(f"no method is named {method}.{suggestion} Use {', '.join(METHODS)}.")
    if method == ADAPTIVE_METHOD:
        if rtol is atol is step is None:
            return _DEFAULTS
        if step is not None:
            raise UsageError(
                "the default method chooses its own steps. "
                "Give it a tolerance, or choose a fixed-step method."
            )
        return Options(method, _checked_rtol(rtol), _checked_atol(atol, states))
    if step is None:
        raise UsageError(f"the method {method} needs a step, such as --step 0.01 or step=0.01")
    if rtol not in (None, DEFAULT_RTOL) or atol is not None:
        raise UsageError(f"the method {method} has a fixed step, and takes no tolerance")
    return Options(method, step=_positive("step", step))


def _checked_rtol(rtol: float | None) -> float:
    if rtol is None:
        return DEFAULT_RTOL
    rtol = _positive("rtol", rtol)
    if rtol >= 1:
        raise UsageError(f"rtol is a relative error, so it must be below 1, not {rtol:g}")
    if rtol < TIGHTEST_RTOL:
        warn(f"rtol = {rtol:g} cannot be met with 16-digit numbers, so {TIGHTEST_RTOL:g} is used")
    return min(max(rtol, TIGHTEST_RTOL), LOOSEST_RTOL)


def _checked_atol(atol: ArrayLike | None, states: int) -> Floats:
    if atol is None:
        return _NO_ATOL
    values = finite_vector("atol", atol)
    if len(values) not in (1, states) or values.min() < 0:
        raise UsageError(
            f"atol is one number that is not negative, or one for each of the {states} states"
        )
    return np.resize(values, states)


def output_times(
    start: float,
    usual_end: float | None,
    until: float | None,
    times: ArrayLike | None,
    points: int | None = None,
) -> tuple[Floats, float]:
    """The times to report, and the end of the solve.

    The end is `until`, or else the last of the `times`, or else the model's usual end. Without
    `times`, there are `points` even ones, or DEFAULT_POINTS.
    """
    end = usual_end if until is None else finite("the end time", until)
    if end is not None and not _is_clearly_after(end, start):
        raise UsageError(f"the end time {end:g} must come after the start time {start:g}")
    if times is None:
        if end is None:
            raise UsageError(
                "there is no end time. "
                "Write `time 0 to 100` in the model, or give --until or `until`."
            )
        if points:
            return np.linspace(start, end, points), end
        return _default_times(start, end).copy(), end

    rising = _rising_times(times, start)
    last = rising.item(-1)
    if until is None or end is None:
        if _is_clearly_after(last, start):
            return rising, last
        return rising, start + _TOKEN_SPAN * max(abs(start), 1)
    if last > end + END_SLACK * (end - start):
        raise UsageError(f"the time {last:g} is after the end time {end:g}")
    return rising, max(end, last)


@functools.lru_cache(maxsize=16)
def _default_times(start: float, end: float) -> Floats:
    """Even times, cached since making them would show in a small solve. Callers must copy them."""
    return np.linspace(start, end, DEFAULT_POINTS)


def _is_clearly_after(end: float, start: float) -> bool:
    """Whether the rounding of time leaves a thousand distinct times between the two."""
    return end - start > 1e3 * BLUR * abs(start) + SHORTEST_SPAN


def _rising_times(times: ArrayLike, start: float) -> Floats:
    """The times as a new array. They must be finite and from `start` on, and may repeat."""
    vector = _vector("times", times)
    first = vector.item(0)
    # NaN fails a comparison with its neighbour, so only the ends need a test of their own.
    pairs_in_order = np.count_nonzero(vector[1:] >= vector[:-1])
    if pairs_in_order < len(vector) - 1 or not math.isfinite(first + vector.item(-1)):
        raise UsageError("the times must be finite, and must not fall")
    if first < start:
        raise UsageError(f"the time {first:g} is before the start time {start:g}")
    return vector


def finite(name: str, value: Any) -> float:
    """Whatever a user gave as `name`, as a finite number. Raises `UsageError` if it is none."""
    try:
        number = math.nan if isinstance(value, _DATES) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise UsageError(f"{name} must be a finite number, not {value!r}")
    return number


def _positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise UsageError(f"{name} must be above 0, not {number:g}")
    return number


def finite_vector(name: str, values: ArrayLike) -> Floats:
    """A new contiguous array of one or more finite numbers."""
    vector = _vector(name, values)
    if not np.isfinite(vector).all():
        raise UsageError(f"{name} must be finite numbers")
    return vector


def _vector(name: str, values: ArrayLike) -> Floats:
    try:
        given = np.asarray(values)
        # A cast would drop imaginary parts, and turn dates and durations into nanoseconds.
        is_real = given.dtype.kind not in _NON_REAL_KINDS
        vector = np.array(given, dtype=float, ndmin=1) if is_real else None
    except (TypeError, ValueError):
        vector = None
    if vector is None:
        raise UsageError(f"{name} must be real numbers")
    if vector.ndim != 1 or not len(vector):
        raise UsageError(f"{name} must be a flat list of one or more numbers")
    return vector
