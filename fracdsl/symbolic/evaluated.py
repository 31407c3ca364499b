"""A model's expression as ordinary SymPy, on which SymPy's own algebra works."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy import Expr

from fracdsl.symbolic import nodes

_NATIVE: dict[Any, Callable[..., Expr]] = {
    nodes.Less: sympy.Lt, nodes.LessEqual: sympy.Le, nodes.Greater: sympy.Gt, nodes.GreaterEqual: sympy.Ge,
    nodes.Equal: sympy.Eq, nodes.Unequal: sympy.Ne, nodes.And: sympy.And, nodes.Or: sympy.Or,
    nodes.Not: sympy.Not, nodes.Min: sympy.Min, nodes.Max: sympy.Max, nodes.Mod: sympy.Mod,
    nodes.Log10: lambda x: sympy.log(x) / sympy.log(10),
    nodes.If: lambda condition, then, otherwise: sympy.Piecewise((then, condition), (otherwise, True)),
    nodes.New: lambda term: term,
    nodes.Lookup: lambda position, time: sympy.Function(f"input{position}")(time),
}  # fmt: skip


def evaluated(expression: Expr, replacements: Mapping[Expr, Expr] | None = None) -> Expr:
    """Rebuild an expression of a flattened model with evaluation on, and with exact decimal fractions.

    SymPy may then take any time, so this is never on the path of a compile.
    """
    if replacements and expression in replacements:
        return replacements[expression]
    if expression.is_Float:
        return sympy.Rational(repr(float(expression)))
    if not expression.args:
        return expression
    operation = _NATIVE.get(type(expression), type(expression))
    return operation(*[evaluated(arg, replacements) for arg in expression.args])
