"""The states' derivatives as arrays. Each state's equation is solved in the form

    y(t) = y0 + direct × g(t, y) + gain × I^order g,    g = (t - t0)^power × f(t, y),

where I^a g = ∫ (t - s)^(a-1)/Γ(a) g(s, y(s)) ds, from t0 to t, is the Riemann-Liouville integral.
A *continuous* state has direct × g(t0, y0) subtracted. Above order 1 the right side also has the
initial slope's term, y'(t0) × (t - t0).

The integrators read nothing else about a derivative. `fracdsl/derivatives.py` has the formulas.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Booleans, Floats
from fracdsl.derivatives import FRACTAL, NORMALISATION, ValuedDerivative, merged_terms
from fracdsl.errors import FracError

_NONE = np.empty(0)


class Operator(NamedTuple):
    """The first five fields have one entry for each state, or none if no state needs one."""

    orders: Floats  # of the integral, in (0, 2]
    gains: Floats  # above 0
    direct: Floats  # 0 or more
    powers: Floats = _NONE  # above -1
    is_continuous: Booleans = np.empty(0, bool)
    # A state, a coefficient and an order for each term of the equations that have several
    # derivatives, by state and rising order. `multi_term.py` removes them before any integrator.
    terms: Floats = _NONE
    onset: float = 0.0  # the time over which a power's singularity is spread; see `radau/power.py`


def caputo(orders: Floats) -> Operator:
    """Caputo's derivative, for which y = y0 + I^order f. The result holds `orders` itself."""
    return Operator(orders, *_ones_and_zeros(len(orders)))


def operator_of(states: Sequence[str], derivatives: Sequence[ValuedDerivative]) -> Operator:
    """The operator of these derivatives. Raises `FracError` for the first that is none."""
    terms = []
    for i, (state, valued) in enumerate(zip(states, derivatives, strict=True)):
        fault = valued.fault(state) or _lack_of_a_number(state, valued)
        if fault:
            raise FracError(fault)
        terms += [(i, *term) for term in merged_terms(valued.terms)]
    orders, gains, direct, powers = np.array([valued.form() for valued in derivatives]).T.copy()
    return Operator(
        orders,
        gains,
        direct,
        powers if powers.any() else _NONE,
        np.array([valued.derivative.is_continuous for valued in derivatives]),
        np.array(terms, float).ravel(),
    )


def with_hidden_states(own: Operator, orders: Sequence[float]) -> Operator:
    """The operator with these orders, for its states and for more of Caputo's kind."""
    hidden = (0, len(orders) - len(own.orders))
    return Operator(
        orders=np.array(orders, float),
        gains=np.pad(own.gains, hidden, constant_values=1.0),
        direct=np.pad(own.direct, hidden),
        powers=np.pad(own.powers, hidden) if len(own.powers) else own.powers,
        is_continuous=np.pad(own.is_continuous, hidden)
        if len(own.is_continuous)
        else own.is_continuous,
    )


def _lack_of_a_number(state: str, valued: ValuedDerivative) -> str | None:
    numbers = [
        ("order", valued.order),
        (NORMALISATION, valued.normalisation),
        (f"{FRACTAL} exponent", valued.fractal),
        *(("order", term.order) for term in valued.terms),
        *(("coefficient of a derivative", term.coefficient) for term in valued.terms),
    ]
    for what, number in numbers:
        if not math.isfinite(number):
            return f"the {what} of {state} is {number}. Check the values that it is computed from."
    return None


def has_direct_term(operator: Operator) -> bool:
    return any(operator.direct.tolist())  # for a few states, faster than NumPy


def has_unbounded_start(operator: Operator) -> bool:
    """Whether a direct term is unbounded towards the start, so that y does not tend to y0."""
    for power, direct in zip(operator.powers.tolist(), operator.direct.tolist(), strict=False):
        if power < 0 < direct:
            return True
    return False


def time_factors(operator: Operator, elapsed: float) -> Floats:
    """(t - t0)^power for each state, for diagnoses."""
    if not len(operator.powers):
        return _ones_and_zeros(len(operator.orders))[0]
    factors: Floats = max(elapsed, operator.onset, 1e-100) ** operator.powers
    return factors


def count_kernels(operator: Operator) -> int:
    """States share a kernel if they have the same order and the same gain."""
    orders = operator.orders.tolist()
    gains = operator.gains.tolist()
    if orders.count(orders[0]) == gains.count(gains[0]) == len(orders):  # as is usual
        return 1
    return len(set(zip(orders, gains, strict=True)))


@functools.lru_cache(maxsize=64)
def _ones_and_zeros(states: int) -> tuple[Floats, Floats]:
    """Making them anew would show in the time of a small solve."""
    ones = np.ones(states)
    zeros = np.zeros(states)
    ones.flags.writeable = zeros.flags.writeable = False
    return ones, zeros
