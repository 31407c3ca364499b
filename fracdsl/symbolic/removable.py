"""Gives 0/0 its limit, where a product such as v/(1 - exp(-v)) has one.

Near such a point the typed form is mostly rounding, and on it the form is NaN. Each factor that
*vanishes* with some u is written as u × (a Taylor series in u). If a factor of u then cancels, the
product becomes `if(|u| is small, what is left, the typed form)`.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul, Pow

from fracdsl.model import Model
from fracdsl.symbolic import nodes
from fracdsl.symbolic.definitions import written_out
from fracdsl.symbolic.nodes import FUNCTIONS, ONE, add, built_in, multiply, negate
from fracdsl.symbolic.statements import formulas_of

# Below this |u| each series is right to rounding. Above it the typed form has 12 digits.
_SMALL = 0.01
_HIGHEST_POWER = 4  # a factor to a whole power up to this counts as so many factors
_MOST_OPERATIONS = 30  # in the parts that go through polynomial algebra
# That algebra sees through this many definitions in turn, each of up to this many operands.
_DEEPEST_NAME = 2
_MOST_PLAIN_OPERANDS = 12

Series = tuple[float, ...]  # the coefficients of 1, u, u², ...

_EXP: Series = tuple(1 / math.factorial(k + 1) for k in range(7))  # of (exp(u) - 1)/u
_LOG: Series = tuple((-1) ** k / (k + 1) for k in range(8))  # of log(1 + u)/u
_COS: Series = (1 / 2, 0, -1 / 24, 0, 1 / 720)  # of (1 - cos u)/u²
# Of f(u)/u.
_OVER_ARGUMENT: dict[type, Series] = {
    FUNCTIONS["expm1"]: _EXP,
    FUNCTIONS["log1p"]: _LOG,
    FUNCTIONS["sin"]: (1, 0, -1 / 6, 0, 1 / 120, 0, -1 / 5040),
    FUNCTIONS["sinh"]: (1, 0, 1 / 6, 0, 1 / 120, 0, 1 / 5040),
    FUNCTIONS["tan"]: (1, 0, 1 / 3, 0, 2 / 15, 0, 17 / 315),
    FUNCTIONS["tanh"]: (1, 0, -1 / 3, 0, 2 / 15, 0, -17 / 315),
    FUNCTIONS["asin"]: (1, 0, 1 / 6, 0, 3 / 40, 0, 5 / 112),
    FUNCTIONS["atan"]: (1, 0, -1 / 3, 0, 1 / 5, 0, -1 / 7),
    FUNCTIONS["erf"]: tuple(
        2 / math.sqrt(math.pi) * each for each in (1, 0, -1 / 3, 0, 1 / 10, 0, -1 / 42)
    ),
}
# Each factor that `_vanishing` recognises has one of these in it.
_VANISHING = {*_OVER_ARGUMENT, FUNCTIONS["log"], FUNCTIONS["exp"], FUNCTIONS["cos"]}


class _Vanishing(NamedTuple):
    """A factor that equals `rest` × u^`order` × the series."""

    u: Expr
    series: Series
    rest: Expr = ONE
    order: int = 1

    @property
    def is_small(self) -> Expr:
        return nodes.Less(built_in("abs", self.u), nodes.number(_SMALL))

    @property
    def near_zero(self) -> Expr:
        """The factor over u^order, by Horner's rule."""
        total = nodes.ZERO
        for coefficient in reversed(self.series):
            total = add([nodes.number(coefficient), multiply([self.u, total])])
        return multiply([self.rest, total])


def may_have_limits(model: Model) -> bool:
    """Whether the model has any of the functions that make a factor vanish."""
    return any(type(node) in _VANISHING for node in nodes.walk_once(list(formulas_of(model))))


def with_limits(expression: Expr, model: Model) -> Expr:
    """The expression with every removable 0/0 that is recognised taken out of it."""
    if not expression.args or type(expression) is nodes.Element:
        return expression
    typed = nodes.with_arguments(expression, [with_limits(arg, model) for arg in expression.args])
    if type(typed) is Mul and any(map(nodes.is_divisor, typed.args)):
        return _product_with_limit(typed, model)
    return typed


