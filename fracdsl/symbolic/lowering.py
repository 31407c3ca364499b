"""Lowering: every expression becomes small, calls no function of the model and has no inner sum.

Calls are inlined, and what does not fit becomes a hidden definition, as in a compiler's A-normal
form. Later passes may then recurse freely, and nested calls share their arguments instead of
copying them.
"""

from collections import deque
from dataclasses import replace

from sympy import Expr

from fracdsl.errors import FracError
from fracdsl.model import Clause, Domain, IndexSet, Model, Origin, Place, Variable
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.nodes import Call, Condition, Element, Sum, name_of
from fracdsl.symbolic.schedule import schedule
from fracdsl.symbolic.statements import formulas_of, rewritten_statements

# The most nodes of an expression, and operands of one operation, before parts are hoisted. An
# equation as papers print it fits within both limits, and so is generated as it was typed.
_MOST_NODES = 120
_MOST_OPERANDS = 24
_CHEAP_NODES = 4  # an expression of this size costs no more to copy than to name
_DEEPEST_CALL = 4  # a call nested deeper is inlined later, which keeps the recursion shallow
_MOST_CALLS = 50_000  # n functions that each call the last twice expand to 2^n calls


class TooLargeError(FracError):
    """Inlining takes too many calls. `place` is the statement at which the limit was passed."""

    def __init__(self, place: Place) -> None:
        super().__init__(f"functions expand to more than {_MOST_CALLS:,} calls")
        self.place = place


def lower(model: Model, *, claims: bool = False, events: bool = False) -> Model:
    """The model with its functions inlined, and inner sums and large parts as hidden definitions.

    Claims and events are dropped unless they are asked for, so that they cost nothing where they
    are not needed. Raises `TooLargeError` if inlining takes too many calls.
    """
    kept = replace(
        model, claims=model.claims if claims else (), events=model.events if events else ()
    )
    with nodes.deep_recursion():
        lowering = _Lowering(model)
        definitions = [lowering.clause(clause) for clause in model.definitions]
        lowered = rewritten_statements(kept, lowering.expression)
        lowering.inline_postponed_calls()

    variables = lowering.variables
    if lowering.hidden:
        definitions, _ = schedule(definitions + lowering.hidden, variables)
        _mark_hidden_outputs(model, definitions, variables)
    return replace(lowered, variables=variables, functions={}, definitions=tuple(definitions))


def may_be_too_large(model: Model) -> bool:
    """False if it is plain, without inlining, that `lower` will raise no `TooLargeError`."""
    if not model.functions:
        return False
    if any(_count_calls(function.body) for function in model.functions.values()):
        return True
    return sum(map(_count_calls, formulas_of(model))) > _MOST_CALLS


def _count_calls(expression: Expr) -> int:
    return sum(type(node) is Call for node in nodes.walk(expression))


def _mark_hidden_outputs(
    model: Model, definitions: list[Clause], variables: dict[str, Variable]
) -> None:
    """In `variables`, turn each hidden definition that uses something varying into an output.

    Hidden definitions start as derived constants. `definitions` are in an order of evaluation.
    """
    varying = {nodes.TIME.name, nodes.R0.name}
    varying.update(variable.name for variable in model.of_kind("state", "output"))
    for clause in definitions:
        name = name_of(clause.target)
        if not variables[name].hidden:
            continue
        has_delay = any(type(node) is nodes.Delayed for node in nodes.walk(clause.expression))
        if has_delay or varying.intersection(nodes.names_in(clause.expression)):
            variables[name] = replace(variables[name], kind="output")
            varying.add(name)


