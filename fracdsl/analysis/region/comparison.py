"""Bounds on the total N of a group of states, by the comparison principle.

    D^a N <= c - m*N  with m > 0  gives  N <= max(N(0), c/m)

That holds at orders a up to 1, if all the states of the group have that order and none is negative.
The rate of N comes as monomials, and interval arithmetic bounds each of them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from sympy import Expr

from fracdsl.analysis.algebra.monomials import Monomial
from fracdsl.analysis.core.intervals import Range, Ranges
from fracdsl.analysis.core.terms import Term
from fracdsl.analysis.instance import Instance
from fracdsl.symbolic import nodes

# A polynomial in one state without a constant term, as its coefficients by power.
_Polynomial = dict[int, float]


class Proof(NamedTuple):
    reason: str
    bound: float  # infinite if there is a bound, but it depends on a missing value


class Comparison:
    """Bounds the totals of groups of states. `limits` has the ranges of those already bounded."""

    def __init__(self, instance: Instance, limits: Mapping[Expr, Range] | None = None) -> None:
        self._instance = instance
        self._states = instance.equations.states
        self._ranges = Ranges(instance.equations, instance.given, limits)

    def bound(self, group: list[int]) -> Proof | None:
        """Why the group's total is bounded and by what, if that can be shown."""
        instance = self._instance
        if not instance.has_one_order(group):
            return None
        start = float(np.nan_to_num(instance.start[group].sum(), nan=math.inf))
        monomials = instance.monomials.of(group)
        if not monomials:
            return Proof("the total is conserved", start)
        gains = self._gains(monomials)
        if not gains:
            return Proof("the total never rises", start)
        if len(group) == 1:
            capacity = self._capacity(self._states[group[0]], gains, monomials)
            if capacity is not None:
                reason = "each gain is offset by a loss once the state is large enough"
                return Proof(reason, max(start, capacity))
        return self._linear_bound(group, monomials, start)

    def _capacity(
        self, state: Expr, gains: list[Monomial], monomials: list[Monomial]
    ) -> float | None:
        """The level above which a state x cannot rise, if each gain a*g has a loss b*g*x."""
        by_product = {monomial.product: monomial for monomial in monomials}
        levels = []
        for gain in gains:
            times_state = frozenset(Counter([*gain.factors, state]).items())
            loss = by_product.get(times_state)
            if loss is None or loss.coefficient.high >= 0 or self._range(gain).low < 0:
                return None
            levels.append(gain.coefficient.high / -loss.coefficient.high)
        return max(levels)

    def _linear_bound(
        self, group: list[int], monomials: list[Monomial], start: float
    ) -> Proof | None:
        """A proof by c and m, if the rate is at most a constant plus polynomials p(x) in one state.

        Each state's p needs a negative leading coefficient. Then p(x) + m*x has a maximum for
        x >= 0, and c includes that maximum.
        """
        polynomials, others = self._separated(group, monomials)
        if not all(polynomial and polynomial[max(polynomial)] < 0 for polynomial in polynomials):
            return None
        if not all(map(self._is_bounded_above, others)):
            return None
        if not self._instance.has_rate_values:
            reason = "the rate of the total is at most c - m*total, for some positive c and m"
            return Proof(reason, math.inf)

        # m is the slowest linear loss. Without one, every p falls faster than any line, so any m
        # will do. For logistic growth r*x*(1 - x/K), m = r gives the least bound, K.
        slopes = [polynomial.get(1, 0.0) for polynomial in polynomials]
        decay = min((-slope for slope in slopes if slope < 0), default=max(slopes) or 1.0)
        inflow = sum(max(self._range(monomial).high, 0) for monomial in others)
        inflow += sum(
            _maximum(polynomial | {1: slope + decay})
            for polynomial, slope in zip(polynomials, slopes, strict=True)
        )
        if not math.isfinite(inflow):
            return None
        reason = f"the rate of the total is at most {inflow:.6g} - {decay:.6g}*total"
        return Proof(reason, max(start, inflow / decay))

    def _separated(
        self, group: list[int], monomials: list[Monomial]
    ) -> tuple[list[_Polynomial], list[Monomial]]:
        """A polynomial for each state, and the monomials that are in none of them.

        A state's polynomial is an upper bound on the monomials that are multiples of its powers.
        """
        by_state: dict[Expr, _Polynomial] = {self._states[i]: defaultdict(float) for i in group}
        others = []
        for monomial in monomials:
            varying = list(filter(self._instance.equations.depends_on_state, monomial.factors))
            state = varying[0] if len(set(varying)) == 1 else None
            if state in by_state and self._is_bounded_above(monomial, without=state):
                by_state[state][len(varying)] += self._range(monomial, without=state).high
            else:
                others.append(monomial)
        polynomials = [
            {power: coefficient for power, coefficient in polynomial.items() if coefficient}
            for polynomial in by_state.values()
        ]
        return polynomials, others

    def endless_gain(self, group: list[int]) -> Term | None:
        """The term that drives a total without losses beyond any bound, or None.

        The term is a steady inflow, or growth in proportion to each state from a start above 0.
        """
        monomials = self._instance.monomials.of(group)
        if not self._instance.has_one_order(group):
            return None
        if any(self._range(monomial).low < 0 for monomial in monomials):
            return None
        gains = [monomial for monomial in monomials if monomial.coefficient.low > 0]
        for gain in gains:
            if self._range(gain).low > 0:
                return gain.leading_term
        by_base = {gain.factors[0]: gain for gain in gains if len(gain.product) == 1}
        states = [self._states[i] for i in group]
        if all(state in by_base for state in states) and self._instance.start[group].sum() != 0:
            return by_base[states[0]].leading_term
        return None

    def worst_gain(self, group: list[int]) -> Term:
        """The term to blame if nothing is proved: an unbounded gain of the highest degree."""
        gains = self._gains(self._instance.monomials.of(group))
        worst = max(gains, key=lambda gain: (not self._is_bounded_above(gain), len(gain.factors)))
        return worst.leading_term

    def _gains(self, monomials: list[Monomial]) -> list[Monomial]:
        """The monomials that can be positive."""
        return [monomial for monomial in monomials if self._range(monomial).high > 0]

    def _range(self, monomial: Monomial, without: Expr | None = None) -> Range:
        return monomial.coefficient.times(self._range_of_factors(monomial, without))

    def _range_of_factors(self, monomial: Monomial, without: Expr | None) -> Range:
        factors = [factor for factor in monomial.factors if factor != without]
        return self._ranges(nodes.multiply(factors))

    def _is_bounded_above(self, monomial: Monomial, without: Expr | None = None) -> bool:
        factors = self._range_of_factors(monomial, without)
        if not self._instance.has_rate_values and math.isfinite(factors.high - factors.low):
            return True  # a coefficient without a value is finite, though its range is not
        return monomial.coefficient.times(factors).high < math.inf


def _maximum(coefficients: _Polynomial) -> float:
    """The largest value for x >= 0 of a polynomial that does not rise in the end."""
    if max(coefficients.values()) <= 0:
        return 0.0
    ascending = [coefficients.get(power, 0.0) for power in range(max(coefficients) + 1)]
    polynomial = np.polynomial.Polynomial(ascending)
    # The maximum is at 0 or at a positive root of the derivative. The moduli of all its roots
    # include those, and an extra point x >= 0 cannot exceed the maximum.
    candidates = np.abs(polynomial.deriv().roots())
    return float(polynomial(candidates).max(initial=0))
