"""The rate of a sum of states, with like terms gathered.

Each term is split into a constant coefficient and a power product of whatever changes with the
states or t. Terms with the same power product are alike. So the beta*S*I that S loses cancels
against the one that I gains, without SymPy and in a model of any size.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from sympy import Expr

from fracdsl.analysis.algebra.exact import Exact
from fracdsl.analysis.algebra.formulas import as_written
from fracdsl.analysis.algebra.spellings import common_spellings
from fracdsl.analysis.core.budget import Budget
from fracdsl.analysis.core.cancellation import ROUNDING
from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.expansion import Expander
from fracdsl.analysis.core.intervals import ANY, Range, Ranges
from fracdsl.analysis.core.terms import Term, opened_in_time, rate_terms
from fracdsl.analysis.core.zero_sets import ZeroSets
from fracdsl.arrays import Floats
from fracdsl.symbolic import nodes

# The factors that depend on states or t, each with its power.
PowerProduct = frozenset[tuple[Expr, int]]

# Up to this power x^n counts as x*x*...*x. A higher power stays a single factor, because the
# factors are later listed one by one.
_HIGHEST_POWER = 9
# The share of the budget for one coefficient. A model may have hundreds of coefficients.
_COEFFICIENT_SHARE = 0.01
# A term is as large as a sum if it falls short by no more than this share.
_SAME_SIZE = 1e-6
# Weights that are not whole come from a numerical null space, and have this relative error.
_WEIGHT_ERROR = 1e-10


class _SplitTerm(NamedTuple):
    term: Term
    product: PowerProduct
    coefficient: Expr  # with the term's sign
    value: float  # of the coefficient, with stand-ins for missing values


_LikeTerms = dict[PowerProduct, list[_SplitTerm]]


class Monomial(NamedTuple):
    """The sum of some like terms."""

    coefficient: Range  # one point, unless values are missing or not finite
    product: PowerProduct
    terms: list[_SplitTerm]

    @property
    def factors(self) -> list[Expr]:
        return _repeated_factors(self.product)

    @property
    def leading_term(self) -> Term:
        """The term to blame for a gain: the smallest that is as large as their sum, if one is.

        A larger one may be a transfer, which some of the losses cancel.
        """
        terms = _without_opposites(self.terms) or self.terms
        net = _sum_of_values(terms)
        sufficient = [split for split in terms if 0 < net <= split.value * (1 + _SAME_SIZE)]
        if sufficient:
            return min(sufficient, key=lambda split: split.value).term
        return max(terms, key=lambda split: split.value).term


class Monomials:
    def __init__(self, equations: Equations, given: Floats, exact: Exact, budget: Budget) -> None:
        self._equations = equations
        self._exact = exact
        self._budget = budget
        self._ranges = Ranges(equations, given)

        terms = [term for own in rate_terms(equations, fully=True) for term in own]
        timed = [term for term in terms if any(map(equations.depends_on_time, term.coefficient))]
        expander = Expander(equations, ZeroSets(equations), fully=True, in_time=True)
        parts_of = {term: opened_in_time(term, expander) for term in timed}
        everything = [*terms, *(part for parts in parts_of.values() for part in parts)]
        self._spellings = common_spellings(everything, equations, exact, budget)

        splits = [self._split(term) for term in everything]
        tape = equations.tape([coefficient for _, coefficient in splits])
        values = equations.constant_values(tape, equations.with_stand_ins(given)).tolist()
        used_constants = tape.used()[equations.first_constant :]
        self._has_values = not np.isnan(given[used_constants]).any()
        split_of = {
            term: _SplitTerm(term, product, coefficient, value)
            for term, (product, coefficient), value in zip(everything, splits, values, strict=True)
        }
        self._terms_by_state: list[list[_SplitTerm]] = [[] for _ in equations.states]
        for term in terms:
            self._terms_by_state[term.state].append(split_of[term])
        # The terms with t in their coefficients, each as its parts once that is multiplied out.
        self._opened = {
            term: [split_of[part] for part in parts] for term, parts in parts_of.items()
        }

    def _split(self, term: Term) -> tuple[PowerProduct, Expr]:
        """The power product and the signed coefficient."""
        fixed = []
        changing = list(term.factors)
        for factor in term.coefficient:
            if self._equations.depends_on_time(factor):
                changing.append(factor)
            else:
                fixed.append(factor)
        # In x^2/(1 + x^2) the power stays whole, or `Ranges` would not see that this is below 1.
        is_quotient = any(map(nodes.is_divisor, term.factors))
        powers: Counter[Expr] = Counter()
        for written in changing:
            factor = self._spellings.get(written, written)
            if _is_low_power(factor) and not is_quotient:
                base, exponent = factor.args
                powers[self._spellings.get(base, base)] += int(exponent)
            else:
                powers[factor] += 1
        coefficient = nodes.multiply(fixed)
        if term.negated:
            coefficient = nodes.negate(coefficient)
        return frozenset(powers.items()), coefficient

    def of(self, states: Collection[int]) -> list[Monomial]:
        """The monomials in the rate of the total of these states, without those that cancel."""
        gathered = [
            Monomial(self._coefficient(terms), product, terms)
            for product, terms in self._like_terms(states).items()
        ]
        return [monomial for monomial in gathered if monomial.coefficient != Range(0, 0)]

    def cancel(self, weights: Floats) -> bool:
        """Whether every monomial cancels in the rate of the total with these weights."""
        terms = [
            part._replace(value=weights[state] * part.value)
            for state in np.flatnonzero(weights)
            for term in self._terms_by_state[state]
            for part in self._opened.get(term.term, [term])
        ]
        rounding = ROUNDING if (weights == np.round(weights)).all() else _WEIGHT_ERROR
        return not any(_sum_of_values(like, rounding) for like in _gathered(terms).values())

    def _like_terms(self, states: Collection[int]) -> _LikeTerms:
        terms = [term for state in states for term in self._terms_by_state[state]]
        if not self._opened:
            return _gathered(terms)
        by_factors = defaultdict(list)
        for product, like_terms in _gathered(terms).items():
            by_factors[self._in_states(product)].append((product, like_terms))
        return {
            product: like_terms
            for group in by_factors.values()
            for product, like_terms in self._opened_if_lower(dict(group)).items()
        }

    def _in_states(self, product: PowerProduct) -> PowerProduct:
        """The product without the factors that depend only on t."""
        depends_on_state = self._equations.depends_on_state
        return frozenset(power for power in product if depends_on_state(power[0]))

    def _opened_if_lower(self, written: _LikeTerms) -> _LikeTerms:
        """Terms with the same factors in the states, with sums in t opened if that helps.

        Opening shows that (g(t) + c)*I offsets g(t)*I, but hides that 1 + sin(t) is not negative.
        """
        if len(written) == 1:
            return written
        kept = {}
        parts = []
        for product, terms in written.items():
            if self._coefficient(terms) == Range(0, 0):
                kept[product] = terms
            else:
                parts += [part for term in terms for part in self._opened.get(term.term, [term])]
        opened = _gathered(parts)
        if self._rank(opened) >= self._rank(written):
            return written
        return _gathered([*parts, *(term for terms in kept.values() for term in terms)])

    def _rank(self, group: _LikeTerms) -> tuple[float, int]:
        """An upper bound over t on the group's whole coefficient, and its count of monomials."""
        greatest = 0.0
        count = 0
        for product, terms in group.items():
            coefficient = self._coefficient(terms)
            in_time = nodes.multiply(_repeated_factors(product - self._in_states(product)))
            greatest += coefficient.times(self._ranges(in_time)).high
            count += coefficient != Range(0, 0)
        return greatest, count

    def _coefficient(self, terms: list[_SplitTerm]) -> Range:
        """The range of the sum of the coefficients of like terms."""
        if not self._has_values:
            return self._symbolic_range(nodes.add(term.coefficient for term in terms))
        total = _sum_of_values(terms)
        return Range(total, total) if np.isfinite(total) else ANY

    def _symbolic_range(self, total: Expr) -> Range:
        """The range of a sum of coefficients when values are missing.

        Interval arithmetic does not see that k - k is 0, so SymPy cancels what it can.
        """
        plain = self._ranges(total)
        if not plain.low < 0 < plain.high:
            return plain
        cancelled = self._budget.attempt(
            "the sign of a coefficient",
            lambda: self._ranges(as_written(self._exact(total).expand())),
            _COEFFICIENT_SHARE,
            is_minor=True,
        )
        return cancelled or plain

    def populations(self, states: Collection[int]) -> list[list[int]]:
        """Groups of states that pass people among themselves, such as hosts and vectors."""
        _, labels = connected_components(self._transfer_graph(states))
        groups = defaultdict(list)
        for state in states:
            groups[labels[state]].append(state)
        return list(groups.values())

    def upstream_groups(self, states: Collection[int]) -> list[list[int]]:
        """Each state with all those from which people reach it. The smallest group is first."""
        backwards = self._transfer_graph(states).T.tocsr()
        groups = set()
        for state in states:
            reached, _ = breadth_first_order(backwards, state)
            groups.add(tuple(sorted(reached.tolist())))
        return [list(group) for group in sorted(groups, key=lambda group: (len(group), group))]

    def _transfer_graph(self, states: Collection[int]) -> sparse.coo_array:
        """Entry (i, j) is not 0 if state j gains what state i loses."""
        pairs = [pair for terms in self._like_terms(states).values() for pair in _transfers(terms)]
        edges = np.array(pairs, dtype=int).reshape(-1, 2)
        size = len(self._equations)
        return sparse.coo_array((np.ones(len(edges)), edges.T), shape=(size, size))

    def formula(self, states: Collection[int]) -> Expr:
        """The rate of the total, gathered by coefficient as in A - mu*(S + E + I) - d*I."""
        by_coefficient = defaultdict(list)
        for product, terms in self._like_terms(states).items():
            written = self._exact.with_names(nodes.multiply(_repeated_factors(product)))
            total = sympy.Add(*(self._exact(term.coefficient) for term in terms))
            for coefficient in sympy.Add.make_args(total.expand()):
                by_coefficient[coefficient].append(written)
        gathered = [
            coefficient * sympy.Add(*products) for coefficient, products in by_coefficient.items()
        ]
        return sympy.Add(*gathered)


