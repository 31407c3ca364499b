"""Keeps a finite value finite where its parts overflow, as in exp(x)/(1 + exp(x)) for large x.

Such a product, log or root becomes `if(its parts are moderate, the typed form, a scaled form)`, so
ordinary values are computed just as they were typed. In the scaled form each part is m × exp(s),
and the exponents s are added before anything is raised. A sum takes its largest s, as in the
log-sum-exp trick.

A part *grows* if it may overflow for ordinary values: it has an exponential, or a high power.
"""

from enum import IntEnum
from typing import NamedTuple

from sympy import Add, Expr, Mul, Pow

from fracdsl.codegen.layout import Layout
from fracdsl.codegen.python import Rarely, Slot
from fracdsl.model import Clause
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.nodes import FUNCTIONS, ONE, ZERO, add, built_in, multiply, negate, number

# Two parts within this size, and its reciprocal, have a product and a quotient that are finite.
_MODERATE = 1e150
_HIGHEST_SAFE_EXPONENT = 8
_MOST_NODES = 600  # of a scaled form; a larger one is left out
_DEEPEST_DEFINITION = 4  # how many definitions in turn are written out in a scaled form

_EXPONENTIALS = tuple(FUNCTIONS[name] for name in ("exp", "expm1", "cosh", "sinh"))
_LOGARITHMS = tuple(FUNCTIONS[name] for name in ("log", "log10", "log1p"))


class _Growth(IntEnum):
    NONE = 0
    CONSTANT_POWER = 1  # such as mu^alpha, which fractional models are full of
    POWER = 2
    EXPONENTIAL = 3


class _Scaled(NamedTuple):
    """mantissa × exp(scale)."""

    mantissa: Expr
    scale: Expr = ZERO

    @property
    def value(self) -> Expr:
        return nodes.Times(self.mantissa, built_in("exp", self.scale))


