"""Warnings for formulas that are valid, but that a paper would mean in another way."""

import math
import re

from fracdsl.language.checks import used_names
from fracdsl.language.name_uses import Use, names_in, names_read, nodes_read, uses_in
from fracdsl.language.report import Report
from fracdsl.language.symbols import SymbolTable
from fracdsl.language.syntax import (
    Equation,
    FunctionDefinition,
    IndexStatement,
    Node,
    OrderStatement,
)
from fracdsl.model import Model

_ROUGHLY = 0.01  # 3.14 is pi, and 2.72 is e
_PREDEFINED = ("pi", "e", "time")


def lint_notation(model: Model, symbols: SymbolTable, report: Report) -> None:
    orders = _names_in_orders(symbols)
    for index in symbols.statements_of(IndexStatement):
        _label_for_a_range(index.labels, report)
    _function_for_a_history(model, symbols, report)
    for statement in symbols.statements:
        arguments = statement.arguments if isinstance(statement, FunctionDefinition) else ()
        local = {argument.text for argument in arguments}
        if not any(map(_may_be_misread, nodes_read(statement))):
            continue  # finding each node's surroundings costs far more than this test
        for use in uses_in(statement):
            node = use.node
            if node.kind == "call" and node.text not in local:
                _gamma_for_a_rate(use, orders, symbols, report)
                _output_for_a_factor(node, local, symbols, report)
            elif node.is_plain_name and node.text in symbols.roles and node.text not in local:
                _name_for_a_predefined_one(use, orders, model, report)
            elif node.kind == "sum":
                _range_for_a_number(node, report)
            elif node.kind == "product":
                _root_without_brackets(node, report)


def _may_be_misread(node: Node) -> bool:
    """Whether one of the lints on formulas could apply to the node, judged by the node alone."""
    match node.kind:
        case "name":
            return node.text in _PREDEFINED
        case "sum":
            return all(term.kind == "number" for term in node.args)
        case "power":
            return node.args[1].text == "1"
    return node.kind == "call"


def _names_in_orders(symbols: SymbolTable) -> set[str]:
    in_equations = [order for one in symbols.statements_of(Equation) for order in one.orders()]
    names = {name for order in in_equations for name in names_in(order)}
    return names.union(*map(names_read, symbols.statements_of(OrderStatement)))


def _function_for_a_history(model: Model, symbols: SymbolTable, report: Report) -> None:
    """`history(I) = ...`, where I is a state, and nothing calls the function."""
    function = symbols.first_definition.get("history")
    if type(function) is not FunctionDefinition or "history" in used_names(model):
        return
    if symbols.is_state(function.arguments[0].text):
        help = f"For the state's history, write `history {function.arguments[0].text} = ...`."
        report.add("W012", function.target, "this defines a function named history", help)


def _gamma_for_a_rate(use: Use, orders: set[str], symbols: SymbolTable, report: Report) -> None:
    """`gamma(1 - p)*I` or `gamma(t)*I`, in a model that has no gamma of its own.

    The gamma function is surely meant where it divides, or is taken of an order or of one constant.
    """
    call = use.node
    if call.text != "gamma" or "gamma" in symbols.roles or use.is_divisor:
        return
    argument = call.args[1]
    names = names_in(argument)
    is_time_or_state = argument.is_time or symbols.is_state(argument.text)
    is_one_constant = argument.kind in ("name", "number") and not is_time_or_state
    is_about_orders = bool(names) and names <= orders
    is_a_number_alone = not names and not use.other_factors
    if is_one_constant or is_about_orders or is_a_number_alone:
        return
    inside = report.quote(argument)
    rate = "define `gamma(t) = ...`" if argument.is_time else f"write gamma*({inside})"
    help = f"For a rate, {rate}. For the function, write gamma_function({inside})."
    report.add("W012", call, f"{report.quote(call)} is the gamma function", help)


def _output_for_a_factor(call: Node, local: set[str], symbols: SymbolTable, report: Report) -> None:
    """`beta(1 - p)`, where the model defines `beta(t) = ...`."""
    if not symbols.is_function_of_time(call.text) or len(call.args) != 2:
        return
    argument = call.args[1]
    if argument.kind != "sum" or names_in(argument) & {"t", *local}:
        return
    inside = report.quote(argument)
    message = f"{report.quote(call)} is {call.text} at the time {inside}"
    help = f"For a product, write {call.text}*({inside}). For that time, give it a name."
    report.add("W012", call, message, help)


def _name_for_a_predefined_one(use: Use, orders: set[str], model: Model, report: Report) -> None:
    """The model's own `pi`, `e` or `time`, where the number or `t` is likely meant."""
    name = use.node.text
    variable = model.variables.get(name)
    if name not in _PREDEFINED or variable is None or variable.kind != "parameter":
        return
    value = variable.values[0]
    if name == "pi" and use.in_angle and abs(value - math.pi) > _ROUGHLY:
        message = f"pi is the model's own here, which is {value:g}"
        report.add("W012", use.node, message, "For 3.14159…, give the model's pi another name.")
    elif name == "e" and use.is_power_base and abs(value - math.e) > _ROUGHLY:
        assert use.parent is not None
        if names_in(use.parent.args[1]) - orders:  # e^2 and e^a are powers of a rate
            message = f"e is the model's own here, which is {value:g}"
            help = "For the exponential, write exp(...). Otherwise give e another name."
            report.add("W012", use.node, message, help)
    elif name == "time" and (use.is_compared or use.in_angle):
        message = f"time is a parameter here, which is always {value:g}"
        help = "The time is `t`. If the parameter is meant, give it another name."
        report.add("W012", use.node, message, help)


def _range_for_a_number(difference: Node, report: Report) -> None:
    """`2-14`, copied from a table of ranges."""
    if difference.operators != ("MINUS",) or any(n.kind != "number" for n in difference.args):
        return
    low, high = difference.args
    is_tight = high.start - low.end == 1
    if is_tight and float(low.text) < float(high.text):
        value = float(low.text) - float(high.text)
        message = f"{report.quote(difference)} is a subtraction, which gives {value:g}"
        help = "For a range, choose one value. For a subtraction, put spaces around the sign."
        report.add("W012", difference, message, help)


def _label_for_a_range(labels: Node, report: Report) -> None:
    """`index k = 1-5` or `index k = 5`, which is one group."""
    match = re.fullmatch(r"(?:([0-9]+) ?[-−–] ?)?([0-9]+)", report.source_of(labels))
    if match and match[0] not in ("0", "1"):
        help = f"For a range, write {match[1] or 1} to {match[2]}. For one label, put it in quotes."
        report.add("W012", labels, f"this index has only the one label {match[0]}", help)


def _root_without_brackets(product: Node, report: Report) -> None:
    """`x^1/2`, which is half of x."""
    for power, sign, divisor in zip(
        product.args, product.operators, product.args[1:], strict=False
    ):
        while power.kind == "negate":
            power = power.args[0]
        if sign != "OVER" or power.kind != "power" or divisor.start - power.end != 1:
            continue
        base, exponent = (report.quote(part) for part in power.args)
        if exponent == "1":
            root = report.quote(divisor)
            message = f"{base}^1/{root} is {base} divided by {root}"
            report.add("W012", power, message, f"For the root, write {base}^(1/{root}).")