class _Lowering:
    """Lowers expressions one by one, and gathers the `hidden` definitions that this takes."""

    def __init__(self, model: Model) -> None:
        self.variables = dict(model.variables)
        self.hidden: list[Clause] = []
        self._functions = model.functions
        # For each expression that has been hoisted, the reference to its hidden variable.
        self._references: dict[tuple[Expr, Domain], Expr] = {}
        self._postponed_calls: deque[Clause] = deque()
        self._place = Place()  # of the statement at hand
        self._calls = 0
        self._sizes: dict[Expr, int] = {}

    def clause(self, clause: Clause) -> Clause:
        """Lower a clause. A sum that is the whole of a definition stays, and becomes a loop."""
        self._place = clause.place
        is_definition = self.variables[name_of(clause.target)].kind in ("derived", "output")
        if type(clause.expression) is Sum and is_definition:
            return replace(clause, expression=self._sum(clause.expression, clause.domain, 0))
        return replace(clause, expression=self._lower(clause.expression, clause.domain, 0))

    def expression(self, expression: Expr, domain: Domain, place: Place) -> Expr:
        """Lower a formula. An event's condition keeps its comparisons, whose zeros are sought."""
        self._place = place
        if isinstance(expression, Condition):
            args = [self.expression(arg, domain, place) for arg in expression.args]
            return nodes.with_arguments(expression, args)
        return self._lower(expression, domain, 0)

    def inline_postponed_calls(self) -> None:
        while self._postponed_calls:
            self.hidden.append(self.clause(self._postponed_calls.popleft()))

    def _lower(self, expression: Expr, domain: Domain, call_depth: int) -> Expr:
        kind = type(expression)
        if kind is Element or not expression.args:
            return expression
        if kind is Sum:
            return self._hoist(self._sum(expression, domain, call_depth), domain, "total")
        args = [self._lower(arg, domain, call_depth) for arg in expression.args]
        if kind is Call:
            return self._inline(args, domain, call_depth)
        if kind is nodes.Delayed:  # its lag is small already, and what it delays stays a reference
            return nodes.Delayed(*args)
        while len(args) > _MOST_OPERANDS:
            args = self._in_parts(kind, args, domain)
        return self._within_size(kind, args, domain)

    def _in_parts(self, kind: type, operands: list[Expr], domain: Domain) -> list[Expr]:
        """The operands of a long sum, product, min or max, with each run of them hoisted."""
        parts = []
        for first in range(0, len(operands), _MOST_OPERANDS):
            run = operands[first : first + _MOST_OPERANDS]
            if len(run) == 1:
                parts.append(run[0])
            else:
                parts.append(self._hoist(self._within_size(kind, run, domain), domain, "part"))
        return parts

    def _within_size(self, kind: type, operands: list[Expr], domain: Domain) -> Expr:
        """The operation, with its largest operands hoisted until it is small enough."""
        sizes = [self._size(operand) for operand in operands]
        while sum(sizes) > _MOST_NODES and max(sizes) > _CHEAP_NODES:
            largest = sizes.index(max(sizes))
            operands[largest] = self._hoist(operands[largest], domain, "part")
            sizes[largest] = 1
        operation = nodes.make(kind, *operands)
        self._sizes[operation] = 1 + sum(sizes)
        return operation

    def _size(self, expression: Expr) -> int:
        """The number of nodes. An element counts as one, whatever its subscripts."""
        if not expression.args or type(expression) is Element:
            return 1
        return self._sizes.get(expression) or 1 + sum(map(self._size, expression.args))

    def _sum(self, total: Expr, domain: Domain, call_depth: int) -> Expr:
        term, *index_and_limits = total.args
        return Sum(self._lower(term, domains.inside(domain, total), call_depth), *index_and_limits)

    def _inline(self, call_args: list[Expr], domain: Domain, call_depth: int) -> Expr:
        """The lowered body of a call. `call_args` are the callee and then its lowered arguments.

        A call that is nested too deeply is hoisted instead, for `inline_postponed_calls`.
        """
        callee, *arguments = call_args
        function = self._functions[name_of(callee)]
        for position, argument in enumerate(arguments):
            if self._size(argument) > _CHEAP_NODES:
                arguments[position] = self._hoist(argument, domain, "argument")
        if call_depth >= _DEEPEST_CALL:
            return self._hoist(Call(callee, *arguments), domain, "call")

        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise TooLargeError(self._place)
        replacements = dict(zip(function.arguments, arguments, strict=True))
        replacements |= _renamed_indices(function.body, domain)
        return self._lower(nodes.substitute(function.body, replacements), domain, call_depth + 1)

    def _hoist(self, expression: Expr, domain: Domain, origin: Origin) -> Expr:
        """Give the expression a hidden definition, or reuse one, and return what replaces it."""
        if isinstance(expression, Condition):  # a variable holds a number, so store 1 or 0
            flag = self._hoist(nodes.If(expression, nodes.ONE, nodes.ZERO), domain, "flag")
            return nodes.Greater(flag, nodes.ZERO)
        if nodes.is_divisor(expression):  # hoist b, not 1/b, so that a/b stays a division
            return nodes.invert(self._hoist(expression.args[0], domain, origin))
        domain = domains.narrowed(domain, expression)
        if (expression, domain) not in self._references:
            self._references[expression, domain] = self._define(expression, domain, origin)
        return self._references[expression, domain]

    def _define(self, expression: Expr, domain: Domain, origin: Origin) -> Expr:
        """Add a hidden definition, and refer to it."""
        stem = name_of(expression) if origin == "call" else origin
        name = f"{stem}#{len(self._references) + 1}"  # no user can type a # in a name
        self.variables[name], clause = hidden_definition(
            name, expression, domain, origin, self._place
        )
        if type(expression) is Call:
            self._postponed_calls.append(clause)
        else:
            self.hidden.append(clause)
        return clause.target


def hidden_definition(
    name: str, expression: Expr, domain: Domain, origin: Origin, place: Place
) -> tuple[Variable, Clause]:
    """A hidden constant with an element for each point of the domain, and its clause."""
    indices = tuple(
        IndexSet(tuple(map(str, range(start, stop))), start, numeric=True)
        for _, start, stop in domain.loops
    )
    variable = Variable(name, "derived", indices, place=place, hidden=True, origin=origin)
    target = nodes.reference(name, [index - start for index, start, _ in domain.loops])
    return variable, Clause(target, expression, domain, place)


def _renamed_indices(body: Expr, domain: Domain) -> dict[Expr, Expr]:
    """New names for the indices of the body's sums that would capture the caller's."""
    taken = {index for index, _, _ in domain.loops}
    summed = [node.args[1] for node in nodes.walk(body) if type(node) is Sum]
    return {index: nodes.Index(f"{index.name}'{len(taken)}") for index in summed if index in taken}
