"""A network's rates, solutions and roots by mpmath and SciPy, without any of fracdsl."""

import math
import re
import warnings

import mpmath
import numpy as np
from scipy import integrate, optimize

from tests.analysis.region.networks import Network

MP = mpmath.mp.clone()
MP.dps = 120
_FUNCTIONS = {
    **{name: getattr(MP, name) for name in ("exp", "log", "sqrt", "sin", "tanh")},
    "choose": lambda test, yes, no: yes if test else no,
    "mod": lambda x, y: x % y,
}
_DECIMAL = re.compile(r"\d+(?:\.\d+)?e[-+]\d+|\d+\.\d+")
_NEARLY_ZERO = MP.mpf("1e-50")  # stands for 0 as a share of the states' size, to take limits
_STEP = MP.mpf("1e-25")
_MEMORY_STEPS = 60


def _compiled(rate: str, states: list[str]):
    """The rate as a function of t and the states. Decimals are read as typed, to cancel exactly."""
    code = rate.replace("^", "**").replace("if(", "choose(")
    code = _DECIMAL.sub(r"numbers['\g<0>']", code)
    numbers = {text: MP.mpf(text) for text in _DECIMAL.findall(rate)}
    return eval(f"lambda t, {', '.join(states)}: {code}", {**_FUNCTIONS, "numbers": numbers})


class Reference:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._rates = [_compiled(rate, network.states) for rate in network.rates]

    def _off_zero(self, state, share=_NEARLY_ZERO):
        return [MP.mpf(x) or share * self.network.size for x in state]

    def rate(self, row, state, t=0.0):
        try:
            return self._rates[row](MP.mpf(t), *map(MP.mpf, state))
        except ZeroDivisionError:
            near = self._rates[row](MP.mpf(t), *self._off_zero(state))
            nearer = self._rates[row](MP.mpf(t), *self._off_zero(state, _NEARLY_ZERO / 1000))
            return near if abs(nearer) > abs(near) / 10 else MP.zero  # else it tends to 0

    def rates(self, state, t=0.0):
        return [self.rate(row, state, t) for row in range(len(state))]

    def jacobian(self, state):
        state = self._off_zero(state)
        rates = MP.matrix(self.rates(state))
        jacobian = MP.zeros(len(state))
        for j, x in enumerate(state):
            step = _STEP * max(abs(x), _STEP * self.network.size)
            moved = [*state[:j], x + step, *state[j + 1 :]]
            jacobian[:, j] = (MP.matrix(self.rates(moved)) - rates) / step
        return jacobian

    def rests(self, state, rows, tolerance=1e-7):
        """Whether a relative change of the states by the tolerance could make these rates 0."""
        rates = self.rates(state)
        jacobian = self.jacobian(state)
        floor = 1e-13 * max(*map(abs, state), 1e-20 * self.network.size)
        errors = [tolerance * abs(x) + floor for x in state]
        return all(
            abs(rates[i]) <= sum(abs(jacobian[i, j]) * error for j, error in enumerate(errors))
            for i in rows
        )

    def _floats(self, t, state):
        return np.array(self.rates(state.tolist(), t), dtype=complex).real

    def solution_at_order_one(self):
        """Columns of states, for as long as the integration gets within its work limit."""
        network = self.network
        solver = integrate.LSODA(
            self._floats,
            0,
            network.start,
            1e4 / network.speed,
            rtol=1e-8,
            atol=1e-13 * network.size,
        )
        states = [solver.y]
        with warnings.catch_warnings(action="ignore"):
            while (
                solver.status == "running"
                and len(states) < 600
                and (solver.y > -solver.y.max() * 1e-9).all()
            ):
                solver.step()
                states.append(solver.y)
        return np.transpose(states)

    def solution_with_memory(self):
        """The same by the implicit scheme of Grünwald and Letnikov, which keeps every bound."""
        network = self.network
        orders = np.array(network.orders)
        step = 0.3 / network.speed
        start = np.array(network.start)
        factors = 1 - (1 + orders) / np.arange(1, _MEMORY_STEPS + 1)[:, None]
        weights = np.cumprod(factors, axis=0)
        states = [start]
        for n in range(1, _MEMORY_STEPS + 1):
            memory = (weights[:n] * (np.array(states[::-1]) - start)).sum(axis=0)

            def residual(scaled, n=n, memory=memory):
                state = scaled * network.size
                change = step**orders * self._floats(n * step, state)
                return (state - start + memory - change) / network.size

            found = optimize.root(residual, states[-1] / network.size, tol=1e-12)
            if not (np.abs(found.fun).max() < 1e-9 and (found.x >= 0).all()):
                break
            states.append(found.x * network.size)
        return np.transpose(states)

    def roots(self, jacobian, kept):
        """The critical margins |arg s| - pi/2 of the roots of det(diag(s^a) - J), by modulus.

        With orders 1/2 and 1, the determinant is a polynomial in the square root of s. It is the
        characteristic polynomial of a system with one more state for each of order 1.
        """
        orders = [self.network.orders[i] for i in kept]
        unit = min(orders)
        lengths = [round(order / unit) for order in orders]
        firsts = np.cumsum([0, *lengths]).tolist()
        chain = MP.matrix(np.eye(firsts[-1], k=1).tolist())
        for row, i in enumerate(kept):
            last = firsts[row + 1] - 1
            chain[last, :] = MP.zeros(1, firsts[-1])
            for column, j in enumerate(kept):
                chain[last, firsts[column]] = jacobian[i, j]
        values = [chain[0, 0]] if chain.rows == 1 else MP.eig(chain, right=False)
        values.sort(key=abs)
        return [(abs(value), float(abs(MP.arg(value))) / unit - math.pi / 2) for value in values]
