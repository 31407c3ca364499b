"""The disease-free equilibrium, F and V as formulas.

Algebra offers several candidates: one for each root, and one for each case of `if`, `min` or `max`.
The one kept is that which gives the numbers found without algebra.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Matrix

from fracdsl.analysis.algebra.exact import Exact, fraction, is_zero
from fracdsl.analysis.algebra.formulas import is_writable
from fracdsl.analysis.algebra.shortening import size_of, tidy
from fracdsl.analysis.r0.next_generation import NextGeneration, NumericR0
from fracdsl.analysis.steady_states.closed_forms import (
    ClosedForm,
    SymbolicEquations,
    in_constants_only,
)
from fracdsl.arrays import Floats

# Two ways of computing a number agree to this share of it, which allows for cancellation in a
# formula. A 0 may be off by the rounding of the largest number.
_RELATIVE_TOLERANCE = 1e-7
_ROUNDING = 1e-14


class SymbolicMatrices(NamedTuple):
    F: Matrix
    V: Matrix


def agree(found: Floats, wanted: Floats | float) -> bool:
    """Whether two ways of computing the same numbers agree, allowing for cancellation."""
    absolute_tolerance = _ROUNDING * np.abs(wanted).max()
    return bool(np.allclose(found, wanted, rtol=_RELATIVE_TOLERANCE, atol=absolute_tolerance))


def disease_free_form(equations: SymbolicEquations, state: Floats) -> ClosedForm | None:
    """The closed form of `state`, in the constants alone, or None if none is found."""
    # In a closed population the initial values are at rest already, and elimination would only
    # give the whole continuum.
    initial = _initial_form(equations)
    if equations.gives(initial, state) and _is_always_steady(equations, initial):
        return initial
    for form in equations.closed_forms():
        if form is not None and equations.gives(form, state):
            return in_constants_only(form)
    return None


def _initial_form(equations: SymbolicEquations) -> ClosedForm:
    form = equations.absent
    for i, unknown in zip(equations.steady.unknowns, equations.unknowns, strict=True):
        exact = equations.instance.exact
        value = exact(equations.initial_values[i])
        form[unknown] = value if value.is_Atom else _shortest(value, exact)
    return form


def _is_always_steady(equations: SymbolicEquations, form: ClosedForm) -> bool:
    return all(is_zero(rate.xreplace(form)) for rate in equations.rates())


def symbolic_matrices(
    exact: Exact, method: NextGeneration, numeric: NumericR0, form: ClosedForm | None
) -> SymbolicMatrices | None:
    """F and V at the disease-free state `form`, or None if no case agrees with `numeric`.

    A state that `form` lacks stays in the matrices by name.
    """
    states = exact.equations.states
    infected = [states[i] for i in method.infected]
    values = dict(zip(states, numeric.disease_free.state.tolist(), strict=True))
    fractions = {state: fraction(value) for state, value in values.items()}
    if not form:
        form = {state: sympy.S.Zero for state, value in values.items() if value == 0}

    # F and V are worked out as one matrix, F above V, so that both are of the same case.
    wanted = np.vstack([numeric.F, numeric.V]).ravel()
    rates = [exact(rate) for rate in method.new_infections]
    rates += [-exact(rate) for rate in method.transitions]
    for case in exact.cases(rates):
        entries = [slope for rate in case for slope in _slopes(rate, infected, form)]
        if not all(map(is_writable, entries)):
            continue
        entries = [_shortest(entry, exact) if entry else entry for entry in entries]
        if agree(exact.numbers(entries, numeric.disease_free.steady.constants, fractions), wanted):
            count = len(infected)
            stacked = Matrix(2 * count, count, entries)
            return SymbolicMatrices(stacked[:count, :], stacked[count:, :])
    return None


def _slopes(rate: Expr, infected: list[Expr], disease_free: Mapping[Expr, Expr]) -> list[Expr]:
    """The derivatives of a rate by each infected state, at the disease-free state."""
    used = rate.free_symbols
    zeros = dict.fromkeys(infected, sympy.S.Zero)
    slopes = []
    for state in infected:
        if state not in used:
            slopes.append(sympy.S.Zero)
            continue
        # With the other infected at 0, most of a long rate is gone before it is differentiated.
        alone = rate.xreplace(zeros | {state: state})
        slopes.append(alone.diff(state).xreplace(zeros).xreplace(disease_free) if alone else alone)
    return slopes


def _shortest(entry: Expr, exact: Exact) -> Expr:
    return min(entry, tidy(entry, exact.style), key=size_of)
