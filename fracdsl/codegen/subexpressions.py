"""Common subexpression elimination that reorders nothing, so the code still reads like the model.

One pass counts how often each subtree occurs, and a second gives a temporary to each that repeats.
Since a product is flat, `beta*S*I` is no subtree of `(1 - rho)*beta*S*I`. So before both passes, a
run of factors that stands elsewhere as a whole product is put in brackets. That keeps the factors'
order, but may change how they associate.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sympy import Expr, Mul, Symbol

from fracdsl.codegen.naming import Namer
from fracdsl.codegen.python import Helper, Local, Slot
from fracdsl.symbolic import nodes

_LONGEST_NAME = 24  # of a temporary such as beta_S_I; a longer name would obscure its lines
_LEAVES = {Symbol, nodes.Element, Slot}  # and all else that has no arguments

Factors = tuple[Expr, ...]


class Temporary(NamedTuple):
    name: Local
    value: Expr


class CommonSubexpressions:
    """Rewrites the given expressions, one at a time and in their order."""

    def __init__(self, expressions: Iterable[Expr], namer: Namer) -> None:
        expressions = list(expressions)
        self._namer = namer
        self._products = _products_by_opening(expressions)
        self._with_brackets: dict[Expr, Expr] = {}
        self._is_worth = functools.cache(_is_worth_a_temporary)
        self._uses: dict[Expr, int] = {}
        self._temporaries: dict[Expr, Local] = {}
        for expression in expressions:
            self._count(self._bracketed(expression))

    def rewrite(self, expression: Expr) -> tuple[list[Temporary], Expr]:
        """The new temporaries to assign first, and the expression in terms of temporaries."""
        new: list[Temporary] = []
        rewritten = self._with_temporaries(self._bracketed(expression), new)
        return new, rewritten

    def _bracketed(self, expression: Expr) -> Expr:
        if _is_leaf(expression):
            return expression
        bracketed = self._with_brackets.get(expression)
        if bracketed is None:
            args = expression.args
            if type(expression) is Mul:
                args = self._with_first_run_bracketed(args)
            bracketed = nodes.with_arguments(expression, [self._bracketed(arg) for arg in args])
            self._with_brackets[expression] = bracketed
        return bracketed

    def _with_first_run_bracketed(self, factors: Factors) -> Factors:
        """The factors, with the first run that is a whole product elsewhere put in brackets."""
        for start in range(len(factors) - 1):
            candidates = self._products.get(factors[start : start + 2])
            if candidates is None:
                continue
            runs = [
                run
                for run in candidates
                if len(run) < len(factors) and factors[start : start + len(run)] == run
            ]
            if runs:
                longest = max(runs, key=len)
                after = factors[start + len(longest) :]
                return (*factors[:start], nodes.make(Mul, *longest), *after)
        return factors

    def _count(self, expression: Expr) -> None:
        if _is_leaf(expression):
            return
        uses = self._uses[expression] = self._uses.get(expression, 0) + 1
        # The parts of what gets a temporary are computed once, however often it is used.
        if uses == 1 or not self._is_worth(expression):
            for arg in expression.args:
                self._count(arg)

    def _with_temporaries(self, expression: Expr, new: list[Temporary]) -> Expr:
        """The expression with its repeated parts replaced. New temporaries go into `new`."""
        if _is_leaf(expression):
            return expression
        if expression in self._temporaries:
            return self._temporaries[expression]
        args = [self._with_temporaries(arg, new) for arg in expression.args]
        if type(expression) is Mul:
            args = _without_brackets(args)
        rewritten = nodes.with_arguments(expression, args)
        if self._uses.get(expression, 0) < 2 or not self._is_worth(expression):
            return rewritten
        name = Local(self._namer.fresh(self._stem(expression)))
        self._temporaries[expression] = name
        new.append(Temporary(name, rewritten))
        return name

    def _stem(self, expression: Expr) -> str:
        """A name such as `beta_S_I`, from the variables in the expression."""
        names = [self._namer.name(name) for name in nodes.names_in(expression)]
        stem = "_".join(names)
        return stem if len(names) > 1 and len(stem) <= _LONGEST_NAME else "term"


def _products_by_opening(expressions: list[Expr]) -> dict[Factors, dict[Factors, None]]:
    """The factors of each product, less its sign, in ordered sets keyed by the first two factors.

    Products that start with a divisor are left out.
    """
    products: dict[Factors, dict[Factors, None]] = defaultdict(dict)
    for node in nodes.walk_once(expressions):
        if type(node) is not Mul:
            continue
        factors = tuple([factor for factor in node.args if factor is not nodes.MINUS_ONE])
        if len(factors) > 1 and not nodes.is_divisor(factors[0]):
            products[factors[:2]][factors] = None
    return products


def _without_brackets(factors: list[Expr]) -> list[Expr]:
    """The factors with nested products flattened again, except those that have a division."""
    flat: list[Expr] = []
    for factor in factors:
        if type(factor) is Mul and not any(map(nodes.is_divisor, factor.args)):
            flat += factor.args
        else:
            flat.append(factor)
    return flat


def _is_leaf(expression: Expr) -> bool:
    return type(expression) in _LEAVES or not expression.args


def _is_worth_a_temporary(expression: Expr) -> bool:
    """Whether an expression that repeats should get a temporary.

    A reciprocal, a negation or `new(...)` gets none, though its operands may. Nor does a leaf, or
    an expression of numbers alone, which LLVM will fold, or a helper's call, which is seldom made.
    """
    if type(expression) in (nodes.New, Helper):
        return False
    if _is_leaf(expression) or nodes.is_divisor(expression):
        return False
    is_negated, _ = nodes.split_sign(expression)
    return not is_negated and _has_symbol(expression)


def _has_symbol(expression: Expr) -> bool:
    return expression.is_Symbol or any(map(_has_symbol, expression.args))
