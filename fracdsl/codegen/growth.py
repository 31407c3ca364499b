"""Which parts of an expression *grow*: those that may overflow for ordinary values of the states.

They have an exponential or a high power in them, perhaps by way of a definition.
"""

from enum import IntEnum

from sympy import Add, Expr, Mul, Pow

from fracdsl.codegen.layout import Layout
from fracdsl.symbolic import nodes
from fracdsl.symbolic.definitions import written_out
from fracdsl.symbolic.nodes import FUNCTIONS

EXPONENTIALS = tuple(FUNCTIONS[name] for name in ("exp", "expm1", "cosh", "sinh"))
_PRODUCTS = (Mul, nodes.Times)
_HIGHEST_SAFE_EXPONENT = 8


class Growth(IntEnum):
    NONE = 0
    CONSTANT_POWER = 1  # such as mu^alpha, which fractional models are full of
    POWER = 2
    EXPONENTIAL = 3


class Growths:
    """Tells how the expressions of one model grow, looking through its definitions."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._by_name: dict[str, Growth] = {}
        self._known: dict[Expr, Growth] = {}
        for clause in layout.model.definitions:  # each comes after those that it uses
            is_guarded_itself = self.may_cancel(clause.expression)
            if not is_guarded_itself and self.definition(clause.target) is not None:
                self._by_name[nodes.name_of(clause.target)] = self.of(clause.expression)
            self._known.clear()  # what is known follows from `_by_name`

    def definition(self, reference: Expr) -> Expr | None:
        return written_out(self._layout.model, reference)

    def may_cancel(self, product: Expr) -> bool:
        """Whether this is a product that may be finite though its factors overflow."""
        if type(product) not in _PRODUCTS or not self.of(product):
            return False
        factors = flat_factors(product)
        growths = [self.of(factor) for factor in factors]
        if sum(growth > Growth.NONE for growth in growths) <= 1:
            return False
        is_saturating = any(
            nodes.is_divisor(factor) and growth >= Growth.POWER
            for factor, growth in zip(factors, growths, strict=True)
        )
        varying = [growth for growth in growths if growth >= Growth.POWER]
        return is_saturating or (Growth.EXPONENTIAL in varying and len(varying) > 1)

    def of(self, expression: Expr) -> Growth:
        growth = self._known.get(expression)
        if growth is None:
            growth = self._known[expression] = self._find(expression)
        return growth

    def _find(self, expression: Expr) -> Growth:
        kind = type(expression)
        args = expression.args
        if nodes.is_reference(expression):
            return self._by_name.get(nodes.name_of(expression), Growth.NONE)
        if kind in EXPONENTIALS:
            return Growth.EXPONENTIAL
        if kind is Pow:
            return max(self.of(args[0]), self.of_power(expression))
        if kind in (Add, Mul, nodes.Times, nodes.New):
            return max(map(self.of, args))
        return Growth.NONE

    def of_power(self, power: Expr) -> Growth:
        if nodes.is_divisor(power):
            return Growth.NONE
        _, exponent = nodes.split_sign(power.args[1])
        if exponent.is_Number and float(exponent) <= _HIGHEST_SAFE_EXPONENT:
            return Growth.NONE
        if self._layout.changes(exponent):
            return Growth.EXPONENTIAL
        return Growth.POWER if self._layout.changes(power) else Growth.CONSTANT_POWER


def flat_factors(product: Expr) -> list[Expr]:
    """The factors of a product, through any products among them."""
    if type(product) not in _PRODUCTS:
        return [product]
    return [factor for arg in product.args for factor in flat_factors(arg)]
