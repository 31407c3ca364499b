"""Compartments that a model writes as a remainder, such as R = N - S - I, and not as a state.

R0 must not depend on which compartment of a closed population was left out. So a remainder gets a
position after the states, and takes part in the course of the infection as they do.
"""

from typing import NamedTuple

from sympy import Add, Expr

from fracdsl.analysis.core.equations import Equations, is_hidden
from fracdsl.analysis.core.system import System
from fracdsl.analysis.r0.infection import Infection
from fracdsl.symbolic import nodes


class Remainder(NamedTuple):
    members: frozenset[int]  # the states that it subtracts
    total: Expr | None  # what they are subtracted from; None for a share, as in 1 - I/N
    name: str  # empty if it is only written out in a rate


def find_remainders(system: System, infection: Infection) -> list[Remainder]:
    """Those that have a name or are in a new infection, and that subtract an infected state."""
    equations = system.equations
    contact_factors = [
        factor
        for state in infection.infected
        for term in system.terms[state]
        if term in infection.new and term.remainder
        for factor in term.factors
    ]
    named = [name for name in equations.definitions if not is_hidden(name)]
    by_members: dict[frozenset[int], Remainder] = {}
    for expression in (*contact_factors, *named):
        remainder = _as_remainder(equations, expression)
        if remainder and not remainder.members.isdisjoint(infection.infected):
            by_members.setdefault(remainder.members, remainder)
    for term in sorted(infection.new, key=lambda term: term.written_index):
        if term.remainder:
            by_members.setdefault(term.remainder, Remainder(term.remainder, None, ""))
    return list(by_members.values())


def _as_remainder(equations: Equations, expression: Expr) -> Remainder | None:
    """The expression as a constant less a sum of states, if it is one."""
    body = equations.definitions.get(expression, expression)
    if type(body) is not Add or not equations.depends_on_state(body):
        return None
    total = nodes.add(term for term in body.args if not equations.depends_on_state(term))
    if total == nodes.ZERO or equations.depends_on_time(total):
        return None
    members: set[int] = set()
    for term in filter(equations.depends_on_state, body.args):
        is_negated, part = nodes.split_sign(term)
        states = _summed_states(equations, part) if is_negated else None
        if states is None:
            return None
        members |= states
    return Remainder(frozenset(members), total, expression.name if expression.is_Symbol else "")


def _summed_states(equations: Equations, expression: Expr) -> set[int] | None:
    """The states of which the expression is the plain sum, or None if it is anything else."""
    states = set()
    seen = set()
    pending = [expression]
    while pending:
        node = pending.pop()
        if node in seen:
            return None
        seen.add(node)
        if node in equations.position:
            states.add(equations.position[node])
        elif node in equations.definitions:
            pending.append(equations.definitions[node])
        elif type(node) is Add:
            pending.extend(node.args)
        else:
            return None
    return states
