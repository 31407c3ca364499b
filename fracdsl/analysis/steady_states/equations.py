"""The equations of a steady state: every rate is 0, and every conserved total has its value.

A conservation law is a row of weights w with w . f(y) = 0 for all y. It makes one rate redundant,
and the equation w . y = w . y(0) takes that rate's place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fracdsl.analysis.core.cancellation import echelon
from fracdsl.analysis.core.system import Linearised, System
from fracdsl.arrays import Booleans, Floats, Integers

# A residual is measured against the size of the terms in it, so that units do not matter. Both
# tolerances leave room for the rounding of an ill-conditioned solve.
_RATE_TOLERANCE = 1e-10
_TOTAL_TOLERANCE = 1e-9


class IndependentLaws(NamedTuple):
    """The conservation laws that are linearly independent on the unknowns."""

    weights: Floats  # laws by states
    totals: Floats
    replaced: Integers  # for each law, the place among the unknowns of the rate that it replaces


@dataclass(frozen=True)
class SteadyEquations:
    """The rates of the `unknowns` are 0, and `laws @ state = totals`.

    A solver leaves the other states as they are in its guess.
    """

    system: System
    constants: Floats
    unknowns: Integers
    laws: Floats  # laws by states
    totals: Floats
    has_mixed_order_law: bool = False  # see `steady_equations`

    def restricted_to(self, unknowns: Integers) -> "SteadyEquations":
        return replace(self, unknowns=unknowns)

    def are_solutions(self, states: Floats) -> Booleans:
        """For each column of `states`, whether it solves the equations up to rounding."""
        rates, flux = self.system.rates(states, self.constants)
        tolerance = _RATE_TOLERANCE * flux
        if not (np.abs(rates) <= tolerance)[self.unknowns].all():
            # The noise costs another evaluation, so it is added only where it could matter.
            tolerance = tolerance + self.system.noise(states, self.constants)
        is_zero = (np.abs(rates) <= tolerance) & np.isfinite(flux)

        total_errors = self.laws @ states - self.totals[:, None]
        total_sizes = np.abs(self.laws) @ np.abs(states)
        keeps_total = np.abs(total_errors) <= _TOTAL_TOLERANCE * total_sizes

        checks = np.vstack([is_zero[self.unknowns], keeps_total, np.isfinite(states)])
        return np.asarray(checks.all(axis=0))

    def is_solution(self, state: Floats) -> bool:
        return bool(self.are_solutions(state[:, None])[0])

    def rates(self, states: Floats) -> Floats:
        """The rates of the unknowns, at one state or at each column."""
        rates, _ = self.system.rates(states, self.constants)
        return rates[self.unknowns]

    def jacobian(self, state: Floats) -> Floats:
        """The derivatives of the unknowns' rates by the unknowns."""
        return self.block(self.system.linearised(state, self.constants).jacobian)

    def block(self, matrix: Floats) -> Floats:
        """The rows and columns of the unknowns, from a matrix of states by states."""
        return matrix[np.ix_(self.unknowns, self.unknowns)]

    @property
    def redundant_rates(self) -> Integers:
        """The states whose rates are 0 as soon as those of the other unknowns are."""
        return self.unknowns[self.independent_laws.replaced]

    @cached_property
    def independent_laws(self) -> IndependentLaws:
        """A linearly independent subset of the laws, and the rate that each replaces.

        Laws can become dependent, or empty, when the unknowns are restricted.
        """
        laws = self.laws[:, self.unknowns]
        if not laws.any():
            return IndependentLaws(self.laws[:0], self.totals[:0], np.zeros(0, dtype=int))
        rank = int(np.linalg.matrix_rank(laws))
        rows = _independent_columns(laws.T, rank)
        replaced = _independent_columns(laws[rows], rank)
        return IndependentLaws(self.laws[rows], self.totals[rows], replaced)


def steady_equations(
    system: System,
    constants: Floats,
    survey: Linearised,
    unknowns: Integers,
    start: Floats,
    may_hold: Callable[[Floats], bool] | None = None,
) -> SteadyEquations:
    """The equations with the laws that hold at the points of `survey`, and the totals of `start`.

    `may_hold` can reject a law that holds only at those points.

    Rates that cancel conserve a total only if their states have one order. With mixed orders the
    Laplace transform of the law is

        sum of w_i s^(a_i) (Y_i(s) - y_i(0)/s) = 0,

    and as s falls to 0 only the terms of the lowest order remain. By the final value theorem the
    total of those states returns to its initial value, so the law is cut down to them.
    """
    laws = system.conservation_laws(survey, unknowns)
    if may_hold is not None:
        laws = laws[[may_hold(law) for law in laws]]
    orders = system.orders(constants)
    # Stand-ins for missing orders differ by chance, which says nothing about the model.
    lacks_an_order = np.isnan(system.orders(system.equations.defaults)).any()
    if lacks_an_order or all(len(set(orders[law != 0])) == 1 for law in laws):
        return SteadyEquations(system, constants, unknowns, laws, laws @ start)

    laws, pivots = echelon(laws, np.argsort(orders, kind="stable"))
    lowest_orders = orders[pivots]
    laws = np.where(orders == lowest_orders[:, None], laws, 0)
    totals = laws @ start
    return SteadyEquations(system, constants, unknowns, laws, totals, has_mixed_order_law=True)


def _independent_columns(matrix: Floats, rank: int) -> Integers:
    """The indices of `rank` well-conditioned columns, by QR factorisation with pivoting."""
    pivots: Integers = linalg.qr(matrix, mode="r", pivoting=True)[1]
    return pivots[:rank]
