"""The values that the solver watches, so that it steps over no narrow feature in the states.

A rate can look smooth at all of a step's nodes, and still have a window, a pole or a peak between
them. But such a feature sits where some part of the expression passes through 0: the difference of
a comparison's sides, a divisor, or the argument of a function. Those parts are plain and smooth, so
their zeros are easy to find (`solver/radau/crossings.py`). They become hidden outputs.

A place in an expression is *sharp* if a small change there can change the rate greatly: inside a
comparison, a divisor, an exponent or a function's argument. Sums and products alone are not.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul, Pow

from fracdsl.codegen.layout import Layout
from fracdsl.model import Clause, Domain, Model, Origin, Place, Variable
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.function_rows import BuiltIn, Continuity, Course
from fracdsl.symbolic.lowering import hidden_definition
from fracdsl.symbolic.nodes import name_of

_ALWAYS_POSITIVE = (nodes.FUNCTIONS["exp"], nodes.FUNCTIONS["cosh"])

Located = tuple[Expr, Domain]  # an expression, and the domain in which it stands


class Watched(NamedTuple):
    """A model whose last outputs are its watched values, and what else the solver should know."""

    model: Model
    zeros: int  # how many values are watched for their sign
    wholes: int  # how many after those are watched for their whole part
    has_conditions: bool  # whether a rate jumps or bends at some values of the states
    has_pulses: bool  # whether time is in a sharp place, so that a pulse may lie beside a stop


def find_watched(layout: Layout) -> Watched:
    model = layout.model
    finder = _Finder(layout, layout.varies)
    for equation in model.equations:
        finder.visit(equation.expression, equation.domain, is_sharp=False)
    for flow in model.flows:
        finder.visit(flow.rate, flow.domain, is_sharp=False)
    finder.visit_definitions()

    variables = dict(model.variables)
    clauses = add_outputs([*finder.zeros, *finder.wholes], "watched", variables)
    sizes = [variables[name_of(clause.target)].size for clause in clauses]
    zeros, wholes = sum(sizes[: len(finder.zeros)]), sum(sizes[len(finder.zeros) :])
    model = replace(model, variables=variables, definitions=(*model.definitions, *clauses))
    return Watched(model, zeros, wholes, finder.has_conditions, finder.has_pulses)


def inside_gaps(
    layout: Layout, comparisons: Iterable[Located]
) -> tuple[list[Located], list[Located]]:
    """The values whose zeros matter in the sides of events' comparisons, and the tables there.

    Time counts as a state here, since the solver is given no stops for conditions.
    """
    finder = _Finder(layout, layout.changes)
    for comparison, domain in comparisons:
        for side in comparison.args:
            finder.visit_terms(side, domain, is_sharp=True)
    finder.visit_definitions()
    return list(finder.zeros), list(finder.tables)


def add_outputs(
    found: Iterable[Located], origin: Origin, variables: dict[str, Variable]
) -> list[Clause]:
    """Add a hidden output to `variables` for each expression, and return their clauses."""
    clauses = []
    for number, (expression, domain) in enumerate(found, 1):
        name = f"{origin}#{number}"
        variable, clause = hidden_definition(name, expression, domain, origin, Place())
        variables[name] = replace(variable, kind="output")
        clauses.append(_at_every_point(clause))
    return clauses


def _at_every_point(clause: Clause) -> Clause:
    """The clause with 0 at the points that it skips, since the solver reads every element."""
    loops, skip = clause.domain.loops, clause.domain.skip
    if skip is None:
        return clause
    expression = nodes.If(skip, nodes.ZERO, clause.expression)
    return replace(clause, expression=expression, domain=Domain(loops))


class _Finder:
    """Walks the rates, and the outputs that they use."""

    def __init__(self, layout: Layout, varies: Callable[[Expr], bool]) -> None:
        self._layout = layout
        self._varies = varies  # tells which expressions are worth watching
        # Ordered sets.
        self.zeros: dict[Located, None] = {}
        self.wholes: dict[Located, None] = {}
        self.tables: dict[Located, None] = {}
        self.has_conditions = False
        self.has_pulses = False
        # Outputs, each with whether it was met in a sharp place.
        self._met: set[tuple[str, bool]] = set()
        self._pending: list[tuple[str, bool]] = []

    def visit_definitions(self) -> None:
        """Visit the outputs that were met. A worklist keeps a long chain of them off the stack."""
        while self._pending:
            name, is_sharp = self._pending.pop()
            for clause in self._layout.model.definitions_by_name.get(name, ()):
                self.visit_terms(clause.expression, clause.domain, is_sharp)

    def visit_terms(self, expression: Expr, domain: Domain, is_sharp: bool) -> None:
        """Visit an output's formula or a gap's side. If it is a sum, that is already watched."""
        for term in expression.args if type(expression) is Add else [expression]:
            self.visit(term, domain, is_sharp)

    def visit(self, expression: Expr, domain: Domain, is_sharp: bool) -> None:
        kind = type(expression)
        args = expression.args
        if nodes.is_reference(expression):
            self._reference(expression, domain, is_sharp)
        elif kind is nodes.Sum:
            self.visit(args[0], domains.inside(domain, expression), is_sharp)
        elif kind is Pow:
            self._power(args[0], args[1], domain, is_sharp)
        elif kind in nodes.COMPARISON_SIGNS:
            self.has_conditions |= self._varies(expression)
            self._watch_zeros(difference(*args), domain)
            self._visit_all(args, domain, is_sharp=self._varies(expression))
        elif kind in nodes.BUILT_INS:
            self._function(nodes.BUILT_INS[kind], expression, domain, is_sharp)
        else:
            if kind is nodes.Lookup:
                self.tables[expression, domains.narrowed(domain, expression)] = None
            if is_sharp:
                self._sharp_arithmetic(expression, domain)
            self._visit_all(args, domain, is_sharp)

    def _visit_all(self, operands: tuple[Expr, ...], domain: Domain, is_sharp: bool) -> None:
        for operand in operands:
            self.visit(operand, domain, is_sharp)

    def _sharp_arithmetic(self, expression: Expr, domain: Domain) -> None:
        if not expression.args and expression == nodes.TIME:
            self.has_pulses = True
        elif type(expression) is Add:
            self._watch_zeros(expression, domain)
        elif type(expression) is Mul:  # x*x is a power too
            earlier = set()
            for factor in expression.args:
                if factor in earlier:
                    self._watch_zeros(factor, domain)
                earlier.add(factor)

    def _reference(self, reference: Expr, domain: Domain, is_sharp: bool) -> None:
        name = name_of(reference)
        if self._layout.homes[name].array != "out":
            return
        if is_sharp:
            self._watch_zeros(reference, domain)
        if (name, is_sharp) not in self._met:
            self._met.add((name, is_sharp))
            self._pending.append((name, is_sharp))

    def _power(self, base: Expr, exponent: Expr, domain: Domain, is_sharp: bool) -> None:
        is_polynomial = exponent.is_Integer and int(exponent) >= 0
        if is_sharp or not is_polynomial:
            self._watch_zeros(base, domain)
        self._watch_zeros(exponent, domain)
        self.visit(base, domain, is_sharp or not is_polynomial)
        self.visit(exponent, domain, is_sharp=True)

    def _function(self, function: BuiltIn, call: Expr, domain: Domain, is_sharp: bool) -> None:
        args = call.args
        varies = self._varies(call)
        is_smooth = function.continuity is Continuity.SMOOTH
        self.has_conditions |= varies and not is_smooth
        if function.picks_an_argument:
            for position, one in enumerate(args):
                for other in args[:position]:
                    self._watch_zeros(difference(one, other), domain)
        elif function.graph.course is Course.REMAINDER:
            self._watch_whole(nodes.multiply([args[0], nodes.invert(args[1])]), domain)
        elif function.name in ("floor", "ceil"):
            self._watch_whole(args[0], domain)
        elif function.takes_an_angle:  # every zero, crest, trough and pole
            quarter_turns = [nodes.number(2), args[0], nodes.invert(sympy.pi)]
            self._watch_whole(nodes.multiply(quarter_turns), domain)
        else:
            self._watch_zeros(args[0], domain)
        # A wave or a switch in time alone has its own stops, and hides nothing beside them.
        may_hide_a_pulse = is_smooth and not function.takes_an_angle
        self._visit_all(args, domain, is_sharp or varies or may_hide_a_pulse)

    def _watch_zeros(self, expression: Expr, domain: Domain) -> None:
        """Watch each factor that depends on a state and can be 0."""
        if type(expression) in (Mul, nodes.New):
            for factor in expression.args:
                self._watch_zeros(factor, domain)
        elif type(expression) is Pow:
            self._watch_zeros(expression.args[0], domain)
        elif self._varies(expression) and not _is_positive(expression):
            self.zeros[expression, domains.narrowed(domain, expression)] = None

    def _watch_whole(self, expression: Expr, domain: Domain) -> None:
        if self._varies(expression):
            self.wholes[expression, domains.narrowed(domain, expression)] = None


def difference(left: Expr, right: Expr) -> Expr:
    return left if right is nodes.ZERO else nodes.add([left, nodes.negate(right)])


def _is_positive(expression: Expr) -> bool:
    """Whether the form alone shows it, as that of 1 + exp(x) does."""
    if type(expression) in (Add, Mul):
        return all(map(_is_positive, expression.args))
    return type(expression) in _ALWAYS_POSITIVE or bool(expression.is_Number and expression > 0)
