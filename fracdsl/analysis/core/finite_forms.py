"""Finite forms that floats cannot compute as they are written, and the forms taken instead.

    1 - exp(u)           ->  -expm1(u)              which does not cancel near 0
    log(1 + exp(u))      ->  softplus(u)            which does not overflow
    exp(u)/(c + exp(u))  ->  1/(c*exp(-u) + 1)      which is never inf/inf
    u/(exp(u) - 1)       ->  1/exprel(u)            which is 1 at 0

Only a tape sees these. Formulas and proofs keep what the author wrote.
"""

from collections.abc import Mapping

import sympy
from sympy import Add, Expr, Mul

from fracdsl.symbolic import nodes


class Softplus(nodes.Node):
    """log(1 + exp(u))."""


class Exprel(nodes.Node):
    """(exp(u) - 1)/u, and 1 at 0."""


class FiniteForms:
    def __init__(self, definitions: Mapping[Expr, Expr]) -> None:
        self._definitions = definitions

    def of(self, node: Expr) -> Expr | None:
        """An equal expression that is safer to compute, or None. Its parts may have one too."""
        kind = type(node)
        if kind is Add and (difference := self._as_expm1(node)):
            sign, exponent = difference
            return nodes.multiply([sign, nodes.built_in("expm1", exponent)])
        if kind is sympy.log:
            return self._softplus(self._added_to_one(node.args[0]))
        if kind is nodes.FUNCTIONS["log1p"]:
            return self._softplus(node.args[0])
        if kind is Mul:
            return self._quotient(node.args)
        return None

    def is_over_its_zero(self, factor: Expr, divisors: list[Expr]) -> bool:
        """Whether the factor and one of the divisors make a removable 0/0."""
        return any(self._removable(factor, bottom) for bottom in divisors)

    def _body(self, node: Expr) -> Expr:
        while node in self._definitions:
            node = self._definitions[node]
        return node

    def _exponent(self, node: Expr) -> Expr | None:
        """u, if the node is exp(u)."""
        body = self._body(node)
        return body.args[0] if type(body) is sympy.exp else None

    def _added_to_one(self, node: Expr) -> Expr | None:
        """x, if the node is 1 + x."""
        total = self._body(node)
        if type(total) is not Add or len(total.args) != 2 or nodes.ONE not in total.args:
            return None
        first, second = total.args
        return second if first is nodes.ONE else first

    def _softplus(self, power: Expr | None) -> Expr | None:
        exponent = None if power is None else self._exponent(power)
        return None if exponent is None else Softplus(exponent)

    def _as_expm1(self, node: Expr) -> tuple[Expr, Expr] | None:
        """The sign and u, if the node is exp(u) - 1 or 1 - exp(u)."""
        total = self._body(node)
        if type(total) is nodes.FUNCTIONS["expm1"]:
            return nodes.ONE, total.args[0]
        if type(total) is not Add or len(total.args) != 2:
            return None
        terms = [nodes.split_sign(term) for term in total.args]
        for (is_negated, power), (is_one_negated, one) in (terms, terms[::-1]):
            exponent = self._exponent(power)
            if exponent is not None and one is nodes.ONE and is_negated != is_one_negated:
                return nodes.MINUS_ONE if is_negated else nodes.ONE, exponent
        return None

    def _quotient(self, factors: tuple[Expr, ...]) -> Expr | None:
        for divisor in filter(nodes.is_divisor, factors):
            bottom = divisor.args[0]
            for top in factors:
                ratio = self._removable(top, bottom) or self._logistic(top, bottom)
                if ratio is not None:
                    others = list(factors)
                    others.remove(top)
                    others.remove(divisor)
                    return nodes.multiply([*others, *ratio])
        return None

    def _removable(self, top: Expr, bottom: Expr) -> list[Expr] | None:
        """The factors of top/bottom, if one is exp(k*x) - 1 and the other is x."""
        if factors := self._expm1_over(top, bottom):
            return factors
        factors = self._expm1_over(bottom, top)
        return factors and [nodes.invert(nodes.multiply(factors))]

    def _expm1_over(self, difference: Expr, x: Expr) -> list[Expr] | None:
        """k and exprel(k*x), whose product is (exp(k*x) - 1)/x."""
        found = self._as_expm1(difference)
        if found is None or x.is_Number:
            return None
        sign, exponent = found
        k = _other_factors(exponent, x)
        return None if k is None else [sign, *k, Exprel(exponent)]

    def _logistic(self, top: Expr, bottom: Expr) -> list[Expr] | None:
        """The factors of top/bottom, if top is exp(u) and a term of bottom has that factor."""
        exponent = self._exponent(top)
        total = self._body(bottom)
        if exponent is None or type(total) is not Add:
            return None
        with_power = []
        without = []
        for term in total.args:
            factors = list(nodes.factors_of(term))
            same = [factor for factor in factors if self._exponent(factor) == exponent]
            if same:
                factors.remove(same[0])
                with_power.append(nodes.multiply(factors))
            else:
                without.append(term)
        if not with_power or not without:
            return None
        tail = nodes.multiply([nodes.add(without), nodes.built_in("exp", nodes.negate(exponent))])
        return [nodes.invert(nodes.add([tail, *with_power]))]


def _other_factors(product: Expr, factor: Expr) -> list[Expr] | None:
    """The factors of the product but this one, or None if it is not among them."""
    factors = list(nodes.factors_of(product))
    if factor not in factors:
        return None
    factors.remove(factor)
    return factors
