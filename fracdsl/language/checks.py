"""Passes over a whole `Model`: removal of dead data, and the checks that need all of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.derivatives import HIGHEST_ORDER
from fracdsl.language.constants import default_values
from fracdsl.language.report import Report
from fracdsl.model import Model, Place, Variable, order_name
from fracdsl.symbolic import nodes
from fracdsl.symbolic.lowering import TooLargeError, lower, may_be_too_large
from fracdsl.symbolic.statements import formulas_of


def used_names(model: Model) -> set[str]:
    """The names in all formulas of the model, and those that events set."""
    expressions = list(formulas_of(model))
    expressions += [function.body for function in model.functions.values()]
    expressions += [clause.target for event in model.events for clause in event.assignments]
    return {name for expression in expressions for name in nodes.names_in(expression)}


def without_unused_data(model: Model) -> Model:
    """Drop the hidden lists and tables whose numbers have become the values of a variable."""
    data = {name for name, variable in model.variables.items() if variable.origin == "data"}
    if not data:
        return model
    unused = data - used_names(model)
    variables = {name: model.variables[name] for name in model.variables if name not in unused}
    return replace(model, variables=variables)


def evaluate_orders(model: Model) -> dict[str, Floats]:
    """For each state, the order of each element at the model's own values; NaN if unknown."""
    states = [state.name for state in model.of_kind("state")]
    values = default_values(model, map(order_name, states))
    return {state: values[order_name(state)] for state in states}


def check_orders(model: Model, orders: Mapping[str, Floats], report: Report) -> None:
    for state in model.of_kind("state"):
        values = orders[state.name]
        outside = np.flatnonzero((values <= 0) | (values > HIGHEST_ORDER))
        if len(outside):
            first = outside[0]
            message = (
                f"the order of {state.elements[first]} is {values[first]:g}, "
                f"which is outside (0, {HIGHEST_ORDER}]"
            )
            help = f"Give an order above 0 and at most {HIGHEST_ORDER}."
            report.add("E301", place_of_order(model, state), message, help)


def place_of_order(model: Model, state: Variable) -> Place:
    clauses = model.definitions_by_name.get(order_name(state.name))
    return clauses[-1].place if clauses else state.place


def check_inlining(model: Model, report: Report) -> None:
    """Inline the functions on trial, so that no later stage finds the result too large."""
    if not may_be_too_large(model):
        return
    try:
        lower(model, claims=True, events=True)
    except TooLargeError as error:
        help = "Give shared results names of their own."
        raise report.fatal("E503", error.place, str(error), help) from None