def _product_with_limit(product: Expr, model: Model) -> Expr:
    factors = [(each, power, _vanishing(each)) for each, power in _opened_factors(product, model)]
    zeros = [zero for _, _, zero in factors if zero]
    if not zeros:
        return product

    algebra = _Algebra(model)
    in_zeros = set().union(*(algebra.atoms_of(zero.u) for zero in zeros))
    cancelling: list[tuple[Expr, int]] = []
    kept: list[Expr] = []
    for factor, power, zero in factors:
        if zero:
            cancelling.append((zero.u, power * zero.order))
            # One factor may be near its zero while another is not.
            far = multiply([factor, *[nodes.invert(zero.u)] * zero.order])
            is_alone = len(set(zeros)) == 1
            factor = zero.near_zero if is_alone else nodes.If(zero.is_small, zero.near_zero, far)
        elif algebra.atoms_of(factor) & in_zeros:
            cancelling.append((factor, power))
            continue
        kept.append(factor if power > 0 else nodes.invert(factor))

    left = algebra.cancelled(cancelling)
    if left is None:
        return product
    conditions = list(dict.fromkeys(zero.is_small for zero in zeros))
    is_near = nodes.Or(*conditions) if len(conditions) > 1 else conditions[0]
    return nodes.If(is_near, multiply([left, *kept]), product)


def _opened_factors(product: Expr, model: Model) -> Iterator[tuple[Expr, int]]:
    """As `_factors`, but a name gives way to its definition if that has a factor that vanishes."""
    for factor, power in _factors(product, 1):
        definition = written_out(model, factor) if nodes.is_reference(factor) else None
        inner = [] if definition is None else list(_factors(definition, power))
        # A definition that is a quotient gets its own limit.
        if any(_vanishing(each) for each, _ in inner) and all(sign == power for _, sign in inner):
            yield from inner
        else:
            yield factor, power


def _factors(expression: Expr, power: int) -> Iterator[tuple[Expr, int]]:
    """Each factor with the power 1, or -1 if it divides."""
    args = expression.args
    if type(expression) is Mul:
        for factor in args:
            yield from _factors(factor, power)
    elif nodes.is_divisor(expression):
        yield from _factors(args[0], -power)
    elif _is_low_power(expression) and not _is_low_power(args[0]):
        yield from list(_factors(args[0], power)) * int(args[1])
    else:
        yield expression, power


def _is_low_power(expression: Expr) -> bool:
    if type(expression) is not Pow:
        return False
    exponent = expression.args[1]
    return bool(exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER)


def _vanishing(factor: Expr) -> _Vanishing | None:
    kind = type(factor)
    if kind in _OVER_ARGUMENT:
        return _Vanishing(factor.args[0], _OVER_ARGUMENT[kind])
    if kind is FUNCTIONS["log"]:
        return _Vanishing(_less_one(factor.args[0]), _LOG)
    if kind is not Add or len(factor.args) != 2:
        return None
    (first_is_negative, first), (second_is_negative, second) = map(nodes.split_sign, factor.args)
    if first_is_negative == second_is_negative:
        return None
    return _difference(second, first) if first_is_negative else _difference(first, second)


def _less_one(expression: Expr) -> Expr:
    """The expression - 1, without the rounding of 1 + u - 1."""
    terms = list(expression.args) if type(expression) is Add else [expression]
    if ONE not in terms:
        return add([expression, negate(ONE)])
    terms.remove(ONE)
    return add(terms)


