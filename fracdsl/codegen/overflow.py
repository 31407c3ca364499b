"""Keeps a finite value finite where its parts overflow, as in exp(x)/(1 + exp(x)) for large x.

Such a product, log or root becomes `if(its parts are moderate, the typed form, a scaled form)`, so
ordinary values are computed just as they were typed. In the scaled form each part is m × exp(s),
and the exponents s are added before anything is raised. A sum takes its largest s, as in the
log-sum-exp trick. It is a function of its own in the module, which all terms of one shape share.
"""

import math
from typing import NamedTuple

from sympy import Add, Expr, Mul, Pow

from fracdsl.codegen.growth import EXPONENTIALS, Growth, Growths, flat_factors
from fracdsl.codegen.layout import Layout
from fracdsl.codegen.python import Helper, Local, Slot
from fracdsl.symbolic import nodes
from fracdsl.symbolic.nodes import FUNCTIONS, ONE, ZERO, add, built_in, multiply, negate, number

# Two parts within this size, and its reciprocal, have a product and a quotient that are finite.
_MODERATE = 1e150
_MOST_PARTS = 48  # that grow, in one scaled form; a larger one is left out

_LOGARITHMS = tuple(FUNCTIONS[name] for name in ("log", "log10", "log1p"))


class _Scaled(NamedTuple):
    """mantissa × exp(scale)."""

    mantissa: Expr
    scale: Expr = ZERO

    @property
    def value(self) -> Expr:
        return nodes.Times(self.mantissa, built_in("exp", self.scale))


class ScaledForm(NamedTuple):
    """A function that the module must define."""

    name: str
    arguments: tuple[Local, ...]
    body: Expr


class OverflowGuard:
    """Rewrites the expressions of one model, and gathers the scaled `forms` that they call."""

    def __init__(self, layout: Layout) -> None:
        self.forms: dict[Expr, ScaledForm] = {}  # by body
        self._growths = Growths(layout)
        self._done: dict[Expr, Expr] = {}

    def guarded(self, expression: Expr) -> Expr:
        if not expression.args or type(expression) in (nodes.Element, Slot):
            return expression
        guarded = self._done.get(expression)
        if guarded is None:
            guarded = self._done[expression] = self._guard(expression)
        return guarded

    def _guard(self, expression: Expr) -> Expr:
        kind = type(expression)
        args = expression.args
        typed = nodes.with_arguments(expression, [self.guarded(arg) for arg in args])
        growth = self._growths.of
        if self._growths.may_cancel(expression):
            parts = [self.guarded(factor) for factor in flat_factors(expression) if growth(factor)]
            return self._choice(parts, typed, expression)
        if kind is Mul:
            return _with_zero_times_log(typed)
        is_root = kind is Pow and not nodes.split_sign(args[1])[1].is_Integer
        if (is_root or kind in _LOGARITHMS) and growth(args[0]) >= Growth.POWER:
            return self._choice([nodes.invert(typed.args[0])], typed, expression)
        return typed

    def _choice(self, parts: list[Expr], typed: Expr, expression: Expr) -> Expr:
        """The typed form while these parts are moderate, and else a call of the scaled form."""
        scaling = _Scaling(self._growths)
        try:
            body = scaling.body(expression)
        except _TooLargeError:
            return typed
        form = ScaledForm(f"_scaled_{len(self.forms) + 1}", tuple(scaling.operands.values()), body)
        form = self.forms.setdefault(body, form)
        call = Helper(Local(form.name), *map(self.guarded, scaling.operands))
        conditions = list(dict.fromkeys(each for part in parts for each in _is_moderate(part)))
        return nodes.If(nodes.And(*conditions) if conditions[1:] else conditions[0], typed, call)


class _TooLargeError(Exception):
    """A scaled form would be too long to be worth compiling."""


