"""A generated module's events and delays, as the solver takes them.

_SET             how many values events set. They follow STATES in `state`, and have rates of 0,
                 initial values, slopes and orders. They are the first of OUTPUTS.
_GAPS            how many gaps precede the watched values in `out`
_EVENTS          the fields of an `EventRule`, for each event
_DELAYS          for each past value, its state and the place of its lag in `const`. The past
                 values end `state`, and have columns in `jac`.
_history         (t, state, const, out) writes the states that have a history; or None
_history_terms   like `_time_terms`, for the histories; or None
"""

import functools
from collections.abc import Callable
from types import ModuleType

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.simulation.addresses import address_of
from fracdsl.solver.context import EVALUATE
from fracdsl.solver.features import Delays, EventRule, Features


def features_of(module: ModuleType, evaluate: int, differentiate: int) -> Features:
    """The addresses are those of the module's own two functions."""
    names = module.STATES + module.OUTPUTS[: module._SET]
    events = [EventRule(**fields) for fields in getattr(module, "_EVENTS", ())]
    delays = None
    if "delays" in module._FEATURES:
        sources, lags = zip(*module._DELAYS, strict=True)
        history = address_of(module, "_history", EVALUATE) if module._history else 0
        stops = functools.partial(_history_stops, module._history_terms, module._RESULTS)
        delays = Delays(module.DELAYS, sources, lags, evaluate, differentiate, history, stops)
    return Features(names, events, getattr(module, "_GAPS", 0), delays)


def _history_stops(
    terms: Callable[..., None] | None, results: int, const: Floats, start: float, end: float
) -> Floats:
    if terms is None:
        return np.empty(0)

    from fracdsl.solver.switches.scanning import find_stops

    return find_stops(terms, const, results, start, end).times
