"""Which states each output depends on, so that the chain rule visits only their columns."""

from sympy import Expr

from fracdsl.codegen.layout import Layout
from fracdsl.model import Clause
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.nodes import name_of

# A list of columns is written out at each use, so it must be short. It must also save enough over a
# plain loop along the row, which is vectorised.
_MOST_COLUMNS = 24
_LEAST_SAVING = 4


class Sparsity:
    """The support of an output is the states that it depends on, itself or through other outputs.

    It is known only where each of them is sure to be in range, and to differ from the rest.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._most = min(_MOST_COLUMNS, layout.columns // _LEAST_SAVING)
        # By name: the indices of the defining clause, and the support in terms of those.
        self._known: dict[str, tuple[tuple[Expr, ...], list[Expr]]] = {}
        for clause in layout.model.definitions:  # in an order of evaluation
            if name_of(clause.target) in layout.rows:
                self._learn(clause)

    def support(self, output: Expr) -> list[Expr] | None:
        """References to the states, for a reference to an output. None if they are not known."""
        if name_of(output) not in self._known:
            return None
        indices, states = self._known[name_of(output)]
        subscripts = dict(zip(indices, output.args[1:], strict=True))
        return [nodes.substitute(state, subscripts) for state in states] if indices else states

    def _learn(self, clause: Clause) -> None:
        name = name_of(clause.target)
        indices = clause.target.args[1:]
        is_whole_family = len(set(indices)) == len(indices) and all(
            type(index) is nodes.Index for index in indices
        )
        is_only_clause = len(self._layout.model.definitions_by_name[name]) == 1
        if not (is_whole_family and is_only_clause) or type(clause.expression) is nodes.Sum:
            return
        states = self._states_in(clause)
        if states and len(states) <= self._most and _are_apart(states):
            self._known[name] = (indices, states)

    def _states_in(self, clause: Clause) -> list[Expr] | None:
        layout = self._layout
        states: dict[Expr, None] = {}  # an ordered set
        for used, domain in domains.references(clause.expression, clause.domain):
            is_state = layout.homes[name_of(used)].array == "state"
            if not is_state and name_of(used) not in layout.rows:
                continue
            if used.args:  # under an `if`, a subscript may be out of range at some points
                variable = layout.model.variables[name_of(used)]
                if domains.flat_positions(used, variable, domains.points(domain)).min() < 0:
                    return None
            found = [used] if is_state else self.support(used)
            if found is None:
                return None
            states |= dict.fromkeys(found)
        return list(states)


def _are_apart(states: list[Expr]) -> bool:
    """Whether no two references can mean one element, as `S[i]` and `S[j]` can."""
    names = [name_of(state) for state in states]
    return all(
        names.count(name) == 1 or all(subscript.is_Integer for subscript in state.args[1:])
        for name, state in zip(names, states, strict=True)
    )