class _Scaling:
    """Builds one scaled form. The parts that do not grow become its `operands`."""

    def __init__(self, growths: Growths) -> None:
        self.operands: dict[Expr, Local] = {}
        self._growths = growths
        self._parts = 0

    def body(self, expression: Expr) -> Expr:
        kind = type(expression)
        if kind not in _LOGARITHMS:
            return self._scaled(expression).value
        argument = self._scaled(expression.args[0])
        if kind is FUNCTIONS["log1p"]:
            large = _logarithm(_scaled_sum([_Scaled(ONE), argument]))
            small = nodes.make(kind, argument.value)
            return nodes.If(nodes.Greater(argument.scale, ZERO), large, small)
        if kind is FUNCTIONS["log10"]:
            return multiply([_logarithm(argument), number(1 / math.log(10))])
        return _logarithm(argument)

    def _operand(self, expression: Expr) -> Expr:
        if nodes.split_sign(expression)[1].is_Number:
            return expression
        if nodes.is_divisor(expression):
            return nodes.invert(self._operand(expression.args[0]))
        return self.operands.setdefault(expression, Local(f"x{len(self.operands) + 1}"))

    def _scaled(self, expression: Expr) -> _Scaled:
        if not self._growths.of(expression):
            return _Scaled(self._operand(expression))
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise _TooLargeError
        if nodes.is_reference(expression):
            return self._scaled(self._growths.definition(expression))
        kind = type(expression)
        if kind in EXPONENTIALS:
            return _scaled_exponential(kind, self._operand(expression.args[0]))
        if kind is Pow:
            return self._power(expression)
        parts = [self._scaled(arg) for arg in expression.args]
        if kind is Add:
            return _scaled_sum(parts)
        mantissas = [part.mantissa for part in parts]
        product = nodes.Times(*mantissas) if kind is nodes.Times else multiply(mantissas)
        return _Scaled(product, add(part.scale for part in parts))

    def _power(self, power: Expr) -> _Scaled:
        mantissa, scale = self._scaled(power.args[0])
        if nodes.is_divisor(power):
            return _Scaled(nodes.invert(mantissa), multiply([nodes.MINUS_ONE, scale]))
        if self._growths.of_power(power):
            scale = add([scale, built_in("log", built_in("abs", mantissa))])
            mantissa = built_in("sign", mantissa)
        exponent = self._operand(power.args[1])
        return _Scaled(nodes.make(Pow, mantissa, exponent), nodes.Times(exponent, scale))


def _logarithm(argument: _Scaled) -> Expr:
    return add([argument.scale, built_in("log", argument.mantissa)])


def _scaled_exponential(kind: type, x: Expr) -> _Scaled:
    if kind is FUNCTIONS["exp"]:
        return _Scaled(ONE, x)
    if kind is FUNCTIONS["expm1"]:
        is_positive = nodes.Greater(x, ZERO)
        mantissa = nodes.If(is_positive, negate(built_in("expm1", negate(x))), built_in("expm1", x))
        return _Scaled(mantissa, nodes.Max(x, ZERO))
    # cosh x and sinh x are exp|x| (1 ± exp(-2|x|))/2.
    size = built_in("abs", x)
    fall = built_in("expm1", multiply([number(-2), size]))
    if kind is FUNCTIONS["cosh"]:
        return _Scaled(add([ONE, multiply([number(0.5), fall])]), size)
    return _Scaled(multiply([number(-0.5), built_in("sign", x), fall]), size)


def _scaled_sum(terms: list[_Scaled]) -> _Scaled:
    scales = list(dict.fromkeys(term.scale for term in terms))
    if len(scales) == 1:
        return _Scaled(add(term.mantissa for term in terms), scales[0])
    largest = nodes.Max(*scales)
    shares = [built_in("exp", add([term.scale, negate(largest)])) for term in terms]
    pairs = zip(terms, shares, strict=True)
    return _Scaled(add(multiply([term.mantissa, share]) for term, share in pairs), largest)


def _is_moderate(factor: Expr) -> list[Expr]:
    """The conditions that a factor is not huge. A divisor must be neither huge nor tiny."""
    size = built_in("abs", factor.args[0] if nodes.is_divisor(factor) else factor)
    is_not_huge = nodes.Less(size, number(_MODERATE))
    if nodes.is_divisor(factor):
        return [nodes.Less(number(1 / _MODERATE), size), is_not_huge]
    return [is_not_huge]


def _with_zero_times_log(product: Expr) -> Expr:
    """x log x and x log(K/x) as a `Times`, so that they have their limit of 0 at x = 0."""
    factors = list(product.args)
    for position, factor in enumerate(factors):
        if type(factor) not in _LOGARITHMS:
            continue
        inner = nodes.factors_of(factor.args[0])
        bases = {part.args[0] if nodes.is_divisor(part) else part for part in inner}
        others = factors[:position] + factors[position + 1 :]
        if any(other in bases and not other.is_Number for other in others):
            return nodes.Times(multiply(others), factor)
    return product