def _difference(plus: Expr, minus: Expr) -> _Vanishing | None:
    """`plus - minus`, if it is 1 - cos u, or c exp(a) - c exp(b) = c exp(b) (exp(a - b) - 1)."""
    for one, other, sign in ((plus, minus, ONE), (minus, plus, negate(ONE))):
        if one is ONE and type(other) is FUNCTIONS["cos"]:
            return _Vanishing(other.args[0], _COS, sign, order=2)
    if not _has_exponential(plus) and not _has_exponential(minus):
        return None
    (a, plus_factors), (b, minus_factors) = _exponential(plus), _exponential(minus)
    if plus_factors != minus_factors or a == b:
        return None
    return _Vanishing(a if b is nodes.ZERO else add([a, negate(b)]), _EXP, rest=minus)


def _has_exponential(term: Expr) -> bool:
    return FUNCTIONS["exp"] in map(type, nodes.factors_of(term))


def _exponential(term: Expr) -> tuple[Expr, Counter[Expr]]:
    """The term as c exp(a): a, which may be 0, and the factors of c."""
    exponents = []
    others = []
    for factor in nodes.factors_of(term):
        if type(factor) is FUNCTIONS["exp"]:
            exponents.append(factor.args[0])
        elif factor is not ONE:
            others.append(factor)
    return add(exponents), Counter(others)


def _is_plain(expression: Expr) -> bool:
    """Whether this is a little arithmetic, such as (V + 55)/10."""
    operations = [node for node in nodes.walk(expression) if node.args]
    allowed = (Add, Mul, nodes.Element)
    is_arithmetic = all(type(node) in allowed or nodes.is_divisor(node) for node in operations)
    return is_arithmetic and sum(len(node.args) for node in operations) <= _MOST_PLAIN_OPERANDS


class _Algebra:
    """Exact rational functions, in which whatever is no arithmetic is an unknown of its own."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._unknowns: dict[Expr, Expr] = {}

    def atoms_of(self, expression: Expr) -> set[Expr]:
        return set(self._exact(expression).free_symbols)

    def cancelled(self, factors: list[tuple[Expr, int]]) -> Expr | None:
        """The product of the powers in lowest terms; None if no zero cancels."""
        top = Mul(*(self._exact(factor) ** power for factor, power in factors if power > 0))
        bottom = Mul(*(self._exact(factor) ** -power for factor, power in factors if power < 0))
        if sympy.count_ops(top) + sympy.count_ops(bottom) > _MOST_OPERATIONS:
            return None
        numerators = [sympy.expand(side.as_numer_denom()[0]) for side in (top, bottom)]
        if 0 in numerators or (top / bottom).has(sympy.zoo, sympy.nan):
            return None
        if sympy.gcd(*numerators).is_Number:
            return None
        return self._tree(sympy.factor(top / bottom))

    def _exact(self, expression: Expr, names: int = 0) -> Expr:
        """`names` counts the definitions that were written out on the way here."""
        kind = type(expression)
        args = expression.args
        if expression.is_Number:
            return sympy.Rational(repr(float(expression)))  # 0.1 is a tenth
        if kind in (Add, Mul):
            return kind(*(self._exact(arg, names) for arg in args))
        if nodes.is_divisor(expression) or (_is_low_power(expression) and not args[0].args):
            return self._exact(args[0], names) ** args[1]
        if nodes.is_reference(expression) and names < _DEEPEST_NAME:
            definition = written_out(self._model, expression)
            if definition is not None and _is_plain(definition):
                return self._exact(definition, names + 1)
        # Numbered names fix the order of SymPy's terms, and so the generated text.
        return self._unknowns.setdefault(expression, sympy.Symbol(f"x{len(self._unknowns):03}"))

    def _tree(self, exact: Expr) -> Expr:
        if exact.is_Number:
            return nodes.number(float(exact))
        if exact.is_Symbol:
            return next(own for own, unknown in self._unknowns.items() if unknown == exact)
        if type(exact) is Pow:
            base, exponent = self._tree(exact.args[0]), int(exact.args[1])
            return multiply([base if exponent > 0 else nodes.invert(base)] * abs(exponent))
        parts = map(self._tree, exact.args)
        return add(parts) if type(exact) is Add else multiply(parts)
