"""Rational functions, kept as products of powers of irreducible polynomials.

In this form a product cancels by itself, and only a sum has to be factored. SymPy's `factor` and
`cancel` can take minutes over that with twenty symbols. But the polynomials of compartment models
are linear in most of their symbols, and then trial division is enough: in p = a*x + b, a factor
without x divides both a and b, and what is left after dividing by all such factors is irreducible.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy import ZZ, Expr
from sympy.polys.rings import PolyRing

from fracdsl.analysis.algebra.polynomials import (
    Polynomial,
    coefficients,
    exact_quotient,
    value_at,
    variables_of,
)

# A polynomial of a higher degree is left whole, which costs brevity but no truth. With
# python-flint, SymPy factors in one call that the budget cannot interrupt. For (3x)^n - 7^n that
# takes under a second at this degree, and nearly ten at 840.
_HIGHEST_DEGREE_FACTORED = 300


class Factored(NamedTuple):
    """A rational number times the product of factor^power.

    Each factor is irreducible and primitive, with a positive leading coefficient, so the form is
    unique up to `_HIGHEST_DEGREE_FACTORED`. The number is 0 exactly when the function is 0.
    """

    number: Expr
    powers: dict[Polynomial, int]

    def times(self, other: "Factored") -> "Factored":
        number = self.number * other.number
        if not number:
            return Factored(number, {})
        powers = dict(self.powers)
        for factor, power in other.powers.items():
            powers[factor] = powers.get(factor, 0) + power
        return Factored(number, {factor: power for factor, power in powers.items() if power})

    def raised_to(self, exponent: int) -> "Factored":
        if not self.number and exponent < 0:
            raise NotImplementedError("a divisor is 0 whatever the values")
        powers = {factor: power * exponent for factor, power in self.powers.items()}
        return Factored(self.number**exponent, powers)

    def negated(self) -> "Factored":
        return Factored(-self.number, self.powers)

    def at(self, point: list[int]) -> Expr:
        """The exact value, given a whole number for each variable."""
        values = [
            sympy.Integer(value_at(factor, point)) ** power for factor, power in self.powers.items()
        ]
        return sympy.Mul(self.number, *values)

    def numerator_factors(self) -> list[Polynomial]:
        """The factors of the numerator."""
        return [factor for factor, power in self.powers.items() if power > 0]

    def denominator_factors(self) -> list[Polynomial]:
        """The factors of the denominator."""
        return [factor for factor, power in self.powers.items() if power < 0]


def atoms_of(expressions: Iterable[Expr]) -> list[Expr]:
    """What the expressions are rational functions of: symbols, and parts such as exp(x)."""
    atoms = set()
    seen = set()
    pending = list(expressions)
    while pending:
        node = pending.pop()
        if node in seen or node.is_Rational:
            continue
        seen.add(node)
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            pending.extend(node.args)
        else:
            atoms.add(node)
    return sorted(atoms, key=sympy.default_sort_key)


class Algebra:
    """The rational functions of some atoms. Atom i is variable i of `ring`.

    The atoms count as independent, so an identity such as sqrt(x)^2 = x is not seen.
    """

    zero = Factored(sympy.S.Zero, {})
    one = Factored(sympy.S.One, {})

    def __init__(self, atoms: Iterable[Expr]) -> None:
        self.atoms = list(atoms)
        variable_count = max(len(self.atoms), 1)  # a ring needs one, even for plain numbers
        self.ring = PolyRing([f"x{i}" for i in range(variable_count)], ZZ)
        self._factorisations: dict[Polynomial, Factored] = {}
        self._expressions = {
            atom: Factored(sympy.S.One, {variable: 1})
            for atom, variable in zip(self.atoms, self.ring.gens, strict=False)
        }

    def read(self, expression: Expr) -> Factored:
        """The factored form of an expression that is rational in the atoms."""
        if expression.is_Rational:
            return Factored(expression, {})
        if expression not in self._expressions:
            if expression.is_Pow:
                value = self.read(expression.base).raised_to(int(expression.exp))
            elif expression.is_Add:
                value = self.sum([self.read(term) for term in expression.args])
            else:
                value = self.one
                for factor in expression.args:
                    value = value.times(self.read(factor))
            self._expressions[expression] = value
        return self._expressions[expression]

    def expression(self, poly: Polynomial) -> Expr:
        """A polynomial in terms of the atoms, multiplied out."""
        return poly.as_expr().xreplace(dict(zip(self.ring.symbols, self.atoms, strict=False)))

    def sum(self, terms: list[Factored]) -> Factored:
        """The factored sum: take out what is common, multiply out the rest, add, and factor."""
        terms = [term for term in terms if term.number]
        if len(terms) == 1:
            return terms[0]
        common = self.common(terms).powers
        denominator = sympy.ilcm(1, 1, *(term.number.q for term in terms))
        total = self.ring.zero
        for term in terms:
            product = self.ring(int(term.number * denominator))
            for factor, least in common.items():
                excess = term.powers.get(factor, 0) - least
                if excess > 0:
                    product *= factor**excess
            total += product
        taken_out = Factored(sympy.Rational(1, denominator), common)
        return self.factor(total, common).times(taken_out)

    def common(self, terms: list[Factored]) -> Factored:
        """Each factor to its least power. Divided by this, the terms are coprime polynomials."""
        terms = [term for term in terms if term.number]
        factors = {factor: None for term in terms for factor in term.powers}
        least = {factor: min(term.powers.get(factor, 0) for term in terms) for factor in factors}
        return Factored(sympy.S.One, least)

    def shared(self, terms: list[Factored]) -> Factored:
        """The factors common to all the numerators, over those common to all the denominators."""
        shared = {}
        for factor in terms[0].powers:
            powers = [term.powers.get(factor, 0) for term in terms]
            if min(powers) * max(powers) > 0:
                shared[factor] = min(powers, key=abs)
        return Factored(sympy.S.One, shared)

    def substituted(self, poly: Polynomial, values: dict[int, Factored]) -> Factored:
        """The polynomial with `values` put in, which are keyed by variable and use no such key."""
        replaced = [variable for variable in variables_of(poly) if variable in values]
        if not replaced:
            return self.factor(poly)
        variable = replaced[0]
        terms = []
        for power, coefficient in coefficients(poly, variable).items():
            term = self.substituted(coefficient, values)
            terms.append(term.times(values[variable].raised_to(power)) if power else term)
        return self.sum(terms)

    def factor(self, poly: Polynomial, likely: Iterable[Polynomial] = ()) -> Factored:
        """The factorisation. `likely` are irreducible polynomials that are worth trying first."""
        if poly.is_ground:
            return Factored(sympy.Integer(int(poly.LC)), {})
        if poly not in self._factorisations:
            self._factorisations[poly] = self._factor(poly, likely)
        return self._factorisations[poly]

    def _factor(self, poly: Polynomial, likely: Iterable[Polynomial]) -> Factored:
        number, rest = poly.primitive()
        if rest.LC < 0:
            number = -number
            rest = -rest
        powers: Counter[Polynomial] = Counter()
        rest = _divide_out_variables(rest, powers)
        rest = _divide_out(rest, likely, powers)
        if not rest.is_ground:
            variable, coefficient = _shortest_coefficient(rest)
            is_linear = rest.degree(variable) == 1
            # A factor without this variable divides each of its coefficients.
            rest = _divide_out(rest, self.factor(coefficient).powers, powers)
            powers.update({rest: 1} if is_linear else self._nonlinear_factors(rest))
        return Factored(sympy.Integer(int(number)), dict(powers))

    def _nonlinear_factors(self, poly: Polynomial) -> dict[Polynomial, int]:
        """The factors and their powers, by SymPy unless a quick test proves irreducibility.

        Above `_HIGHEST_DEGREE_FACTORED` the polynomial is left whole.
        """
        if max(poly.degrees()) > _HIGHEST_DEGREE_FACTORED:
            return {poly: 1}
        used = variables_of(poly)
        if len(used) > 1 and self._has_irreducible_image(poly, used):
            return {poly: 1}
        # SymPy factors a dense form, whose depth is the number of variables in the ring.
        smaller_ring = PolyRing([self.ring.symbols[variable] for variable in used], ZZ)
        _, factors = poly.set_ring(smaller_ring).factor_list()
        powers = {}
        for found, power in factors:
            factor = found.set_ring(self.ring)
            powers[factor if factor.LC > 0 else -factor] = power
        return powers

    def _has_irreducible_image(self, poly: Polynomial, used: list[int]) -> bool:
        """Whether numbers for all variables but one leave it irreducible and of the same degree.

        That proves the polynomial irreducible, provided that it has no factor without that one
        variable: any other factorisation would carry over to the image.
        """
        degrees = poly.degrees()
        least = min(degrees[variable] for variable in used)
        for variable in used:
            if degrees[variable] != least:
                continue
            by_power = coefficients(poly, variable)
            if self._have_common_factor(list(by_power.values())):
                continue
            # Any numbers are sound. Distinct primes seldom make the image factor by accident.
            values = [sympy.prime(5 + 3 * i) for i in range(self.ring.ngens)]
            terms = {(power,): value_at(own, values) for power, own in by_power.items()}
            _, factors = PolyRing(["x"], ZZ)(terms).factor_list()
            return len(factors) == 1 and factors[0][0].degree() == least
        return False

    def _have_common_factor(self, polys: list[Polynomial]) -> bool:
        """Whether the polynomials share a factor, once numbers and variables are divided out."""
        shortest = min(polys, key=len)
        if len(shortest) == 1:
            return False
        for factor in self.factor(shortest).powers:
            if all(exact_quotient(poly, factor) is not None for poly in polys):
                return True
        return False


def _shortest_coefficient(poly: Polynomial) -> tuple[int, Polynomial]:
    """A variable of least degree and a coefficient of it, chosen to have the fewest terms."""
    degrees = poly.degrees()
    least = min(degree for degree in degrees if degree)
    candidates = [
        (variable, min(coefficients(poly, variable).values(), key=len))
        for variable, degree in enumerate(degrees)
        if degree == least
    ]
    return min(candidates, key=lambda candidate: len(candidate[1]))


def _divide_out_variables(poly: Polynomial, powers: Counter[Polynomial]) -> Polynomial:
    """Divide by the largest monomial that divides every term, and count it in `powers`."""
    least = tuple(map(min, zip(*poly, strict=True)))
    for variable, power in zip(poly.ring.gens, least, strict=True):
        if power:
            powers[variable] = power
    divide = poly.ring.monomial_div
    return poly.new({divide(exponents, least): number for exponents, number in poly.items()})


def _divide_out(
    poly: Polynomial, candidates: Iterable[Polynomial], powers: Counter[Polynomial]
) -> Polynomial:
    """Divide by each candidate as often as that is exact, and count it in `powers`."""
    for factor in candidates:
        if len(factor) == 1:  # a single variable, which has been divided out
            continue
        while (quotient := exact_quotient(poly, factor)) is not None:
            poly = quotient
            powers[factor] += 1
    return poly
