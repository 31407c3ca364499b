"""Multiplies out a term of a rate into signed products, without letting SymPy evaluate.

Only what depends on the states is opened, so (k + mu)*(E + I) gives (k + mu)*E and (k + mu)*I.
Some sums mean more as a whole and stay so:

- a remainder, such as N - I - R, which stands for a state that the model has left out;
- a saturating factor, such as 1 - exp(-b*I);
- a sum that the same product also divides by;
- the top of a removable 0/0, as in (V + 40)/(1 - exp(-(V + 40)/10)).
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sympy import Add, Expr, Mul

from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.finite_forms import FiniteForms
from fracdsl.analysis.core.zero_sets import ZeroSets
from fracdsl.symbolic import nodes

# The number of products can grow exponentially. These limits keep it in proportion to the model:
# an expression that would exceed one stays a single factor.
_LONGEST_SUM = 12  # terms of a sum inside a product
_MOST_PRODUCTS = 150  # from one product or one definition
_DEEPEST = 40  # definitions inside definitions


class Product(NamedTuple):
    negated: bool
    factors: tuple[Expr, ...]
    marked: bool  # by new()

    def times(self, other: "Product") -> "Product":
        return Product(
            self.negated != other.negated, self.factors + other.factors, self.marked or other.marked
        )


def _unopened(expression: Expr) -> list[Product]:
    return [Product(negated=False, factors=(expression,), marked=False)]


class Expander:
    """Multiplies out terms into signed products.

    With `fully`, it opens remainders too, and long sums whose other factors are constant. With
    `in_time`, it also opens what depends only on t.
    """

    def __init__(
        self, equations: Equations, zero_sets: ZeroSets, fully: bool, in_time: bool = False
    ) -> None:
        self._in_time = in_time
        self._equations = equations
        self._zero_sets = zero_sets
        self._fully = fully
        self._finite_forms = FiniteForms(equations.definitions)
        with_new = [
            name
            for name, body in equations.definitions.items()
            if nodes.New in map(type, nodes.walk(body))
        ]
        self._marked_names = equations.dependents(with_new)
        # The state whose rate is being expanded, and the expansions so far by expression and depth.
        self._state = 0
        self._expansions: dict[tuple[Expr, int], list[Product]] = {}

    def products(self, expression: Expr, state: int) -> list[Product]:
        """The products that add up to a term in the rate of this state."""
        self._state = state
        self._expansions.clear()
        return self._expand(expression, depth=0)

    def remainder_states(self, factor: Expr, state: int) -> frozenset[int]:
        """The states that a remainder subtracts, as in N - I - R or 1 - x/K.

        The set is empty if the factor is no remainder, or does not subtract this state.
        """
        equations = self._equations
        while factor in equations.varying and factor in equations.definitions:
            factor = equations.definitions[factor]
        if type(factor) is not Add or self._zero_sets.is_saturating(factor):
            return frozenset()
        has_total = False
        subtracted: set[int] = set()
        for term in factor.args:
            is_negated, part = nodes.split_sign(term)
            if is_negated:
                needs = self._zero_sets.needs(part)
                if len(needs) != 1:
                    return frozenset()
                subtracted |= needs[0]
            elif part.is_Symbol or not equations.depends_on_state(part):
                has_total = True
            else:
                return frozenset()
        return frozenset(subtracted) if has_total and state in subtracted else frozenset()

    def _expand(self, expression: Expr, depth: int) -> list[Product]:
        """The products that add up to the expression. `depth` counts the definitions opened."""
        is_negated, unsigned = nodes.split_sign(expression)
        if (unsigned, depth) not in self._expansions:
            self._expansions[unsigned, depth] = self._expand_unsigned(unsigned, depth)
        products = self._expansions[unsigned, depth]
        if is_negated:
            return [Product(not negated, factors, marked) for negated, factors, marked in products]
        return products

    def _expand_unsigned(self, expression: Expr, depth: int) -> list[Product]:
        kind = type(expression)
        definitions = self._equations.definitions
        if kind is nodes.New:
            inside = self._expand(expression.args[0], depth)
            return [product._replace(marked=True) for product in inside]
        if kind is Mul:
            return self._expand_product(expression.args, depth)

        # An expression with new() is opened however many products it gives, to keep the mark.
        is_marked = self._is_marked(expression)
        if not is_marked and not self._changes(expression):
            return _unopened(expression)
        if kind is nodes.If and is_marked:
            return self._expand_if(expression, depth)
        if expression in definitions and depth < _DEEPEST:
            products = self._expand(definitions[expression], depth + 1)
            if is_marked or len(products) <= _MOST_PRODUCTS:
                return products
        if kind is Add and not self._zero_sets.is_saturating(expression):
            return [product for term in expression.args for product in self._expand(term, depth)]
        return _unopened(expression)

    def _changes(self, expression: Expr) -> bool:
        if self._in_time:
            return not self._equations.is_constant(expression)
        return self._equations.depends_on_state(expression)

    def _expand_if(self, choice: Expr, depth: int) -> list[Product]:
        """if(c, a, b) is if(c, 1, 0)*a + if(c, 0, 1)*b."""
        condition, then, otherwise = choice.args
        when_true = nodes.If(condition, nodes.ONE, nodes.ZERO)
        when_false = nodes.If(condition, nodes.ZERO, nodes.ONE)
        return [
            product._replace(factors=(switch, *product.factors))
            for switch, branch in [(when_true, then), (when_false, otherwise)]
            for product in self._expand(branch, depth)
        ]

    def _expand_product(self, factors: Sequence[Expr], depth: int) -> list[Product]:
        divisors = [factor.args[0] for factor in factors if nodes.is_divisor(factor)]
        several_vary = sum(map(self._equations.depends_on_state, factors)) > 1
        keeps_remainders = several_vary and not self._fully
        opens_long_sums = self._fully and not several_vary

        products = [Product(negated=False, factors=(), marked=False)]
        for factor in factors:
            if self._is_marked(factor):
                terms = self._expand(factor, depth)
            elif (
                factor in divisors
                or self._finite_forms.is_over_its_zero(factor, divisors)
                or (keeps_remainders and self.remainder_states(factor, self._state))
            ):
                terms = _unopened(factor)
            else:
                terms = self._expand(factor, depth)
                is_too_long = len(terms) > _LONGEST_SUM and not opens_long_sums
                if is_too_long or len(terms) * len(products) > _MOST_PRODUCTS:
                    terms = _unopened(factor)
            products = [left.times(right) for left, right in itertools.product(products, terms)]
        return products

    def _is_marked(self, expression: Expr) -> bool:
        """Whether a new() is inside the expression, or inside a definition that it uses."""
        for node in nodes.walk(expression):
            if type(node) is nodes.New or node in self._marked_names:
                return True
        return False