class OverflowGuard:
    """Rewrites the expressions of one model."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._growth_by_name: dict[str, _Growth] = {}
        for clause in layout.model.definitions:  # each comes after those that it uses
            if self._can_be_written_out(clause):
                self._growth_by_name[nodes.name_of(clause.target)] = self._growth(clause.expression)

    def guarded(self, expression: Expr) -> Expr:
        kind = type(expression)
        args = expression.args
        if not args or kind in (nodes.Element, Slot):
            return expression
        typed = nodes.with_arguments(expression, [self.guarded(arg) for arg in args])
        if kind is Mul and self._may_cancel(args):
            parts = [new for old, new in zip(args, typed.args, strict=True) if self._growth(old)]
            scaled = self._scaled(expression).value
            return _choice([_is_moderate(part) for part in parts], typed, scaled)
        if kind is Mul:
            return _with_zero_times_log(typed)
        is_root = kind is Pow and not nodes.split_sign(args[1])[1].is_Integer
        if (is_root or kind in _LOGARITHMS) and self._growth(args[0]) >= _Growth.POWER:
            scaled = self._scaled(expression).value if is_root else self._logarithm(expression)
            return _choice([_is_moderate(nodes.invert(typed.args[0]))], typed, scaled)
        return typed

    def _may_cancel(self, factors: tuple[Expr, ...]) -> bool:
        """Whether factors that overflow may have a finite product."""
        growths = [self._growth(factor) for factor in factors]
        if sum(growth > _Growth.NONE for growth in growths) <= 1:
            return False
        is_saturating = any(
            nodes.is_divisor(factor) and growth >= _Growth.POWER
            for factor, growth in zip(factors, growths, strict=True)
        )
        return is_saturating or growths.count(_Growth.EXPONENTIAL) > 1

    def _growth(self, expression: Expr) -> _Growth:
        kind = type(expression)
        args = expression.args
        if nodes.is_reference(expression):
            return self._growth_by_name.get(nodes.name_of(expression), _Growth.NONE)
        if kind in _EXPONENTIALS:
            return _Growth.EXPONENTIAL
        if kind is Pow:
            return max(self._growth(args[0]), self._growth_of_power(expression))
        if kind in (Add, Mul, nodes.Times, nodes.New):
            return max(map(self._growth, args))
        return _Growth.NONE

    def _growth_of_power(self, power: Expr) -> _Growth:
        _, exponent = nodes.split_sign(power.args[1])
        if exponent.is_Number and exponent <= _HIGHEST_SAFE_EXPONENT:
            return _Growth.NONE
        if self._changes(exponent):
            return _Growth.EXPONENTIAL
        return _Growth.POWER if self._changes(power) else _Growth.CONSTANT_POWER

    def _changes(self, expression: Expr) -> bool:
        """Whether it depends on time or on a state."""
        homes = self._layout.homes
        names = nodes.names_in(expression)
        return any(name == nodes.TIME.name or homes[name].array != "const" for name in names)

    def _scaled(self, expression: Expr, depth: int = 0) -> _Scaled:
        if not self._growth(expression):
            return _Scaled(self.guarded(expression))
        if nodes.is_reference(expression):
            if depth == _DEEPEST_DEFINITION:
                return _Scaled(expression)
            return self._scaled(self._definition(expression), depth + 1)
        kind = type(expression)
        if kind in _EXPONENTIALS:
            return _scaled_exponential(kind, self.guarded(expression.args[0]))
        if kind is Pow:
            return self._scaled_power(*expression.args, depth)
        parts = [self._scaled(arg, depth) for arg in expression.args]
        if kind is Add:
            return _scaled_sum(parts)
        mantissas = [part.mantissa for part in parts]
        product = nodes.Times(*mantissas) if kind is nodes.Times else multiply(mantissas)
        return _Scaled(product, add(part.scale for part in parts))

    def _scaled_power(self, base: Expr, exponent: Expr, depth: int) -> _Scaled:
        mantissa, scale = self._scaled(base, depth)
        if exponent is nodes.MINUS_ONE:
            return _Scaled(nodes.invert(mantissa), multiply([exponent, scale]))
        if self._growth_of_power(nodes.make(Pow, base, exponent)):
            scale = add([scale, built_in("log", built_in("abs", mantissa))])
            mantissa = built_in("sign", mantissa)
        return _Scaled(nodes.make(Pow, mantissa, exponent), nodes.Times(exponent, scale))

    def _logarithm(self, call: Expr) -> Expr:
        kind = type(call)
        argument = self._scaled(call.args[0])
        if kind is FUNCTIONS["log1p"]:
            small = nodes.make(kind, argument.value)
            argument = _scaled_sum([_Scaled(ONE), argument])
            natural = add([argument.scale, built_in("log", argument.mantissa)])
            return nodes.If(nodes.Greater(argument.scale, ZERO), natural, small)
        natural = add([argument.scale, built_in("log", argument.mantissa)])
        if kind is FUNCTIONS["log10"]:
            return multiply([natural, nodes.invert(built_in("log", number(10)))])
        return natural

    def _can_be_written_out(self, clause: Clause) -> bool:
        """Whether this is the one clause of a definition, with an index for each subscript.

        A quotient that is guarded itself stays a name.
        """
        name = nodes.name_of(clause.target)
        model = self._layout.model
        expression = clause.expression
        return (
            model.variables[name].kind in ("derived", "output")
            and len(model.definitions_by_name[name]) == 1
            and not model.variables[name].values
            and _indices_at(clause.target, clause.target) is not None
            and not (type(expression) is Mul and self._may_cancel(expression.args))
        )

    def _definition(self, reference: Expr) -> Expr:
        (clause,) = self._layout.model.definitions_by_name[nodes.name_of(reference)]
        return nodes.substitute(clause.expression, _indices_at(clause.target, reference) or {})


def _indices_at(target: Expr, reference: Expr) -> dict[Expr, Expr] | None:
    """The values of a clause's indices at which its target is the reference; None if unclear."""
    values = {}
    for own, given in zip(target.args[1:], reference.args[1:], strict=True):
        form = dict(domains.affine(own) or {})
        offset = form.pop(ONE, 0)
        if list(form.values()) != [1]:
            return None
        (index,) = form
        values[index] = add([given, number(-offset)])
    return values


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


def _is_moderate(factor: Expr) -> Expr:
    """The condition that a factor is not huge. A divisor must be neither huge nor tiny."""
    size = built_in("abs", factor.args[0] if nodes.is_divisor(factor) else factor)
    is_not_huge = nodes.Less(size, number(_MODERATE))
    if nodes.is_divisor(factor):
        return nodes.And(nodes.Less(number(1 / _MODERATE), size), is_not_huge)
    return is_not_huge


def _choice(conditions: list[Expr], typed: Expr, scaled: Expr) -> Expr:
    for count, _ in enumerate(nodes.walk(scaled)):
        if count > _MOST_NODES:
            return typed
    flat = [
        part for each in conditions for part in (each.args if type(each) is nodes.And else [each])
    ]
    flat = list(dict.fromkeys(flat))
    return nodes.If(nodes.And(*flat) if len(flat) > 1 else flat[0], typed, Rarely(scaled))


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
