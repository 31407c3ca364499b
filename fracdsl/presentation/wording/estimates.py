"""A fit's table of estimates as cells of text, with as many digits as each estimate deserves."""

import math

from fracdsl.studies.fitting.results import Estimate, Fit

_VALUE_DIGITS = 6
_ROUGH_DIGITS = 4  # for the ends of an interval, and for a value that the data do not determine
_ERROR_DIGITS = 3
_DIGITS_OF_WIDTH = 2  # how many digits of an interval's width its ends must show
_MOST_DIGITS = 16  # about all that a float has
_LARGEST_IN_FULL = 1e7  # up to here a rounded number reads 12300, and not 1.23e+04


def estimate_header(fit: Fit) -> list[str]:
    """The table's headings. The first, above the names, is empty."""
    interval = "95% interval (bootstrap)" if fit.bootstrap else "95% interval"
    return ["", "Estimate", "Std. error", interval, "Flag", "At order 1"]


def estimate_cells(fit: Fit, name: str) -> list[str]:
    """The row of one fitted name, without the name itself."""
    estimate = fit.estimates[name]
    error = "-" if estimate.stderr is None else _rounded(estimate.stderr, _ERROR_DIGITS)
    flag = "" if estimate.status == "ok" else estimate.status
    at_order_one = ""
    if fit.order_one is not None:
        value = fit.order_one.values[name]
        # The order itself is held at 1, so it takes no brackets even if it is undetermined.
        at_order_one = "1" if value == 1 else value_text(estimate, value)
    return [
        value_text(estimate, estimate.value),
        error,
        interval_text(estimate),
        flag,
        at_order_one,
    ]


def score_rows(fit: Fit) -> list[list[str]]:
    """The last rows of the table: how good the fit is, beside the fit at order 1."""
    order_one = fit.order_one
    return [
        ["RMSE", f"{fit.rmse:.6g}", "", "", "", f"{order_one.rmse:.6g}" if order_one else ""],
        ["AIC", f"{fit.aic:.2f}", "", "", "", f"{order_one.aic:.2f}" if order_one else ""],
    ]


def value_text(estimate: Estimate, value: float) -> str:
    """`value` to the digits that suit `estimate`, and in brackets if that is undetermined."""
    if estimate.status == "undetermined":
        return f"({_rounded(value, _ROUGH_DIGITS)})"
    digits = _digits(estimate, least=_VALUE_DIGITS)
    return f"{value:.{digits}g}"


def interval_text(estimate: Estimate) -> str:
    """`1 to 2`, `above 1` or `below 2`. A dash if there is no interval, or no finite end."""
    if estimate.interval is None:
        return "-"
    low, high = estimate.interval
    if math.isinf(low) and math.isinf(high):
        return "-"
    digits = _digits(estimate, least=_ROUGH_DIGITS)
    if math.isinf(high):
        return f"above {_rounded(low, digits)}"
    if math.isinf(low):
        return f"below {_rounded(high, digits)}"
    return f"{_rounded(low, digits)} to {_rounded(high, digits)}"


def _digits(estimate: Estimate, least: int) -> int:
    """Enough significant digits to tell the ends of the interval apart."""
    if estimate.interval is None:
        return least
    low, high = estimate.interval
    width = high - low
    if not 0 < width < abs(estimate.value):
        return least
    shared_digits = math.ceil(math.log10(abs(estimate.value) / width))
    return min(max(least, shared_digits + _DIGITS_OF_WIDTH), _MOST_DIGITS)


def _rounded(value: float, digits: int) -> str:
    """`digits` significant digits, with no exponent from 1 up to `_LARGEST_IN_FULL`."""
    text = f"{value:.{digits}g}"
    if "e" in text and 1 <= abs(value) < _LARGEST_IN_FULL:
        return f"{float(text):.0f}"
    return text
