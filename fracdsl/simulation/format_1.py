"""How the solver calls a generated module of FORMAT 1.

Such a module has these functions, whose arguments after `t` are arrays or pointers:

    _evaluate(t, state, const, out)             writes the rates, the outputs, and unnamed parts
    _differentiate(t, state, const, out, jac)   adds the Jacobian, given `out` at the same point
    _time_terms(t, const, out, ops)             the terms in time alone; None if there are none

`const` has the parameters first. From `_INITIAL`, `_SLOPES` and `_ORDERS` on, it has an initial
value, a slope and an order for each state. Every derivative is Caputo's, unless
`derivatives.py` has overridden it. `settings` fills
`const` in by name, before any of these is called.
"""

import functools
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from fracdsl.arrays import Booleans, Floats
from fracdsl.simulation.addresses import address_of
from fracdsl.simulation.derivatives import ModuleDerivatives
from fracdsl.solver.context import DIFFERENTIATE, EVALUATE, data_address, new_context
from fracdsl.solver.features import Features
from fracdsl.solver.operators import caputo
from fracdsl.solver.problem import Problem

_NO_STOPS = (np.empty(0), np.empty(0, bool), ())


class Format1:
    """Makes the solver's problems from one module."""

    def __init__(self, module: ModuleType, set_values: int = 0) -> None:
        self._module = module
        self.set_values = set_values  # of those that events set, which are states to the solver
        self.title: str = module._TITLE
        self.descriptions: dict[str, str] = module._DESCRIPTIONS
        self.span: tuple[float, float | None] = module._SPAN or (0.0, None)
        self.states_without_slope: Sequence[int] = module._WITHOUT_SLOPE
        self.derivatives = ModuleDerivatives(module, set_values)
        states = len(module.STATES) + set_values
        self._initial = slice(module._INITIAL, module._INITIAL + states)
        self._slopes = slice(module._SLOPES, module._SLOPES + states)
        self._orders = slice(module._ORDERS, module._ORDERS + states)
        self._sizes = (len(module.OUTPUTS) - set_values, module._RESULTS, module._ROWS)
        self._has_time_terms = module._time_terms is not None
        # The format says neither what to watch nor whether there are conditions or pulses.
        self.has_conditions: bool | None = None
        self._watching: tuple[int, int, bool] = (0, 0, True)

    def problem(
        self, const: Floats, start: float, end: float, stops: Floats, breaks: Booleans
    ) -> Problem:
        """The problem for one `const`, which it shares.

        Its initial values and slopes, and the orders of plain derivatives, are views of `const`, so
        a sweep can change them by writing there.
        """
        evaluate, differentiate = self._addresses
        context = new_context(data_address(const))
        outputs, results, rows = self._sizes
        initial = const[self._initial]
        slopes = const[self._slopes]
        derivatives = self.derivatives
        is_plain = derivatives.are_plain
        operator = caputo(const[self._orders]) if is_plain else derivatives.operator(const)
        # By position, since keywords would show in the time of a small solve.
        return Problem(
            evaluate,
            differentiate,
            context,
            outputs,
            results,
            rows,
            const,
            initial,
            slopes,
            operator,
            start,
            end,
            stops,
            breaks,
            *self._watching,
            self._has_time_terms,
        )

    @property
    def features(self) -> Features | None:
        return None

    def stops(
        self, const: Floats, start: float, end: float
    ) -> tuple[Floats, Booleans, tuple[str, ...]]:
        """The problem's `stops` and `breaks`, and the warnings of the search for them."""
        module = self._module
        if module._time_terms is None:
            return _NO_STOPS

        from fracdsl.solver.switches.scanning import find_stops

        return find_stops(module._time_terms, const, module._RESULTS, start, end)

    @functools.cached_property
    def _addresses(self) -> tuple[int, int]:
        evaluate = address_of(self._module, "_evaluate", EVALUATE)
        return evaluate, address_of(self._module, "_differentiate", DIFFERENTIATE)
