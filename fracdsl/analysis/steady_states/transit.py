"""Totals whose rates cancel only without the delays, since people are away in the meantime.

In S' = -b*S*I + g*I(t - w), I' = b*S*I - g*I, the total S + I leaks. At order 1 it is conserved
together with those in transit:

    S + I + the integral of g*I from t - w to t.

So an equilibrium has S + I + w*g*I equal to that sum at the start, which depends on the history.
Below order 1 the total returns to its initial value instead. Any other end is undecided.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr

from fracdsl.analysis.core.cancellation import echelon
from fracdsl.analysis.core.delayed_system import DelayedSystem
from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.limits import MOST_STATES
from fracdsl.analysis.core.meter import import_unmetered
from fracdsl.analysis.instance import Instance
from fracdsl.arrays import Floats
from fracdsl.derivatives import Form
from fracdsl.model import Clause
from fracdsl.names import listing
from fracdsl.symbolic import nodes

_QUADRATURE_TOLERANCE = 1e-12  # relative
_LARGEST_QUADRATURE_ERROR = 1e-9  # relative; with a larger estimate the integral is not known
_MOST_SUBINTERVALS = 200
_ROUNDING = 1e-10  # of a weighted sum of rates, as a share of its flux


class _Offset(NamedTuple):
    """Those in transit at an equilibrium, less those at the start."""

    amount: Expr
    is_formula: bool  # False if a number in it holds only at the present values


class Transit:
    """What the delays do to the totals of an instance. A note says so for each that leaks.

    `unfrozen` has the histories, as functions of time.
    """

    def __init__(self, instance: Instance, unfrozen: Equations) -> None:
        self._instance = instance
        self._unfrozen = unfrozen
        # An instance whose steady states are the equilibria that solutions can reach.
        self.resting = instance
        self.has_unknown_total = False
        # Whether formulas hold at other values too. They do not if a number stands for one.
        self.has_formulas = True
        if instance.delayed and instance.has_lags and instance.system.size <= MOST_STATES:
            self._pin_totals(instance.delayed)

    def offsets(self, laws: Floats, state: Floats) -> Floats:
        """For each law, its initial total less that at this equilibrium; NaN if not known."""
        instance = self._instance
        delayed = instance.delayed
        offsets = np.zeros(len(laws))
        if delayed is None:
            return offsets
        point = instance.equations.points(state, instance.given)
        for row in self._leaking(delayed, laws):
            if delayed.returns_to_start(laws[row], instance.orders):
                continue
            offset = self._offset(delayed, laws[row])
            if offset is None:
                offsets[row] = math.nan
            else:
                offsets[row] = instance.equations.tape([offset.amount]).values(point)[0, 0]
        return offsets

    def _leaking(self, delayed: DelayedSystem, laws: Floats) -> list[int]:
        constants = self._instance.constants
        points = delayed.samples(constants, self._instance.start)
        return [int(row) for row in np.flatnonzero(delayed.leaking(laws, points, constants))]

    def _pin_totals(self, delayed: DelayedSystem) -> None:
        """Add the error of each total in transit to one rate, which the law made redundant."""
        instance = self._instance
        system = instance.system
        equations = instance.equations
        survey = system.survey(instance.constants, instance.start)
        laws = system.conservation_laws(survey, system.non_counters)
        laws, pivots = echelon(laws, np.argsort(instance.orders, kind="stable"))
        pins = []
        for row in self._leaking(delayed, laws):
            law = laws[row]
            names = listing(instance.names[i] for i in np.flatnonzero(law))
            opening = f"the delays keep the total of {names} from being conserved."
            if delayed.returns_to_start(law, instance.orders):
                instance.note(
                    f"{opening} Below order 1 it returns to its start, though very slowly near "
                    "order 1, and the equilibria are given for that."
                )
            elif offset := self._offset(delayed, law):
                instance.note(
                    f"{opening} It is conserved together with those who are away for the time of a "
                    "lag, so the equilibria depend on the history."
                )
                self.has_formulas &= offset.is_formula
                error = [_weighted(law, equations.states), offset.amount]
                pin = nodes.add([_weighted(law, equations.initials), *map(nodes.negate, error)])
                pins.append(Clause(equations.states[pivots[row]], pin))
            else:
                instance.note(
                    f"{opening} Where it ends is undecided, so the equilibria are examples, for "
                    "its initial value."
                )
                self.has_unknown_total = True
        if pins:
            model = equations.model
            self.resting = instance.with_model(replace(model, equations=(*model.equations, *pins)))
            self.resting.constants = instance.constants
            self.resting.budget = instance.budget

    def _offset(self, delayed: DelayedSystem, law: Floats) -> _Offset | None:
        """None unless the total is conserved together with those in transit."""
        instance = self._instance
        equations = instance.equations
        own = [instance.derivatives[i] for i in np.flatnonzero(law)]
        if any(valued.terms or valued.form() != Form(1.0) for valued in own):
            return None
        arrivals = self._arrivals(delayed, law)
        if arrivals is None:
            return None

        is_formula = bool((law == np.round(law)).all())
        with_history = equations.dependents(clause.target for clause in equations.model.histories)
        parts = []
        for lag, arrival in arrivals.items():
            parts.append(nodes.multiply([lag, arrival]))
            if with_history.isdisjoint(nodes.walk(arrival)):
                parts.append(nodes.multiply([nodes.MINUS_ONE, lag, self._at_start(arrival)]))
                continue
            is_formula = False
            integral = self._integral_over_history(arrival, lag)
            if not math.isfinite(integral):
                return None
            parts.append(nodes.number(-integral))
        has_values = instance.has_rate_values and np.isfinite(instance.start).all()
        return None if not (has_values or is_formula) else _Offset(nodes.add(parts), is_formula)

    def _arrivals(self, delayed: DelayedSystem, law: Floats) -> dict[Expr, Expr] | None:
        """By lag, the undelayed sum of the total's terms that use the states at that lag alone.

        None unless the terms that mix several times cancel. Only then is there such an integral.
        """
        instance = self._instance
        extended = delayed.extended.equations
        by_lag: dict[Expr, list[Expr]] = defaultdict(list)
        mixed: list[Expr] = []
        for state in np.flatnonzero(law):
            for term in delayed.extended.terms[state]:
                lag = delayed.lag_of(term)
                part = nodes.multiply([nodes.number(law[state]), term.expression])
                (mixed if lag is None else by_lag[lag]).append(part)

        points = delayed.samples(instance.constants, instance.start)
        values = extended.tape(mixed).values(extended.points(points, instance.constants))
        if (np.abs(values.sum(axis=0)) > _ROUNDING * np.abs(values).sum(axis=0)).any():
            return None
        by_lag.pop(nodes.ZERO, None)
        return {lag: delayed.undelayed(nodes.add(parts)) for lag, parts in by_lag.items()}

    def _at_start(self, expression: Expr) -> Expr:
        equations = self._instance.equations
        if expression in equations.position:
            return equations.initials[equations.position[expression]]
        if expression in equations.varying:
            return self._at_start(equations.definitions[expression])
        return nodes.with_arguments(expression, [self._at_start(arg) for arg in expression.args])

    def _integral_over_history(self, arrival: Expr, lag: Expr) -> float:
        """NaN if it is not found to enough digits."""
        equations = self._instance.equations
        constants = self._instance.given
        histories = {clause.target: clause.expression for clause in self._unfrozen.model.histories}
        pairs = zip(equations.states, equations.initials, strict=True)
        history_tape = self._unfrozen.tape([histories.get(*pair) for pair in pairs])
        arrival_tape = equations.tape([arrival])

        def integrand(time: float) -> float:
            point = equations.points(np.zeros(len(equations)), constants)
            point[equations.time_input] = time
            point[: len(equations)] = history_tape.values(point)
            return float(arrival_tape.values(point)[0, 0])

        end = equations.start_time
        length = equations.value_of(lag, constants)
        if math.isnan(length):
            return math.nan
        integral, error, *_ = import_unmetered("scipy.integrate").quad(
            integrand,
            end - length,
            end,
            epsabs=0,
            epsrel=_QUADRATURE_TOLERANCE,
            limit=_MOST_SUBINTERVALS,
            full_output=True,  # and no warning
        )
        return float(integral) if error <= _LARGEST_QUADRATURE_ERROR * abs(integral) else math.nan


def _weighted(law: Floats, values: list[Expr]) -> Expr:
    return nodes.add(nodes.multiply([nodes.number(law[i]), values[i]]) for i in np.flatnonzero(law))
