"""Indices and subscripts: the points of a statement's domain, and the elements that they reach."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import sympy
from sympy import Add, Expr, Mul

from fracdsl.arrays import Booleans, Floats, Integers
from fracdsl.model import Clause, Domain, Variable
from fracdsl.symbolic import nodes
from fracdsl.symbolic.nodes import ONE, Call, Element, Index, Sum
from fracdsl.symbolic.numeric import value

# For each index, its value at every point of a domain.
Points = dict[Expr, Floats]
# Whole coefficients by index, with the constant term under `ONE`.
AffineForm = dict[Expr, int]


def indices_in(*expressions: Expr | None) -> set[Expr]:
    """The free indices: those that are used, other than inside their own sum."""
    used = set()
    summed = set()
    for expression in expressions:
        for node in () if expression is None else nodes.walk(expression):
            if type(node) is Index:
                used.add(node)
            elif type(node) is Sum:
                summed.add(node.args[1])
    return used - summed


def is_of_indices(expression: Expr) -> bool:
    """Whether the value follows from indices and numbers alone."""
    return all(type(node) is Index for node in nodes.walk(expression) if node.is_Symbol)


def affine(expression: Expr) -> AffineForm | None:
    """The expression as a form such as 2*i - j + 1, or None if it is not one."""
    kind = type(expression)
    if kind is Index:
        return {expression: 1}
    if expression.is_Integer:
        return {ONE: int(expression)}
    if kind not in (Add, Mul):
        return None
    total: AffineForm | None = {} if kind is Add else {ONE: 1}
    for part in map(affine, expression.args):
        if total is None or part is None:
            return None
        total = _affine_sum(total, part) if kind is Add else _affine_product(total, part)
    return total


def _affine_sum(left: AffineForm, right: AffineForm) -> AffineForm:
    return left | {key: left.get(key, 0) + coefficient for key, coefficient in right.items()}


def _affine_product(left: AffineForm, right: AffineForm) -> AffineForm | None:
    """The product of two forms; None unless one is a constant, since it is then not affine."""
    for constant, other in ((left, right), (right, left)):
        if set(constant) == {ONE}:
            return {key: constant[ONE] * coefficient for key, coefficient in other.items()}
    return None


def tidy_position(expression: Expr) -> Expr:
    """A subscript with its affine terms gathered, so that `k - 1 + 1` is `k`.

    A subscript that is not affine is evaluated if it has no indices, and else left as it is.
    """
    form = affine(expression)
    if form is None:
        return expression if indices_in(expression) else nodes.number(float(value(expression, {})))
    constant = sympy.Integer(form.pop(ONE, 0))
    terms = [nodes.multiply([nodes.number(factor), index]) for index, factor in form.items()]
    return nodes.add([*terms, constant])


def narrowed(domain: Domain, expression: Expr) -> Domain:
    """The domain without the loops that do not matter to the expression."""
    if not domain.loops and domain.skip is None:
        return domain
    used = indices_in(expression)
    in_condition = indices_in(domain.skip)
    if used.isdisjoint(in_condition):
        return Domain(_loops_over(used, domain))
    return Domain(_loops_over(used | in_condition, domain), domain.skip)


def _loops_over(indices: set[Expr], domain: Domain) -> tuple[tuple[Expr, int, int], ...]:
    return tuple((index, start, stop) for index, start, stop in domain.loops if index in indices)


def inside(domain: Domain, total: Expr) -> Domain:
    """The domain of the term of the `Sum` node `total`: `domain` with one more, innermost loop."""
    _, index, start, stop = total.args
    return Domain((*domain.loops, (index, int(start), int(stop))), domain.skip)


def within(domain: Domain, point: Mapping[Expr, Expr]) -> Domain:
    """The part of a domain at which some of its indices have these values."""
    loops = [
        (index, int(point[index]), int(point[index]) + 1)
        if index in point
        else (index, start, stop)
        for index, start, stop in domain.loops
    ]
    return Domain(tuple(loops), domain.skip)


def points(domain: Domain) -> Points:
    """The points of the domain that are not skipped, with the last loop varying fastest."""
    if not domain.loops and domain.skip is None:
        return {}
    indices = [index for index, _, _ in domain.loops]
    ranges = [np.arange(start, stop, dtype=float) for _, start, stop in domain.loops]
    axes = np.meshgrid(*ranges, indexing="ij")
    grid = {index: axis.ravel() for index, axis in zip(indices, axes, strict=True)}
    if domain.skip is None:
        return grid
    kept = ~value(domain.skip, grid)
    return {index: values[kept] for index, values in grid.items()}


def count(grid: Points) -> int:
    """The number of points. A domain without indices has one."""
    return len(next(iter(grid.values()))) if grid else 1


def each_point(domain: Domain) -> Iterator[dict[Expr, Expr]]:
    """The domain's points one by one, each as the `Integer` value of every index."""
    grid = points(domain)
    for number in range(count(grid)):
        yield point_at(grid, number)


