"""Ordinary SymPy as .frac text, laid out as in a paper: one fraction bar, and no sum that starts with a minus."""

from typing import Any

import sympy
from sympy import Expr

from fracdsl.symbolic import nodes
from fracdsl.symbolic.printer import FracPrinter

_NODES: dict[Any, Any] = {
    sympy.Lt: nodes.Less, sympy.Le: nodes.LessEqual, sympy.Gt: nodes.Greater, sympy.Ge: nodes.GreaterEqual,
    sympy.Eq: nodes.Equal, sympy.Ne: nodes.Unequal, sympy.And: nodes.And, sympy.Or: nodes.Or,
    sympy.Not: nodes.Not, sympy.Min: nodes.Min, sympy.Max: nodes.Max, sympy.Mod: nodes.Mod,
}  # fmt: skip


def formula_text(formula: Expr) -> str:
    return FracPrinter()(as_written(formula))


def as_written(formula: Expr) -> Expr:
    """The formula as a tree of `symbolic.nodes`, which any printer of models can write."""
    if formula.is_Add:
        terms = sorted(formula.as_ordered_terms(), key=lambda term: bool(term.as_coeff_Mul()[0] < 0))
        return nodes.add(map(as_written, terms))
    if formula.is_Mul or (formula.is_Rational and formula != 0) or _is_divisor(formula):
        return _fraction(formula)
    if isinstance(formula, sympy.Piecewise):
        written = as_written(formula.args[-1].expr)
        for value, condition in reversed(formula.args[:-1]):
            written = nodes.If(as_written(condition), as_written(value), written)
        return written
    if not formula.args:
        return formula
    return nodes.make(_NODES.get(type(formula), type(formula)), *map(_argument, formula.args))


def _argument(formula: Expr) -> Expr:
    return formula if formula is nodes.HALF else as_written(formula)


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.as_coeff_Mul()[0] < 0)


def _fraction(product: Expr) -> Expr:
    number, rest = product.as_coeff_Mul()
    top, bottom = (abs(number), nodes.ONE)
    if number.is_Rational and _reads_as_decimal(number):
        top = sympy.Float(float(top))
    elif number.is_Rational:
        top, bottom = top.as_numer_denom()
    factors = sorted(rest.as_ordered_factors(), key=lambda factor: not factor.as_base_exp()[0].is_Atom)
    above = [top, *(as_written(f) for f in factors if f is not nodes.ONE and not _is_divisor(f))]
    below = nodes.multiply([bottom, *(as_written(f.base**-f.exp) for f in factors if _is_divisor(f))])
    written = nodes.multiply(above if below is nodes.ONE else [*above, nodes.invert(below)])
    return nodes.negate(written) if number < 0 else written


def _reads_as_decimal(number: Expr) -> bool:
    """Whether this is a fraction such as 37/1000, which was surely typed as 0.037."""
    return bool(number.q >= 10 and sympy.Rational(repr(float(number))) == number)
