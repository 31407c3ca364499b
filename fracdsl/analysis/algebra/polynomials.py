"""Sparse polynomials in many variables, with integer coefficients.

A polynomial is SymPy's: a dict from a tuple of exponents, one for each variable of its ring, to a
coefficient. A variable is named by its place in that tuple.

The type of a coefficient depends on what is installed. It is Python's `int`, gmpy2's `mpz` or
python-flint's `fmpz`, and only the first mixes with floats as one expects. So a coefficient goes
through `int` when it leaves the ring, and comes from `ring.domain` when it enters.
"""

import math
from typing import SupportsInt, TypeAlias

from sympy.polys.rings import PolyElement

Polynomial: TypeAlias = PolyElement


def value_at(poly: Polynomial, point: list[int]) -> int:
    """The exact value. SymPy's own call builds a smaller ring for each variable in turn."""
    return sum(int(number) * math.prod(map(pow, point, powers)) for powers, number in poly.items())


def variables_of(poly: Polynomial) -> list[int]:
    return [variable for variable, degree in enumerate(poly.degrees()) if degree > 0]


def has_positive_coefficients(poly: Polynomial) -> bool:
    """Whether all coefficients are positive, so that positive variables give a positive value."""
    return bool(min(poly.values()) > 0)


def coefficients(poly: Polynomial, variable: int) -> dict[int, Polynomial]:
    """For each power of the variable that occurs, its coefficient in the other variables."""
    by_power: dict[int, dict[tuple[int, ...], SupportsInt]] = {}
    for exponents, number in poly.items():
        others = (*exponents[:variable], 0, *exponents[variable + 1 :])
        by_power.setdefault(exponents[variable], {})[others] = number
    return {power: poly.new(terms) for power, terms in by_power.items()}


def exact_quotient(poly: Polynomial, divisor: Polynomial) -> Polynomial | None:
    """poly/divisor, or None if that leaves a remainder.

    This is long division in lexicographic order. Most trial divisions fail, so unlike SymPy's it
    stops at the first term that does not divide.
    """
    for degree, divisor_degree in zip(poly.degrees(), divisor.degrees(), strict=True):
        if degree < divisor_degree:
            return None
    ring = poly.ring
    divisor_leading = max(divisor)
    rest = dict(poly)
    quotient = {}
    while rest:
        leading = max(rest)
        shift = ring.monomial_div(leading, divisor_leading)
        multiplier, remainder = divmod(rest[leading], divisor[divisor_leading])
        if shift is None or remainder:
            return None
        quotient[shift] = multiplier
        for exponents, number in divisor.items():
            shifted = ring.monomial_mul(exponents, shift)
            rest[shifted] = rest.get(shifted, 0) - multiplier * number
            if not rest[shifted]:
                del rest[shifted]
    return poly.new(quotient)


def pseudo_remainder(poly: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
    """The r in c^k poly = q divisor + r that has a lower degree in the variable than the divisor.

    c is the divisor's leading coefficient in that variable. Its powers keep fractions out.
    """
    divisor_degree = divisor.degree(variable)
    divisor_leading = coefficients(divisor, variable)[divisor_degree]
    x = poly.ring.gens[variable]
    while (degree := poly.degree(variable)) >= divisor_degree:
        leading = coefficients(poly, variable)[degree]
        poly = poly * divisor_leading - divisor * leading * x ** (degree - divisor_degree)
    return poly