def point_at(grid: Points, number: int) -> dict[Expr, Expr]:
    """The point with this number, as the `Integer` value of every index."""
    return {index: sympy.Integer(int(values[number])) for index, values in grid.items()}


def flat_positions(reference: Expr, variable: Variable, grid: Points) -> Integers:
    """Which element of its family a reference means at each point; -1 where it is out of range."""
    if not reference.args and not variable.indices:
        return np.zeros(count(grid), dtype=int)
    flat = np.zeros(count(grid))
    is_valid = np.ones(count(grid), dtype=bool)
    for subscript, length in zip(reference.args[1:], variable.shape, strict=True):
        position = value(subscript, grid)
        is_valid &= (position >= 0) & (position < length) & (position == np.floor(position))
        flat = flat * length + np.where(is_valid, position, 0)
    return np.where(is_valid, flat, -1).astype(int)


def defined_elements(variable: Variable, clauses: Iterable[Clause]) -> Booleans:
    """Which elements have a value, from the variable's own numbers or from one of its clauses."""
    is_defined = np.zeros(variable.size, dtype=bool)
    if variable.values:
        is_defined = ~np.isnan(variable.values)
    for clause in clauses:
        is_defined[flat_positions(clause.target, variable, points(clause.domain))] = True
    return is_defined


def references(expression: Expr, domain: Domain) -> Iterator[tuple[Expr, Domain]]:
    """Each variable, element and called function, with the domain in which it stands."""
    pending = [(expression, domain)]
    while pending:
        node, domain = pending.pop()
        if nodes.is_reference(node):
            yield node, domain
        elif type(node) is Sum:
            pending.append((node.args[0], inside(domain, node)))
        else:
            operands = node.args
            if type(node) is Call:
                yield operands[0], domain
                operands = operands[1:]
            pending += [(operand, domain) for operand in reversed(operands)]


def at_point(expression: Expr, point: Mapping[Expr, Expr]) -> Expr:
    """Put numbers in for indices, and work out the subscripts and the choices that this fixes."""
    kind = type(expression)
    if expression in point:
        return nodes.number(int(point[expression]))
    if kind is Sum:  # its own index and limits stay
        term, *index_and_limits = expression.args
        return nodes.with_arguments(expression, [at_point(term, point), *index_and_limits])
    if kind is nodes.If:
        condition, then, otherwise = expression.args
        condition = at_point(condition, point)
        if not any(node.is_Symbol for node in nodes.walk(condition)):
            # The other branch may have a subscript that is out of range here.
            return at_point(then if value(condition, {}) else otherwise, point)
    args = [at_point(arg, point) for arg in expression.args]
    if kind is Element:
        args[1:] = map(_worked_out, args[1:])
    return nodes.with_arguments(expression, args)


def _worked_out(subscript: Expr) -> Expr:
    """The subscript as an `Integer`, if no index is left in it."""
    if subscript.is_Integer or indices_in(subscript):
        return subscript
    return sympy.Integer(int(value(subscript, {})))
