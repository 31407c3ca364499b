"""Which states an expression needs: those without which it is 0.

beta*S*(I + A) needs S, and needs I or A. That is written ({S}, {I, A}): the value is 0 as soon as
all the states of any one set are. It is read from the form of the expression, so a set may be
missed. Divisors are taken not to be 0, and the arguments of min not to be negative. So a proof
must confirm it, as `region/vanishing.py` does.
"""

import sympy
from sympy import Add, Expr, Mul, Pow

from fracdsl.analysis.core.equations import Equations
from fracdsl.symbolic import nodes

Needs = tuple[frozenset[int], ...]

_ZERO_AT_ZERO = {nodes.New, *(node for node, row in nodes.BUILT_INS.items() if row.is_zero_at_zero)}


class ZeroSets:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._known: dict[Expr, Needs] = {
            state: (frozenset([position]),) for state, position in equations.position.items()
        }
        # In their own order, so that a long chain of definitions needs no deep recursion.
        for name, body in equations.definitions.items():
            if name in equations.varying:
                self._known[name] = self.needs(body)

    def needs(self, expression: Expr) -> Needs:
        """The sets of states, by position, of which any one at 0 makes the expression 0."""
        if expression not in self._known:
            self._known[expression] = tuple(dict.fromkeys(self._find(expression)))
        return self._known[expression]

    def _find(self, expression: Expr) -> Needs:
        kind = type(expression)
        args = expression.args
        if kind in (Mul, nodes.Min):
            return tuple(need for arg in args for need in self.needs(arg))
        if kind is Add and self.is_saturating(expression):
            _, power = nodes.split_sign(args[1])
            return self.needs(power.args[-1])
        if kind in (Add, nodes.Max):
            return self._needs_of_all(args)
        if kind is nodes.If:
            return self._needs_of_all(args[1:])
        if kind is Pow:
            is_negative, _ = nodes.split_sign(args[1])
            return () if is_negative else self.needs(args[0])
        if kind is sympy.log and type(args[0]) is Add and nodes.ONE in args[0].args:
            terms = [term for term in args[0].args if term is not nodes.ONE]
            return _in_common([self.needs(term) for term in terms])
        if kind in _ZERO_AT_ZERO:
            return self.needs(args[0])
        return ()

    def _needs_of_all(self, values: tuple[Expr, ...]) -> Needs:
        return _in_common([self.needs(value) for value in values if value is not nodes.ZERO])

    def is_saturating(self, total: Expr) -> bool:
        """Whether a sum is 1 - exp(-x) or 1 - q^x, and x needs some state. It is 0 where x is."""
        if len(total.args) != 2 or total.args[0] is not nodes.ONE:
            return False
        is_negated, power = nodes.split_sign(total.args[1])
        has_fixed_base = type(power) is sympy.exp or (
            type(power) is Pow and not self._equations.depends_on_state(power.args[0])
        )
        return is_negated and has_fixed_base and bool(self.needs(power.args[-1]))


def _in_common(of_each: list[Needs]) -> Needs:
    """The needs that make several values all 0: each set they share, and the rest's union."""
    if not of_each or not all(of_each):
        return ()
    shared = [need for need in of_each[0] if all(need in needs for needs in of_each)]
    others = [[need for need in needs if need not in shared] for needs in of_each]
    if not all(others):
        return tuple(shared)
    all_others = frozenset[int]().union(*(need for needs in others for need in needs))
    return (*shared, all_others)
