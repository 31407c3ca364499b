"""Translate expressions from the AST to the SymPy trees of `symbolic.nodes`.

There are two types, number and condition, with a method for each, so a type error is a node that
reaches the wrong one. All recursion over an expression is in this module. It asks `resolution.py`
and `calls.py` what a name means, `folding.py` about constants, and `data.py` for lists and tables.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

from sympy import Add, Expr, Integer, Mul, Pow, Symbol

from fracdsl.language import calls, data, resolution
from fracdsl.language.calls import TIME_ARGUMENT, Callee
from fracdsl.language.context import Context, Scope
from fracdsl.language.folding import ConstantFolder
from fracdsl.language.lags import lag_of
from fracdsl.language.report import RejectedError
from fracdsl.language.syntax import Node
from fracdsl.model import IndexSet, initial_name
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.functions import SPELLINGS
from fracdsl.typed_dates import TIME_IS_A_NUMBER, find_dates

_CONNECTIVES = {"and": nodes.And, "or": nodes.Or, "not": nodes.Not}
# The most terms of a sum, counted over all points of its statement. A sum stays a loop and is not
# stored, so this limits the work of one evaluation, and is far above `shapes.MOST_ELEMENTS`.
_MOST_TERMS = 10**9


class Translator:
    """Translates expressions, and notes in the context what it meets, such as undefined names.

    Each method reports the faults that it finds, and then raises `RejectedError`.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.report = context.report
        self.symbols = context.symbols
        self._folder = ConstantFolder(context.report)
        # One object for each name, so that later passes compare by identity and not by SymPy's
        # slow `==`. SymPy's own cache holds only a thousand symbols.
        self._symbol = functools.cache(Symbol)

    def value(self, node: Node, scope: Scope) -> Expr:
        """Translate an expression where a number is needed."""
        match node.kind:
            case "number":
                return self._folder.literal(node)
            case "name":
                return self._name(node, scope)
            case "group":
                return self.value(node.args[0], scope)
            case "negate":
                return self._negation(node, scope)
            case "power":
                return self._power(node, scope)
            case "sum":
                return self._sum(node, scope)
            case "product":
                return self._product(node, scope)
            case "list":
                return self._list(node, scope)
            case "call":
                return self._call(node, scope)
            case "string":
                is_date = any(find_dates(node.text))
                help = TIME_IS_A_NUMBER if is_date else "A description follows the value."
                raise self.report.reject("E107", node, "text cannot stand here", help)
        help = f"Write if({self.report.quote(node)}, 1, 0) for its value."
        raise self.report.reject("E106", node, "a condition stands where a number is needed", help)

    def values(self, operands: Sequence[Node], scope: Scope) -> list[Expr]:
        """Translate all operands before giving up, so that a fault in each is reported."""
        translated = []
        is_rejected = False
        for operand in operands:
            try:
                translated.append(self.value(operand, scope))
            except RejectedError:
                is_rejected = True
        if is_rejected:
            raise RejectedError
        return translated

    def condition(self, node: Node, scope: Scope) -> Expr:
        """Translate an expression where a condition is needed."""
        if node.kind == "group":
            return self.condition(node.args[0], scope)
        if node.kind == "comparison":
            return self._comparison(node, scope)
        if node.kind in _CONNECTIVES:
            parts = [self.condition(part, scope) for part in node.args]
            return _CONNECTIVES[node.kind](*parts)
        help = f"Compare it, as in {self.report.quote(node)} > 0."
        if node.kind == "number":
            help = "Write each comparison in full, as in t < 5 or t > 6."
        raise self.report.reject("E106", node, "a number stands where a condition is needed", help)

    def constant(self, node: Node, what: str) -> float:
        """The value of an expression that may use no names. `what` names it in the message."""
        value = self._folder.values.get(self.value(node, Scope()))
        if value is None:
            help = "Write it without names."
            raise self.report.reject("E307", node, f"{what} must be a number", help)
        return value

    def reference(self, node: Node, scope: Scope, variable: str | None = None) -> Expr:
        """Translate a name with its subscripts, and note where it stands in `scope.references`.

        `variable` replaces the name, for a state's companion: `S(0)` with the subscripts of `S[i]`.
        """
        axes = self.context.shapes.get(node.text, ())
        if len(axes) != len(node.args):
            raise resolution.reject_subscript_count(node, len(axes), self.context)
        positions = [
            self._position(subscript, axis, node.text, scope)
            for subscript, axis in zip(node.args, axes, strict=True)
        ]
        symbol = self._symbol(variable or node.text)
        reference = nodes.Element(symbol, *positions) if positions else symbol
        scope.references.setdefault(reference, node)
        return reference

    def all_elements(self, node: Node, variable: str) -> tuple[Expr, Scope]:
        """A reference to `variable`, and its scope, for a state in a list such as `infected E, I`.

        There, a family without subscripts stands for all its elements.
        """
        axes = self.context.shapes.get(node.text, ())
        if node.args or not axes:
            scope = self.context.scope_of(node)
            return self.reference(node, Scope(scope.indices), variable), scope
        scope = Scope({f"i#{k}": replace(axis, first=0) for k, axis in enumerate(axes)})
        return nodes.reference(variable, [nodes.Index(name) for name in scope.indices]), scope

    def check_start_time(self, time: Node, otherwise: str) -> None:
        """Reject the statement unless the time in `S(0)` is 0 or the start of the span.

        `otherwise` is help for what else the author may have meant.
        """
        start = self.context.start_time
        is_condition = time.kind == "comparison"  # as in `S(t < 0)`
        if not is_condition and self._folder.values.get(self.value(time, Scope())) in (0, start):
            return
        message = f"{self.report.quote(time)} is not the start time, which is {start:g}"
        help = f"Write (0) for the start. `time ... to ...` sets the span. {otherwise}"
        raise self.report.reject("E209", time, message, help)

    # Operators

    def _negation(self, node: Node, scope: Scope) -> Expr:
        operand = self.value(node.args[0], scope)
        return self._folder.checked(nodes.negate(operand), [operand], node)

    def _power(self, node: Node, scope: Scope) -> Expr:
        operands = self.values(node.args, scope)
        return self._folder.checked(nodes.make(Pow, *operands), operands, node)

    def _sum(self, node: Node, scope: Scope) -> Expr:
        if _is_difference_of_indices(node, scope):
            scope = resolution.scope_of_labels(node.args, scope) or scope
        operands = self.values(node.args, scope)
        terms = [operands[0]]
        for operator, operand in zip(node.operators, operands[1:], strict=True):
            terms.append(nodes.negate(operand) if operator == "MINUS" else operand)
        return self._folder.checked(nodes.make(Add, *terms), operands, node)

    def _product(self, node: Node, scope: Scope) -> Expr:
        operands = self.values(node.args, scope)
        # `-a*b` is the one product (-1)*a*b, as it is in `x - a*b`.
        factors = list(operands[0].args) if node.args[0].kind == "negate" else [operands[0]]
        for position, operator in enumerate(node.operators, start=1):
            factor = operands[position]
            if operator == "OVER":
                self._folder.check_divisor(factor, node.args[position])
                factor = nodes.invert(factor)
            factors.append(factor)
        return self._folder.checked(nodes.make(Mul, *factors), operands, node)

    def _comparison(self, node: Node, scope: Scope) -> Expr:
        """Translate a comparison or a chain of them: `a <= b < c` is `a <= b and b < c`."""
        inner = resolution.scope_of_labels(node.args, scope)
        if inner is not None and inner.axis is not None:
            sides = [self._position(side, inner.axis, "the index", inner) for side in node.args]
        else:
            sides = self.values(node.args, scope)
        links = [
            nodes.COMPARISONS[operator](sides[i], sides[i + 1])
            for i, operator in enumerate(node.operators)
        ]
        return nodes.And(*links) if len(links) > 1 else links[0]

    # Names, subscripts and lists

    def _name(self, node: Node, scope: Scope) -> Expr:
        local = resolution.resolve_local(node, scope, self.context)
        if local is not None:
            return local
        resolution.resolve_variable(node, scope, self.context)
        # In the function made of an output for `beta(t - 5)`, other outputs of the form
        # `gamma(t) = ...` are called at that function's time argument too.
        in_copy = "t" in scope.arguments and scope.arguments["t"] == TIME_ARGUMENT
        if in_copy and not node.args and self.symbols.is_function_of_time(node.text):
            return calls.call_of_output(node, TIME_ARGUMENT, self.context)
        return self.reference(node, scope)

    def _position(self, subscript: Node, axis: IndexSet, family: str, scope: Scope) -> Expr:
        """The position along an axis, counted from 0, of a label or an expression of indices."""
        may_be_label = not axis.numeric or subscript.kind in ("name", "string")
        if may_be_label and not self.context.indices_in(subscript):
            return resolution.label_position(subscript, axis, family, self.report)
        value = self.value(subscript, replace(scope, axis=axis))
        if not domains.is_of_indices(value):
            message = "this subscript is not known when the model is compiled"
            help = "A subscript is a label, or is made of indices and numbers."
            raise self.report.reject("E402", subscript, message, help)
        return domains.tidy_position(nodes.add([value, Integer(-axis.first)]))

    def _list(self, node: Node, scope: Scope) -> Expr:
        """Translate a list of constants to an element of a hidden family."""
        what = "an item of a list that is part of a larger expression"
        values = [self.constant(item, what) for item in data.list_items(node, scope, self.report)]
        return data.store_values(values, node, scope, self.context)

    # Calls

    def _call(self, call: Node, scope: Scope) -> Expr:
        match calls.resolve_call(call, scope, self.context):
            case Callee.MODEL_FUNCTION:
                return nodes.Call(Symbol(call.text), *self.values(call.args[1:], scope))
            case Callee.BUILT_IN:
                return self._built_in(call, scope)
            case Callee.VARIABLE:
                return self._variable_at_time(call, scope)

    def _built_in(self, call: Node, scope: Scope) -> Expr:
        arguments = call.args[1:]
        match call.text:
            case "if":
                condition = self.condition(arguments[0], scope)
                return nodes.If(condition, *self.values(arguments[1:], scope))
            case "sum":
                return self._sum_over(arguments[:-1], arguments[-1], scope)
            case "table":
                return data.translate_table(call, scope, self.context)
            case "interpolate" | "steps":
                return data.translate_input(call, self.context)
            case "new":
                operands = self.values(arguments, scope)
                return self._folder.checked(nodes.New(*operands), operands, call)
        function = SPELLINGS[call.text]
        if function.takes_an_angle:
            scope = replace(scope, in_angle=True)
        operands = self.values(arguments, scope)
        return self._folder.checked(nodes.built_in(function.name, *operands), operands, call)

    def _sum_over(self, indices: Sequence[Node], term: Node, scope: Scope) -> Expr:
        """Translate a sum over indices. `sum(i, j, term)` is short for `sum(i, sum(j, term))`."""
        if not indices:
            return self.value(term, scope)
        inner = resolution.scope_of_sum(indices[0], scope, self.context)
        self.context.check_size(inner.size, indices[0], _MOST_TERMS)
        index, start, stop = inner.domain.loops[-1]
        summand = self._sum_over(indices[1:], term, inner)
        return nodes.Sum(summand, index, Integer(start), Integer(stop))

    def _variable_at_time(self, call: Node, scope: Scope) -> Expr:
        """Translate `S(t)`, `S(t - 5)`, `beta(2*t)` or `S(0)`. Reject other calls of a variable."""
        variable, time = call.args
        is_state = self.symbols.is_state(variable.text)
        # In a function of the model, `t` may be the name of an argument, which can be anything.
        t_is_time = scope.arguments.get("t", TIME_ARGUMENT) == TIME_ARGUMENT
        if time.is_time and t_is_time:
            if not is_state:
                self.context.calls_with_t.append(call)
            return self.value(variable, scope)
        if self.symbols.is_function_of_time(variable.text) and not variable.args:
            return self._output_at_time(call, scope)
        if is_state and self._is_signed_number(time, scope):
            self.check_start_time(time, "For a delay, write (t - 5), and for a product `*`.")
            return self.reference(variable, scope, initial_name(variable.text))
        has_time = any(node.is_time for node in time.walk())
        lag = lag_of(self.value(time, scope)) if has_time else None
        if lag is None:
            raise calls.reject_call_of_variable(call, self.context)
        if not is_state:
            self.context.calls_with_t.append(call)
        resolution.resolve_variable(variable, scope, self.context)
        return nodes.Delayed(self.reference(variable, scope), lag)

    def _output_at_time(self, call: Node, scope: Scope) -> Expr:
        """Translate a call of `u(t) = ...`. If u needs the past, `delays.py` makes it a delay."""
        output, argument = call.args
        time = self.value(argument, scope)
        if lag_of(time) is None:
            self.context.calls_without_lag.append(call)
        return calls.call_of_output(output, time, self.context)

    def _is_signed_number(self, node: Node, scope: Scope) -> bool:
        return node.kind in ("number", "negate") and self.value(node, scope) in self._folder.values


def _is_difference_of_indices(node: Node, scope: Scope) -> bool:
    """Whether a sum is like `i - j`: the distance between two labels, even if they are names."""
    if node.operators != ("MINUS",):
        return False
    return all(operand.text in scope.indices and operand.is_plain_name for operand in node.args)
