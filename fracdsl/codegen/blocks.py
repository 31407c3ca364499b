"""What each generated function computes, as blocks of lines that still hold SymPy.

The Jacobian is forward-mode differentiation through the definitions. For an output u that a rate f
uses, the row of u is filled first, and then

    ∂f/∂y += (∂f/∂u) ∂u/∂y,

so no definition is ever written out in another. Only the columns that `sparsity` knows u to depend
on are added.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sympy import Expr, Symbol

from fracdsl.codegen.layout import Layout
from fracdsl.codegen.python import Slot
from fracdsl.codegen.sparsity import Sparsity
from fracdsl.model import Clause, Domain, Flow, Kind, Place
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.derivatives import partial
from fracdsl.symbolic.nodes import name_of

_STATE = Symbol("state")
_CONST = Symbol("const")
_OUT = Symbol("out")
_JAC = Symbol("jac")
_COLUMN = Symbol("column")


@dataclass(frozen=True)
class Line:
    """A statement, as a format string and the expressions for its fields."""

    template: str
    fields: tuple[Expr, ...]
    assigns: str | None = None  # the name of a scalar whose local variable gets the value too
    comment: str = ""


@dataclass
class Block:
    """Lines to run at each point of a domain."""

    place: Place  # of the model's statement, which is quoted above the lines
    domain: Domain
    lines: list[Line] = field(default_factory=list)
    # Whether no other block reads what this one writes, so that it may share its neighbours' loops.
    is_independent: bool = False

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Block":
        """The block with each of its expressions passed through `rewrite`."""
        lines = [replace(line, fields=tuple(map(rewrite, line.fields))) for line in self.lines]
        return replace(self, lines=lines)


class _Recipient(NamedTuple):
    """A state or an output that an expression is added to, or subtracted from."""

    target: Expr
    is_subtracted: bool = False


def derive(layout: Layout) -> Iterator[Block]:
    """The blocks of `_derive`: derived values, initial values and slopes, and then the orders."""
    constants = _definitions(layout, "derived", "initial", "slope")
    orders = _definitions(layout, "order", "setting")
    used = {name for clause in constants + orders for name in nodes.names_in(clause.expression)}
    for clause in constants:
        yield _constant(layout, clause, used)
    for clause in orders:
        # An order's place may be just the `a` of `D^a`, so its line is labelled, not quoted.
        (line,) = _constant(layout, clause, used).lines
        yield Block(Place(), clause.domain, [replace(line, comment=name_of(clause.target))])


def _constant(layout: Layout, clause: Clause, used: set[str]) -> Block:
    """The block that stores a constant. `used` has the names that other constants read."""
    name = name_of(clause.target)
    if layout.model.variables[name].kind in ("initial", "slope"):
        template = "{0} = _unless_given({0}, {1})"  # the caller may have set it
    elif nodes.names_in(clause.expression):
        template = "{0} = {1}"
    else:
        template = "{0} = np.float64({1})"  # Python's own floats raise errors instead of giving NaN
    return _definition(clause, _CONST, template, is_used=name in used)


def evaluate(layout: Layout) -> Iterator[Block]:
    """The blocks of `_evaluate`: the outputs, the rates, and then the gaps and watched values."""
    watched = []
    for clause in _definitions(layout, "output"):
        origin = layout.model.variables[name_of(clause.target)].origin
        if origin in ("gap", "watched"):
            line = Line("{0} = {1}", (Slot(_OUT, clause.target), clause.expression), None, origin)
            watched.append(Block(clause.place, clause.domain, [line], is_independent=True))
        else:
            yield _definition(clause, _OUT)
    for equation in layout.model.equations:
        line = Line("{0} = {1}", (Slot(_OUT, equation.target), equation.expression))
        yield Block(equation.place, equation.domain, [line], is_independent=True)
    for flow in layout.model.flows:
        lines = []
        for state, is_subtracted in _ends(flow):
            template = "{0} -= {1}" if is_subtracted else "{0} += {1}"
            lines.append(Line(template, (Slot(_OUT, state), flow.rate)))
        yield Block(flow.place, flow.domain, lines, is_independent=True)
    yield from watched


def differentiate(layout: Layout) -> Iterator[Block]:
    """The blocks of `_differentiate`: the Jacobian's rows for outputs, and then for the rates."""
    sparsity = Sparsity(layout)
    for clause in _definitions(layout, "output"):
        if name_of(clause.target) in layout.rows:
            term, domain = _term_of(clause.expression, clause.domain)
            lines = _gradient(layout, sparsity, [_Recipient(clause.target)], term)
            yield Block(clause.place, domain, lines)
    for equation in layout.model.equations:
        lines = _gradient(layout, sparsity, [_Recipient(equation.target)], equation.expression)
        yield Block(equation.place, equation.domain, lines, is_independent=True)
    for flow in layout.model.flows:
        lines = _gradient(layout, sparsity, _ends(flow), flow.rate)
        yield Block(flow.place, flow.domain, lines, is_independent=True)


