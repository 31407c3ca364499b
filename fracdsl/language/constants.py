"""Evaluation at compile time: which right sides are numbers only, and what they come to."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from sympy import Expr, Symbol

from fracdsl.arrays import Floats
from fracdsl.model import Clause, Domain, Function, Model, Variable
from fracdsl.symbolic import domains, nodes, numeric

# What each symbol stands for in `numeric.value`: a variable's values in its shape, or a function.
Environment = dict[Expr, Floats | Function]

# Nested calls can make the work of one evaluation exponential in the length of the model. So a
# function is evaluated only if it has at most this many nodes when inlined, which also bounds the
# depth of the recursion.
_MOST_INLINED_NODES = 3000
# Each sweep over the functions finds the sizes of at least one more level of calls. A function
# that has no size after this many sweeps is recursive, or calls too deeply.
_MOST_SWEEPS = 12


def constant_environment(
    data: Mapping[str, Variable], functions: Mapping[str, Function]
) -> Environment:
    """All that a parameter's right side may use: lists, tables and pure functions.

    A function is pure if it uses nothing but its arguments and this environment.
    """
    environment: Environment = {Symbol(name): _shaped_values(data[name]) for name in data}
    candidates = _cheap_functions(functions)
    # Repeat to a fixed point, since a function is pure only once its callees are known to be.
    while True:
        pure = {
            symbol: function
            for symbol, function in candidates.items()
            if symbol not in environment and is_constant(function.body, environment)
        }
        if not pure:
            return environment
        environment |= pure


def is_constant(expression: Expr, environment: Environment) -> bool:
    """Whether the environment has every variable and function that the expression uses."""
    return all(node in environment for node in nodes.walk(expression) if type(node) is Symbol)


def default_values(model: Model, names: Iterable[str]) -> dict[str, Floats]:
    """The elements of each named constant, at the model's own values; NaN where one is unknown."""
    wanted = list(names)
    values = _evaluate_slice(model, wanted)
    return {name: np.ravel(values[name]) for name in wanted}


def default_evaluator(
    model: Model, expressions: Iterable[Expr]
) -> Callable[[Expr, Domain], Floats]:
    """A function that evaluates any of these constant expressions at the model's own values.

    It gives a value for each point of a domain; NaN where one is unknown.
    """
    names = [name for expression in expressions for name in nodes.names_in(expression)]
    environment = _environment(model, _evaluate_slice(model, names))

    def at_points(expression: Expr, domain: Domain) -> Floats:
        grid = domains.points(domain)
        values = np.full(domains.count(grid), np.nan)
        with contextlib.suppress(KeyError):
            values[:] = evaluate(expression, environment, grid)
        return values

    return at_points


def _environment(model: Model, values: Mapping[str, Floats]) -> Environment:
    environment: Environment = {Symbol(name): array for name, array in values.items()}
    return environment | _cheap_functions(model.functions)


def _evaluate_slice(model: Model, names: Iterable[str]) -> dict[str, Floats]:
    """The values, in their shapes, of these constants and of all that they need."""
    needed, clauses = _backward_slice(model, names)
    # The slice does not look into functions, so the parameters in their bodies are added.
    in_bodies = {name for one in model.functions.values() for name in nodes.names_in(one.body)}
    needed.update(one.name for one in model.of_kind("parameter") if one.name in in_bodies)
    values = {
        variable.name: _shaped_values(variable)
        for variable in model.of_kind("parameter", "derived", "initial", "order", "setting")
        if variable.name in needed
    }
    environment = _environment(model, values)
    for clause in clauses:
        name = nodes.name_of(clause.target)
        grid = domains.points(clause.domain)
        # A symbol is missing if it is no constant, if its definition has an error, or if it is a
        # function that is not cheap. The values then stay NaN.
        with contextlib.suppress(KeyError):
            result = evaluate(clause.expression, environment, grid)
            elements = domains.flat_positions(clause.target, model.variables[name], grid)
            values[name].flat[elements] = result
    return values


def evaluate(expression: Expr, environment: Environment, grid: domains.Points) -> Floats:
    """The value at each point of a grid, or one value if it is the same for all."""
    # `|` copies the whole environment, so it is skipped where the grid has no indices.
    return numeric.value(expression, environment | grid if grid else environment)


def _backward_slice(model: Model, names: Iterable[str]) -> tuple[set[str], list[Clause]]:
    """These names and all that they depend on, and their definitions in the model's order."""
    needed = set(names)
    clauses = []
    for clause in reversed(model.definitions):
        if nodes.name_of(clause.target) in needed:
            clauses.append(clause)
            needed.update(nodes.names_in(clause.expression))
    return needed, clauses[::-1]


def _shaped_values(variable: Variable) -> Floats:
    """A new array of the variable's values, in its shape; all NaN if it has none."""
    return np.reshape(variable.values or [math.nan] * variable.size, variable.shape)


def _cheap_functions(functions: Mapping[str, Function]) -> dict[Expr, Function]:
    """The functions that are small enough, with all their calls inlined, to be evaluated."""
    sizes: dict[str, int] = {}
    for _ in range(_MOST_SWEEPS):
        for name, function in functions.items():
            if name in sizes:
                continue
            body = list(nodes.walk(function.body))
            callees = [nodes.name_of(node) for node in body if type(node) is nodes.Call]
            if all(callee in sizes for callee in callees):
                sizes[name] = len(body) + sum(sizes[callee] for callee in callees)
    cheap = [name for name, size in sizes.items() if size <= _MOST_INLINED_NODES]
    return {Symbol(name): functions[name] for name in cheap}
