"""The values and the bounds of a variable whose rules are numbers only."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracdsl.language.constants import Environment, evaluate
from fracdsl.language.expressions import Translator
from fracdsl.language.overrides import ActiveRule, covered_elements
from fracdsl.language.report import RejectedError, Report
from fracdsl.language.rules import Rule
from fracdsl.language.syntax import Node
from fracdsl.model import Variable
from fracdsl.symbolic import domains

_UNBOUNDED = (-math.inf, math.inf)


def as_parameter(
    variable: Variable,
    rules: Sequence[ActiveRule],
    written: Sequence[Rule],
    constants: Environment,
    translator: Translator,
) -> Variable:
    """The variable as a parameter, with the values of `rules` and the bounds of `written`."""
    is_given_scalar = bool(rules) and not variable.indices
    parameter = replace(
        variable,
        kind="parameter",
        values=evaluate_rules(variable, rules, constants, translator.report),
        written=rules[0].rule.expression if is_given_scalar else None,
        bounds=_bounds_by_element(variable, written, translator),
    )
    if parameter.bounds:
        for rule in rules:
            _check_within_bounds(parameter, rule, translator.report)
    return parameter


def evaluate_rules(
    variable: Variable, rules: Sequence[ActiveRule], constants: Environment, report: Report
) -> tuple[float, ...]:
    """The value of each element; NaN where none of the rules holds."""
    if len(rules) == 1 and not variable.indices:  # most parameters need no arrays
        expression = rules[0].rule.expression
        if expression.is_Integer or expression.is_Float:
            return (float(expression),)
    values = np.full(variable.size, np.nan)
    for rule, active in rules:
        grid = domains.points(rule.scope.domain)
        results = np.broadcast_to(evaluate(rule.expression, constants, grid), active.shape)[active]
        if not np.isfinite(results).all():
            report.add("E306", rule.statement, "this has no finite value", "Check its numbers.")
        values[covered_elements(rule, variable)[active]] = results
    return tuple(values.tolist())


def _bounds_by_element(
    variable: Variable, rules: Sequence[Rule], translator: Translator
) -> dict[int, tuple[float, float]]:
    """The (low, high) bounds of each element that has any, by its flat position.

    The bounds of a general rule also hold for an element that is overridden without any.
    """
    bounds: dict[int, tuple[float, float]] = {}
    most_general_first = sorted(
        rules, key=lambda rule: (-rule.scope.size, -len(rule.scope.indices))
    )
    for rule in most_general_first:
        if rule.bounds is not None:
            with contextlib.suppress(RejectedError):
                interval = _interval(rule.bounds, translator)
                elements = covered_elements(rule, variable)
                bounds |= dict.fromkeys(elements[elements >= 0].tolist(), interval)
    return bounds


def _interval(bounds: Node, translator: Translator) -> tuple[float, float]:
    if len(bounds.args) == 2:
        low = _bound(bounds.args[0], translator)
        high = _bound(bounds.args[1], translator)
        if low <= high:
            return low, high
    message = "bounds are a low value and then a high one"
    raise translator.report.reject("E305", bounds, message, "Write: in [0, 1]")


def _bound(node: Node, translator: Translator) -> float:
    """The value of a bound: a constant, or `inf`, which means infinity only in bounds."""
    if node.kind == "negate":
        return -_bound(node.args[0], translator)
    if node.is_plain_name and node.text == "inf":
        return math.inf
    return translator.constant(node, "a bound")


def _check_within_bounds(parameter: Variable, active_rule: ActiveRule, report: Report) -> None:
    """Report the first element to which the rule gives a value outside its bounds."""
    rule, active = active_rule
    for element in covered_elements(rule, parameter)[active].tolist():
        value = parameter.values[element]
        low, high = parameter.bounds.get(element, _UNBOUNDED)
        if value < low or value > high:
            name = parameter.elements[element]
            message = f"{name} = {value:g} is outside its bounds [{low:g}, {high:g}]"
            report.add("E304", rule.statement, message, "Change the value or the bounds.")
            return