def _gathered(terms: list[_SplitTerm]) -> _LikeTerms:
    by_product = defaultdict(list)
    for term in terms:
        by_product[term.product].append(term)
    return by_product


def _without_opposites(terms: list[_SplitTerm]) -> list[_SplitTerm]:
    """Like terms without the pairs whose coefficients are exactly opposite."""
    by_value: dict[float, list[_SplitTerm]] = defaultdict(list)
    for term in terms:
        if by_value[-term.value] and np.isfinite(term.value):
            by_value[-term.value].pop()
        else:
            by_value[term.value].append(term)
    return [term for unpaired in by_value.values() for term in unpaired]


def _sum_of_values(terms: list[_SplitTerm], rounding: float = ROUNDING) -> float:
    """The sum of the coefficients, or 0 if it is only rounding error.

    Exact opposites leave none, so a fast exchange cannot hide a slow gain.
    """
    values = [term.value for term in _without_opposites(terms)]
    total = sum(values, 0.0)
    return 0.0 if abs(total) <= rounding * sum(map(abs, values)) < np.inf else total


def _is_low_power(factor: Expr) -> bool:
    if type(factor) is not sympy.Pow:
        return False
    exponent = factor.args[1]
    return bool(exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER)


def _repeated_factors(product: PowerProduct) -> list[Expr]:
    return [factor for factor, power in product for _ in range(power)]


def _transfers(like_terms: list[_SplitTerm]) -> Iterator[tuple[int, int]]:
    """Pairs of a state that loses a term and one that gains it.

    The gains are matched greedily with the losses, the largest of each first. A gain that exceeds
    the losses that are left is no transfer but a birth, or shedding.
    """
    unmatched_loss: dict[int, float] = defaultdict(float)
    for split in like_terms:
        if split.value < 0:
            unmatched_loss[split.term.state] -= split.value * (1 + ROUNDING)
    gains = [split for split in like_terms if split.value > 0]
    for gain in sorted(gains, key=lambda split: -split.value):
        is_covered = gain.value <= sum(unmatched_loss.values())
        if not is_covered:
            continue
        needed = gain.value
        for source in sorted(unmatched_loss, key=lambda state: -unmatched_loss[state]):
            if needed > 0:
                yield source, gain.term.state
                available = unmatched_loss[source]
                unmatched_loss[source] = max(available - needed, 0)
                needed -= available
