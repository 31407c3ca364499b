"""The equations of a steady state in SymPy, and the closed forms that solve them.

The algebra can take any time, so callers run it under the instance's budget.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from fracdsl.analysis.algebra.elimination import Branch
from fracdsl.analysis.algebra.exact import is_zero, weighted
from fracdsl.analysis.algebra.shortening import size_of
from fracdsl.analysis.algebra.solutions import Solutions
from fracdsl.analysis.instance import Instance
from fracdsl.analysis.steady_states.duplicates import same_state
from fracdsl.analysis.steady_states.equations import SteadyEquations
from fracdsl.arrays import Floats

# A formula for each state that is no counter. One formula may use the states of others.
ClosedForm = dict[Expr, Expr]

LONGEST_FORMULA = 400  # names and numbers; nobody would read a longer one


@dataclass(frozen=True)
class SymbolicEquations:
    """The equations of `steady` with symbols for the constants. States that it leaves out are 0."""

    instance: Instance
    steady: SteadyEquations
    initial_values: Sequence[Expr]  # as the model writes them; they give the conserved totals
    signed: bool = False  # whether a solution may have negative states
    infected: Sequence[int] = ()  # if not empty, a solution must have one of these states positive

    @property
    def unknowns(self) -> list[Expr]:
        return [self._states[i] for i in self.steady.unknowns]

    @property
    def absent(self) -> ClosedForm:
        """0 for each state that is neither an unknown nor a counter."""
        absent = np.setdiff1d(self.steady.system.non_counters, self.steady.unknowns)
        return {self._states[i]: sympy.S.Zero for i in absent}

    def rates(self) -> list[Expr]:
        """The rates of the unknowns."""
        absent = self.absent
        rates = [self.instance.exact.rates[i].xreplace(absent) for i in self.steady.unknowns]
        return rates if self.steady.system.tape.smooth else self._without_idle_caps(rates)

    def laws(self) -> list[Expr]:
        """The conserved sums of states, with the weights that they have at the present values."""
        return [weighted(law, self._states) for law in self.steady.laws]

    def general_laws(self) -> list[Expr] | None:
        """The conserved sums at any values of the parameters.

        None if some hold only at the present values, as when the birth rate equals the death rate.
        """
        rates = self.rates()
        present_weights = self.steady.laws[:, self.steady.unknowns]
        if all(is_zero(weighted(weights, rates)) for weights in present_weights):
            return self.laws()

        # The weights may depend on parameters. For rates A y + b they solve w [A b] = 0.
        unknowns = self.unknowns
        A = sympy.Matrix(rates).jacobian(unknowns)
        if A.free_symbols.intersection(unknowns):
            return None
        b = sympy.Matrix(rates).xreplace(dict.fromkeys(unknowns, sympy.S.Zero))
        weights = A.row_join(b).T.to_DM().to_field().nullspace().to_Matrix()
        if weights.rows != len(self.steady.laws):
            return None
        return list(weights * sympy.Matrix(unknowns))

    def left_sides(self, laws: Sequence[Expr]) -> list[Expr]:
        """What must be 0: the rates that are not redundant, and each law less its initial total."""
        rates = dict(zip(self.steady.unknowns.tolist(), self.rates(), strict=True))
        for state in self.steady.redundant_rates.tolist():
            del rates[state]
        rates = self._with_population_totals(rates)
        if not laws:
            return list(rates.values())
        initial_values = map(self.instance.exact, self.initial_values)
        start = dict(zip(self._states, initial_values, strict=True))
        return [*rates.values(), *(law - law.xreplace(start) for law in laws)]

    def eliminate(self, left_sides: Sequence[Expr]) -> Solutions:
        """The solutions of `left_sides` = 0, with some infection if `infected` asks for it."""
        infected = [self._states[i] for i in self.infected if i in self.steady.unknowns]
        must_not_vanish = sympy.Add(*infected) if infected else sympy.S.One
        return Solutions(left_sides, self.unknowns, self.signed, must_not_vanish)

    def closed_forms(self) -> Iterator[ClosedForm | None]:
        """Every closed form, feasible or not, and None for each branch that lacks one.

        The simplest come first, so a caller that stops early is spared the rest of the work.
        """
        laws = self.general_laws()
        if laws is None:
            laws = self.laws()
        for case in self.instance.exact.cases(self.left_sides(laws)):
            solutions = self.eliminate(case)
            for branch in sorted(solutions.branches, key=_term_count):
                yield from self._closed_forms_on(solutions, branch)

    def evaluate(self, form: Mapping[Expr, Expr], constants: Floats) -> Floats:
        """The whole state, for one set of constants or for each column. Counters are 0."""
        formulas = [form.get(state, sympy.S.Zero) for state in self._states]
        return self.instance.exact.numbers(formulas, constants, form)

    def gives(self, form: ClosedForm, state: Floats, zeros_are_exact: bool = False) -> bool:
        """Whether the closed form has the value `state` at the present constants."""
        non_counters = self.steady.system.non_counters
        values = self.evaluate(form, self.steady.constants)
        return same_state(values[non_counters], state[non_counters], zeros_are_exact)

    @property
    def _states(self) -> list[Expr]:
        return self.instance.equations.states

    def _without_idle_caps(self, rates: list[Expr]) -> list[Expr]:
        """The rates with 0 for each min or max of 0 and constants that is 0 at the present values.

        With I at 0, min(r*I, K) is min(0, K). SymPy lacks the sign of K to see that this is 0.
        """
        unknowns = self.unknowns
        extremes = [node for rate in rates for node in rate.atoms(sympy.Min, sympy.Max)]
        caps = [node for node in extremes if 0 in node.args and not node.has(*unknowns)]
        values = self.instance.exact.numbers(caps, self.steady.constants)
        zeros = {cap: sympy.S.Zero for cap, value in zip(caps, values, strict=True) if value == 0}
        return [rate.xreplace(zeros) for rate in rates]

    def _with_population_totals(self, rates: dict[int, Expr]) -> dict[int, Expr]:
        """The rates by state, with the hardest of each population replaced by their sum.

        Infection cancels in the sum, which leaves a far simpler equation such as A - mu*N - d*I.
        """
        rates = dict(rates)
        for population in self.instance.monomials.populations(self.steady.unknowns.tolist()):
            if all(state in rates for state in population):
                hardest = max(population, key=lambda state: self._difficulty(rates[state]))
                rates[hardest] = sympy.Add(*(rates[state] for state in population))
        return rates

    def _difficulty(self, rate: Expr) -> tuple[int, int]:
        """A key for sorting: the number of unknowns in terms that have several, then the length."""
        unknowns = set(self.unknowns)
        counts = (len(term.free_symbols & unknowns) for term in sympy.Add.make_args(rate))
        return sum(count for count in counts if count > 1), size_of(rate)

    def _closed_forms_on(self, solutions: Solutions, branch: Branch) -> Iterator[ClosedForm | None]:
        forms = []
        if solutions.is_solvable(branch):
            forms = list(solutions.formulas(branch, self.instance.exact.style))
        readable = [form for form in forms if _is_readable(form)]
        for form in readable:
            yield self.absent | form
        if not forms or len(readable) < len(forms):
            yield None


def in_constants_only(form: ClosedForm) -> ClosedForm:
    """The closed form with the formula of each state written out wherever another uses it."""
    while any(not formula.free_symbols.isdisjoint(form) for formula in form.values()):
        form = {state: formula.xreplace(form) for state, formula in form.items()}
    return form


def has_root_of_sum(formula: Expr) -> bool:
    """Whether the formula has a part such as sqrt(b^2 + 4*c)."""
    powers = formula.atoms(sympy.Pow)
    return any(power.base.is_Add and not power.exp.is_Integer for power in powers)


def reported_formulas(instance: Instance, form: ClosedForm | None) -> dict[str, Expr]:
    """The formulas by name, in the model's order."""
    if form is None:
        return {}
    return {state.name: form[state] for state in instance.equations.states if state in form}


def _term_count(branch: Branch) -> int:
    return sum(len(polynomial) for _, polynomial in branch)


def _is_readable(form: ClosedForm) -> bool:
    return all(size_of(formula) <= LONGEST_FORMULA for formula in form.values())
