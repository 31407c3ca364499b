"""Boundedness as the papers show it: a bound on the total, which bounds each non-negative state.

Three proofs are tried. The comparison principle may bound the whole total. It may bound
populations in turn: first the hosts, say, and then what they shed. Or a total with other weights
may be conserved. If all fail, a gain that nothing offsets may show that there is no bound.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from sympy import Expr

from fracdsl.analysis.algebra.formulas import is_writable
from fracdsl.analysis.core.intervals import Range
from fracdsl.analysis.core.limits import MOST_STATES_WRITTEN
from fracdsl.analysis.core.meter import import_unmetered
from fracdsl.analysis.instance import Instance
from fracdsl.analysis.region.comparison import Comparison, Proof
from fracdsl.analysis.region.history import history_ranges
from fracdsl.analysis.results import Boundedness, NonNegativity
from fracdsl.arrays import Floats
from fracdsl.names import listing

_FORMULA_SHARE = 0.05  # of the budget
# Each round bounds the populations that those of earlier rounds feed. A round goes over the whole
# model, so a longer chain is given up.
_MOST_ROUNDS = 12
# Searches that try each state in its turn take no more than this many, to limit the time.
_MOST_SINGLE_STATES = 60
# The proof by parts is longer to read, so its bound must be below this share of the whole's to win.
_CLEARLY_LOWER = 0.99
# Stands for a bound that depends on a missing value. All that matters is that it is finite.
_SOME_BOUND = 1e30
# A reason names at most this many parts, and this many states of each.
_MOST_PARTS_NAMED = 6
_MOST_STATES_NAMED = 8


class _Part(NamedTuple):
    states: list[int]
    bound: float  # on their total


def boundedness(instance: Instance, signs: NonNegativity, laws: Floats) -> Boundedness:
    """Whether the total of the states is bounded, with the reason and any bound found.

    Every proof needs `signs` to be proved. `laws` has a row of weights for each conserved total.
    The delayed values of `instance` must be past states.
    """
    prover = _Prover(instance)
    states = prover.counted_states()
    names = tuple(instance.names[i] for i in states)
    result = partial(Boundedness, states=names, rate=_rate_of_total(instance, states))
    if signs.verdict != "proved":
        return result("undecided", _reason_without_signs(instance, states))

    proof = prover.proof(states) or _weighted_proof(instance, states, laws)
    if proof:
        reason = proof.reason
        left_out = listing(instance.names[i] for i in instance.present_states if i not in states)
        if left_out:
            reason += f". Running totals are left out: {left_out}"
        is_known = instance.has_rate_values and math.isfinite(proof.bound)
        return result("proved", reason, bound=proof.bound if is_known else None)

    single_states = [[state] for state in states[:_MOST_SINGLE_STATES]]
    for group in [states, *single_states]:
        gain = prover.comparison.endless_gain(group)
        if gain:
            subject = instance.names[group[0]] if len(group) == 1 else "the total"
            term = instance.equations.text(gain.expression)
            reason = f"{subject} gains {term} and no loss offsets that, so it has no bound"
            return result("violated", reason, term=term)

    if not instance.has_one_order(states):
        reason = "the states have different orders, so their total has no equation of its own"
        if len(set(instance.orders[states])) == 1:
            reason = reason.replace("orders", "derivatives")
        return result("undecided", reason)
    term = instance.equations.text(prover.comparison.worst_gain(states).expression)
    reason = f"the total gains {term}, and no loss was found that offsets it"
    return result("undecided", reason, term=term)


def _rate_of_total(instance: Instance, states: list[int]) -> Expr | None:
    if instance.system.size > MOST_STATES_WRITTEN:
        return None
    monomials = instance.monomials  # made here, so that the budget does not pay for it
    rate = instance.budget.attempt(
        "the rate of the total",
        lambda: instance.with_delays_shown(monomials.formula(states)),
        _FORMULA_SHARE,
        is_minor=True,
    )
    return rate if rate is not None and is_writable(rate) else None


def _reason_without_signs(instance: Instance, states: list[int]) -> str:
    condition = "only if none is negative, which is not proved"
    is_conserved = (
        instance.has_one_order(states)
        and not instance.monomials.of(states)
        and not (instance.orders > 1).any()
    )
    if is_conserved:
        return f"the total is conserved, but that bounds each state {condition}"
    return f"the total bounds the states {condition}"


def _weighted_proof(instance: Instance, states: list[int], laws: Floats) -> Proof | None:
    """A bound from a conserved weighted total, or None if no total has suitable weights.

    With weights of at least 1 on these states and at least 0 on the rest, the conserved total is
    at least their plain total. A linear program finds the least such combination of the laws.
    """
    if not len(laws):
        return None
    least_weights = np.isin(instance.present_states, states).astype(float)
    linprog = import_unmetered("scipy.optimize").linprog
    found = linprog(laws.sum(axis=1), A_ub=-laws.T, b_ub=-least_weights, bounds=(None, None))
    if not found.success:
        return None
    start = instance.start[instance.present_states]
    bound = float(np.nan_to_num(found.x @ laws @ start, nan=math.inf))
    return Proof("a total with positive weights is conserved", bound)


class _Prover:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        # `_proof_by_parts` replaces this with one that knows the bounds of the parts so far.
        self.comparison = Comparison(instance)

    def counted_states(self) -> list[int]:
        """The states of the total: all, or all but the counters if their total gets no bound."""
        system = self._instance.system
        everything = self._instance.present_states
        if system.counters.any() and self.comparison.bound(everything) is None:
            return [state for state in everything if not system.counters[state]]
        return everything

    def proof(self, states: list[int]) -> Proof | None:
        """A proof for the whole total, or by parts if that is clearly sharper or the only one."""
        whole = self.comparison.bound(states)
        if whole and len(self._instance.monomials.populations(states)) == 1:
            return whole
        by_parts = self._proof_by_parts(states)
        if whole is None or (by_parts and by_parts.bound < _CLEARLY_LOWER * whole.bound):
            return by_parts
        return whole

    def _proof_by_parts(self, states: list[int]) -> Proof | None:
        symbols = self._instance.equations.states
        parts: list[_Part] = []
        limits: dict[Expr, Range] = {}
        pending = states
        for _ in range(_MOST_ROUNDS):
            new_parts = self._bounded_parts(pending)
            if not new_parts:
                return None
            parts += new_parts
            for part in new_parts:
                limit = Range(0, part.bound if part.bound < math.inf else _SOME_BOUND)
                limits.update({symbols[i]: limit for i in part.states})
            self.comparison = Comparison(self._instance, limits | self._limits_of_past(limits))
            pending = [i for i in pending if symbols[i] not in limits]
            if not pending:
                inequalities = listing(map(self._inequality, parts), _MOST_PARTS_NAMED)
                reason = f"the parts of the total are bounded in turn: {inequalities}"
                return Proof(reason, sum(part.bound for part in parts))
        return None

    def _limits_of_past(self, limits: dict[Expr, Range]) -> dict[Expr, Range]:
        """A delayed value is within the bound of its state, or else within its history."""
        histories = history_ranges(self._instance)
        return {
            symbol: Range(0, max(limits[owner].high, histories.get(symbol, Range(0, 0)).high))
            for symbol, value in self._instance.past_values.items()
            if (owner := value.args[0]) in limits
        }

    def _bounded_parts(self, states: list[int]) -> list[_Part]:
        """The populations that can be bounded, or else the largest upstream group that can."""
        monomials = self._instance.monomials
        parts = []
        for group in monomials.populations(states):
            if proof := self.comparison.bound(group):
                parts.append(_Part(group, proof.bound))
        if parts or len(states) > _MOST_SINGLE_STATES:
            return parts
        for group in reversed(monomials.upstream_groups(states)):
            if proof := self.comparison.bound(group):
                return [_Part(group, proof.bound)]
        return []

    def _inequality(self, part: _Part) -> str:
        names = [self._instance.names[i] for i in part.states[:_MOST_STATES_NAMED]]
        if len(part.states) > _MOST_STATES_NAMED:
            names.append("...")
        total = " + ".join(names)
        return f"{total} <= {part.bound:.6g}" if part.bound < math.inf else total
