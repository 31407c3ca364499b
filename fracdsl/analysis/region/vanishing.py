"""Which terms of a rate are 0 where its own state is 0.

A term's `needs` are read from its form, and a proof cannot rest on that alone. min(x, y - 1), x^p
and x/(1 - exp(-x)) all look as if they were 0 at x = 0. So interval arithmetic must confirm it.
That costs work for each state, and is skipped for the plain terms of which large models are made.
"""

from sympy import Add, Expr, Mul, Pow, exp, tanh

from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.intervals import Range, Ranges
from fracdsl.analysis.core.terms import Term
from fracdsl.arrays import Floats
from fracdsl.symbolic import nodes

_ZERO = Range(0, 0)
# The commonest operations that are finite wherever their arguments are.
_WITHOUT_POLES = {Add, Mul, exp, tanh, nodes.Max, nodes.New}


class Vanishing:
    def __init__(self, equations: Equations, given: Floats) -> None:
        self._equations = equations
        self._given = given
        self._ranges = Ranges(equations, given)
        self._plain = dict.fromkeys(equations.states, True)
        # In their own order, so that a long chain of definitions needs no deep recursion.
        for name, body in equations.definitions.items():
            if name in equations.varying:
                self._plain[name] = self._is_plain(body)

    def terms_left(self, state: int, terms: list[Term]) -> list[Term]:
        """The terms of this state that are not shown to be 0 on its boundary."""
        vanishing = {term for term in terms if term.vanishes({state})}
        doubtful = [term for term in vanishing if not all(map(self._is_plain, term.factors))]
        if doubtful:
            at_zero = {self._equations.states[state]: _ZERO}
            on_boundary = Ranges(self._equations, self._given, at_zero)
            vanishing -= {term for term in doubtful if on_boundary(term.expression) != _ZERO}
        return [term for term in terms if term not in vanishing]

    def _is_plain(self, expression: Expr) -> bool:
        """Whether its needs are true, and no one state at 0 can make it infinite."""
        if expression not in self._plain:
            self._plain[expression] = self._find(expression)
        return self._plain[expression]

    def _find(self, expression: Expr) -> bool:
        if not self._equations.depends_on_state(expression):
            return True
        if type(expression) is nodes.If:
            return all(map(self._is_plain, expression.args[1:]))
        if type(expression) is nodes.Min:
            return all(
                self._is_plain(arg) and self._ranges(arg).low >= 0 for arg in expression.args
            )
        if type(expression) in _WITHOUT_POLES:
            return all(map(self._is_plain, expression.args))
        if type(expression) is not Pow or not self._is_plain(expression.args[0]):
            return False
        base, exponent = expression.args
        if nodes.is_divisor(expression):
            return self._ranges(base).low > 0 or self._is_a_total(base)
        return bool(exponent.is_Integer and exponent > 0)

    def _is_a_total(self, divisor: Expr) -> bool:
        """Whether it is a sum of several states, and of terms that are not negative."""
        states = set()
        seen = set()
        pending = [divisor]
        while pending:
            term = pending.pop()
            if term in seen:
                continue
            seen.add(term)
            if term in self._equations.position:
                states.add(term)
            elif term in self._equations.definitions:
                pending.append(self._equations.definitions[term])
            elif type(term) is Add:
                pending.extend(term.args)
            elif self._ranges(term).low < 0:
                return False
        return len(states) > 1
