"""Check a statement's tokens for numbers that would be misread: dates, and numbers as printed."""

import re
from collections.abc import Iterator

from lark import Token

from fracdsl.language.report import Report
from fracdsl.language.tokens import span
from fracdsl.model import Place
from fracdsl.typed_dates import HOW_TO_KEEP_ARITHMETIC, TIME_IS_A_NUMBER, find_dates

# 1.000 is left out, since an order or a share is often written so.
_THOUSANDS_WITH_POINT = re.compile(r"[1-9][0-9]{1,2}\.000")
_PADDED = re.compile("0[0-9]")
# The Lancet prints 2.5 as 2·5. Before a power of ten, the dot multiplies.
_RAISED_POINT = re.compile(r"([0-9]+)[·⋅∙]([0-9]+)(?![0-9.]|\s*(\^|\*\*|[⁻⁰¹²³⁴-⁹]))")
# Text copied from a PDF loses its superscripts, so 10⁻⁴ arrives as 10−4, and ×10⁴ as ×104.
_FLAT_NEGATIVE_POWER = re.compile(r"(?<![-−–])10[-−–]([0-9][0-9]?)(?![\w.])")
_FLAT_POSITIVE_POWER = re.compile(r"(?:(?<=×)|(?<=× ))10([1-9][0-9]?)(?![\w.])")


def check_numerals(tokens: list[Token], report: Report) -> None:
    """Reject the statement if a number has no sensible reading, and warn if it has two."""
    if tokens[0].type == "_INDEX":  # a label is text, and may be a date
        return
    values = list(_outside_subscripts(tokens))
    _check_dates(values, report)
    for token in values:
        if token.type == "NUMBER":
            start = token.start_pos or 0
            _check_separators(token, start, report)
            _check_raised_point(start, report)
            _check_lost_superscript(start, report)


def _outside_subscripts(tokens: list[Token]) -> Iterator[Token]:
    depth = 0
    previous = ""
    for token in tokens:
        if token.type == "LSQB" and (depth or previous == "NAME"):
            depth += 1
        if not depth:
            yield token
        elif token.type == "RSQB":
            depth -= 1
        previous = token.type


def _check_dates(tokens: list[Token], report: Report) -> None:
    starts = {token.start_pos for token in tokens}  # which leaves out comments and descriptions
    whole = span(tokens[0], tokens[-1])
    for date in find_dates(report.text, whole.start, whole.end):
        if date.start not in starts:
            continue
        place = Place(start=date.start, end=date.end)
        if date.is_certain:
            message = f"{date.text} is a date, where a number is needed"
            raise report.reject("E108", place, message, TIME_IS_A_NUMBER)
        message = f"{date.text} looks like a date, but is read as a number"
        report.add("W009", place, message, f"{TIME_IS_A_NUMBER} {HOW_TO_KEEP_ARITHMETIC}")


def _check_separators(number: Token, start: int, report: Report) -> None:
    # Within brackets a comma separates: `min(S, 1,000)` would be the least of S, 1 and 0.
    before = report.text[max(0, start - 2) : start]
    if _PADDED.match(number) and re.fullmatch("[0-9],", before):
        help = "A decimal mark is a point, and thousands are not grouped."
        raise report.reject("E104", span(number), "a number has a comma in it", help)
    if _THOUSANDS_WITH_POINT.fullmatch(number):
        units = number.removesuffix(".000")
        help = f"Write {units}, or {units}000 if the point groups thousands."
        report.add("W012", span(number), f"{number} is read as {units}", help)


def _check_raised_point(start: int, report: Report) -> None:
    match = _RAISED_POINT.match(report.text, start)
    if match is None:
        return
    place = Place(start=match.start(), end=match.end())
    units, decimals = match[1], match[2]
    if units == "0" or decimals.startswith("0"):
        message = "a number has a raised point in it"
        raise report.reject("E104", place, message, f"Write {units}.{decimals}.")
    help = f"For the number, write {units}.{decimals}. For the product, write {units}*{decimals}."
    report.add("W012", place, f"{match[0]} is a product", help)


def _check_lost_superscript(start: int, report: Report) -> None:
    for sign, pattern in (("-", _FLAT_NEGATIVE_POWER), ("", _FLAT_POSITIVE_POWER)):
        match = pattern.match(report.text, start)
        if match:
            place = Place(start=match.start(), end=match.end())
            otherwise = "put spaces around the sign" if sign else "multiply with `*`"
            help = f"For a power, write 10^{sign}{match[1]}. Otherwise {otherwise}."
            report.add("W012", place, f"{match[0]} is not a power of ten", help)
