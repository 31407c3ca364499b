"""R0 of an `Epidemic` as a threshold, with no code of the analysis and no next-generation matrix.

If every contact rate is divided by R0, a trace of infection neither grows nor dies out.
"""

import math
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.analysis.r0.epidemics import Epidemic, rate_text

_FUNCTIONS = {name: getattr(math, name) for name in ("cos", "sin", "exp", "pi")} | {
    "mod": lambda a, b: a % b,
    "choose": lambda condition, a, b: a if condition else b,
}
_FOR_EVER = 1e7  # in the model's unit of time; its slowest rate is 1e-4


@cache
def _compiled(text: str):
    return compile(text.replace("if(", "choose(").replace("^", "**"), "a rate", "eval")


class Dynamics:
    """The flows of an epidemic, with time held still."""

    def __init__(self, epidemic: Epidemic, time: float | None, changes=None) -> None:
        self.epidemic = epidemic
        self.states = list(epidemic.start)
        self.constants = _FUNCTIONS | epidemic.values | (changes or {}) | {"t": time or 0.0}

    def _scope(self, state: dict[str, float]) -> dict:
        scope = self.constants | state
        for name, text in self.epidemic.definitions.items():
            scope[name] = eval(_compiled(text), scope)
        return scope

    def follow(self, start: dict[str, float], duration: float, absent=()) -> dict[str, float]:
        """The state after that long, by SciPy. States are integrated in units of the population."""
        epidemic = self.epidemic
        flows = [(flow, _compiled(rate_text(flow))) for flow in epidemic.flows]
        moving = [name for name in self.states if name not in absent]

        def rates(_, shares):
            scope = self._scope(start | dict(zip(moving, shares * epidemic.scale, strict=True)))
            change = dict.fromkeys([None, *self.states], 0.0)
            for flow, code in flows:
                rate = eval(code, scope)
                change[flow.source] -= rate
                change[flow.target] += rate
            return [change[name] / epidemic.scale / epidemic.speed for name in moving]

        shares = [start[name] / epidemic.scale for name in moving]
        path = solve_ivp(rates, (0, duration), shares, "LSODA", rtol=1e-10, atol=1e-20)
        assert path.success, path.message
        return start | dict(zip(moving, path.y[:, -1] * epidemic.scale, strict=True))

    def disease_free(self) -> dict[str, float]:
        epidemic = self.epidemic
        return self.follow(epidemic.nobody_infected, _FOR_EVER, absent=epidemic.infected)

    def growth_rate(self, state: dict[str, float], divisor: float) -> float:
        """Of the infected, with the contact rates divided and each rate per head held as it is."""
        infected = self.epidemic.infected
        scope = self._scope(state)
        matrix = np.zeros((len(infected), len(infected)))
        for flow in self.epidemic.flows:
            for carrier in flow.carriers.keys() & set(infected):
                text = f"{flow.factor}*{flow.carriers[carrier] or 1}/{flow.divisor or 1}"
                rate = eval(_compiled(text), scope) / (divisor if flow.infects else 1)
                for name, sign in ((flow.source, -1), (flow.target, 1)):
                    if name in infected:
                        matrix[infected.index(name), infected.index(carrier)] += sign * rate
        return np.linalg.eigvals(matrix / self.epidemic.speed).real.max()

    def threshold(self, state: dict[str, float]) -> float:
        """What the contact rates must be divided by for infection to stand still at this state."""
        logarithm = brentq(lambda x: self.growth_rate(state, math.exp(x)), -12, 12, xtol=1e-12)
        return math.exp(logarithm)