def _gradient(
    layout: Layout, sparsity: Sparsity, recipients: list[_Recipient], expression: Expr
) -> list[Line]:
    """Lines that add the expression's derivatives to the recipients' rows."""
    lines = []
    references = [reference for reference, _ in domains.references(expression, Domain())]
    for used in dict.fromkeys(references):
        is_state = layout.homes[name_of(used)].array == "state"
        if not is_state and name_of(used) not in layout.rows:
            continue
        # A value that events set is constant between them. Its column would only look stiff.
        if is_state and layout.model.variables[name_of(used)].origin == "present":
            continue
        slope = partial(expression, used, layout.varies)
        if slope is nodes.ZERO:
            continue
        is_negative, size = nodes.split_sign(slope)
        support = None if is_state else sparsity.support(used)
        for row, is_subtracted in recipients:
            term = (row, used, size, is_negative != is_subtracted)
            lines.append(_by_state(*term) if is_state else _through_output(*term, support))
    return lines


def _by_state(row: Expr, state: Expr, size: Expr, is_negative: bool) -> Line:
    """The line that adds ±size, a derivative by a state, to one entry of the Jacobian."""
    template = "{0} -= {1}" if is_negative else "{0} += {1}"
    # A scalar's position is a bare number and needs a comment. An element's has its family's name.
    comment = "" if state.args else f"{name_of(row)} by {name_of(state)}"
    return Line(template, (Slot(_JAC, row, state), size), comment=comment)


def _through_output(
    row: Expr, output: Expr, size: Expr, is_negative: bool, support: list[Expr] | None
) -> Line:
    """The line that adds ±size times an output's row to another row: the chain rule."""
    arguments = "{0}, -({1}), {2}" if is_negative else "{0}, {1}, {2}"
    fields = (Slot(_JAC, row), size, Slot(_JAC, output))
    comment = f"{name_of(row)} through {name_of(output)}"
    if support is None:
        return Line(f"_chain({arguments})", fields, comment=comment)

    columns = ", ".join(f"{{{len(fields) + k}}}" for k in range(len(support)))
    columns += "," * (len(support) == 1)
    fields_and_columns = (*fields, *(Slot(_COLUMN, state) for state in support))
    return Line(f"_chain_at({arguments}, ({columns}))", fields_and_columns, comment=comment)


def time_terms(layout: Layout) -> Iterator[Block]:
    """The blocks of `_time_terms`: the parts of the rates that depend on time but on no state.

    The solver looks for switches in these parts.
    """
    model = layout.model
    # The expressions that may depend on states, and of which only parts are watched.
    with_states = [(each.place, each.expression, each.domain) for each in model.equations]
    with_states += [(flow.place, flow.rate, flow.domain) for flow in model.flows]
    for clause in _definitions(layout, "output"):
        name = name_of(clause.target)
        if name in layout.rows:
            with_states.append((clause.place, clause.expression, clause.domain))
        elif name in layout.needed_by_rates:
            yield _definition(clause, _OUT)
    for place, expression, statement_domain in with_states:
        term, domain = _term_of(expression, statement_domain)
        for part in dict.fromkeys(_of_time_alone(layout, term)):
            yield Block(place, domains.narrowed(domain, part), [Line("ops.watch({0})", (part,))])


def tables(lookups: Iterable[tuple[Expr, Domain]]) -> Iterator[Block]:
    """Further blocks of `_time_terms`, which make steps end on the rows of these tables."""
    for lookup, domain in lookups:
        yield Block(Place(), domain, [Line("ops.watch({0})", (lookup,))])


def history(layout: Layout) -> Iterator[Block]:
    """The blocks of `_history`, from the layout of a model whose equations are the histories."""
    for clause in _definitions(layout, "output"):
        if name_of(clause.target) in layout.needed_by_rates:
            yield _definition(clause, _OUT)
    for clause in layout.model.equations:
        yield _definition(clause, _STATE, is_used=False)


def _of_time_alone(layout: Layout, expression: Expr) -> Iterator[Expr]:
    """The largest parts of an expression that depend on time but on no state."""
    if nodes.is_reference(expression) or not expression.args:
        return
    if layout.varies(expression):
        for arg in expression.args:
            yield from _of_time_alone(layout, arg)
        return
    # No state is involved here, so any output that is used depends on time alone.
    names = nodes.names_in(expression)
    if any(name == nodes.TIME.name or layout.homes[name].array == "out" for name in names):
        yield expression


def _definitions(layout: Layout, *kinds: Kind) -> list[Clause]:
    variables = layout.model.variables
    clauses = layout.model.definitions
    return [clause for clause in clauses if variables[name_of(clause.target)].kind in kinds]


def _definition(
    clause: Clause, array: Expr, template: str = "{0} = {1}", is_used: bool = True
) -> Block:
    """The block that stores a clause's value in `array`, and in a local if it is a used scalar."""
    is_scalar = not clause.target.args
    local = name_of(clause.target) if is_used and is_scalar else None
    line = Line(template, (Slot(array, clause.target), clause.expression), assigns=local)
    return Block(clause.place, clause.domain, [line])


def _ends(flow: Flow) -> list[_Recipient]:
    """The states at a flow's ends. The rate is subtracted from the source."""
    ends = [_Recipient(flow.source, is_subtracted=True), _Recipient(flow.target)]
    return [end for end in ends if end.target is not None]


def _term_of(expression: Expr, domain: Domain) -> tuple[Expr, Domain]:
    """The term of a sum over an index, and the domain inside it. Anything else is its own term."""
    if type(expression) is nodes.Sum:
        return expression.args[0], domains.inside(domain, expression)
    return expression, domain
