"""Finds factors that are equal though written differently, such as 1/N and 1/(I + S).

A term that one state loses must cancel against the one that another gains, however each is typed.
"""

from sympy import Expr

from fracdsl.analysis.algebra.exact import Exact
from fracdsl.analysis.core.budget import Budget
from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.limits import MOST_STATES_WRITTEN
from fracdsl.analysis.core.terms import Term

_SPELLING_SHARE = 0.03  # of the budget


def common_spellings(
    terms: list[Term], equations: Equations, exact: Exact, budget: Budget
) -> dict[Expr, Expr]:
    """For each factor that is not constant, the first factor that SymPy finds equal to it."""
    factors = dict.fromkeys(
        factor
        for term in terms
        for factor in (*term.coefficient, *term.factors)
        if factor not in equations.position and not equations.is_constant(factor)
    )
    if len(factors) < 2 or len(equations) > MOST_STATES_WRITTEN:
        return {}

    def compare() -> dict[Expr, Expr]:
        first_by_meaning: dict[Expr, Expr] = {}
        return {factor: first_by_meaning.setdefault(exact(factor), factor) for factor in factors}

    return budget.attempt("like terms", compare, _SPELLING_SHARE, is_minor=True) or {}
