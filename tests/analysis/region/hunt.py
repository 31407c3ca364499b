"""Try to refute the analysis's proofs, equilibria and stability, on seeded models.

python -m tests.analysis.region.hunt FIRST_SEED COUNT
"""

import re
import sys
import traceback
from collections import Counter

import numpy as np

from tests.analysis.r0.textbook import analysed
from tests.analysis.region.networks import Network
from tests.analysis.region.reference import Reference

_BOUNDARY_POINTS = 40  # for each state
_BOUND_TOLERANCE = 1e-5  # for the error of the integration
_CLEAR_MARGIN = 1e-5  # radians from the edge of stability


class Trial:
    """One model. `tried` counts the statements that were checked, and `faults` has the false."""

    def __init__(self, seed: int) -> None:
        self.network = Network(seed)
        self.reference = Reference(self.network)
        self.analysis = analysed(self.network.text)
        self.tried = Counter(models=1)
        self.faults: list[str] = []
        self._random = np.random.default_rng(seed)

        self._check_signs()
        self._check_bound()
        for equilibrium in self.analysis.equilibria:
            self._check_equilibrium(equilibrium)
        self._check_completeness()

    def _record(self, kind: str, holds: bool, detail: object) -> None:
        self.tried[kind] += 1
        if not holds:
            self.faults.append(f"{kind}: {detail}")

    def _check_signs(self) -> None:
        network = self.network
        shape = (_BOUNDARY_POINTS, len(network.states))
        for i, boundary in enumerate(self.analysis.non_negativity.boundaries):
            if boundary.verdict != "proved":
                continue
            points = network.size * 10 ** self._random.uniform(-4, 3, shape)
            points[:, i] = 0
            times = self._random.uniform(0, 20 / network.speed, _BOUNDARY_POINTS)
            least = min(self.reference.rate(i, x, t) for x, t in zip(points, times, strict=True))
            self._record("boundaries", least > -1e-25 * network.size, (boundary.state, least))

    def _check_bound(self) -> None:
        result = self.analysis.boundedness
        if result.verdict != "proved" or result.bound is None:
            return
        if set(self.network.orders) == {1}:
            solution = self.reference.solution_at_order_one()
        else:
            solution = self.reference.solution_with_memory()
        rows = [self.network.states.index(name) for name in result.states]
        peak = solution[rows].sum(axis=0).max()
        self._record("bounds", peak <= result.bound * (1 + _BOUND_TOLERANCE), (peak, result))

    def _read_states(self) -> list[int]:
        """The states on which some rate depends. The others are counters."""
        rates = " ".join(self.network.rates)
        return [i for i, x in enumerate(self.network.states) if re.search(rf"\b{x}\b", rates)]

    def _check_equilibrium(self, equilibrium) -> None:
        state = [equilibrium.state.get(name, 0.0) for name in self.network.states]
        kept = self._read_states()
        self._record("equilibria", self.reference.rests(state, kept), equilibrium)
        for name, formula in equilibrium.formulas.items():
            if formula.is_number and name in equilibrium.state:
                value = complex(formula.evalf(60, maxn=2000))
                is_close = np.isclose(
                    value, equilibrium.state[name], 1e-5, 1e-13 * max(map(abs, state))
                )
                self._record("formulas", is_close, (name, formula, equilibrium))
        if equilibrium.stability is not None and equilibrium.isolated:
            self._check_stability(equilibrium, state, kept)

    def _check_stability(self, equilibrium, state, kept) -> None:
        law_count = equilibrium.neutral - (len(state) - len(kept))
        truth = self._unstable_roots(state, kept, law_count)
        nearby = state * (1 + 1e-11 * self._random.uniform(-1, 1, len(state)))
        if truth is None or truth != self._unstable_roots(nearby, kept, law_count):
            self.tried["too close to call"] += 1
            return
        expected = ("unstable" if truth else "stable", truth)
        found = (equilibrium.stability, equilibrium.unstable_roots)
        if equilibrium.stability == "marginal" and "cannot decide" in equilibrium.reason:
            self.tried["left open"] += 1
            return
        self._record("verdicts", found == expected, (expected, found, equilibrium))

    def _unstable_roots(self, state, kept, law_count) -> int | None:
        """None if a root other than those of conserved totals is at 0 or on the edge."""
        roots = self.reference.roots(self.reference.jacobian(state), kept)
        least = 1e-11 * min(roots[-1][0], self.network.speed)
        clear = [margin for modulus, margin in roots if modulus > least]
        has_one_order = len(set(self.network.orders)) == 1
        if len(roots) - len(clear) > law_count * (1 if has_one_order else 2):
            return None
        if any(abs(margin) < _CLEAR_MARGIN for margin in clear):
            return None
        return sum(margin < 0 for margin in clear)

    def _check_completeness(self) -> None:
        """A list that is said to be complete must have the state at which a solution settles."""
        analysis = self.analysis
        is_listable = all(equilibrium.isolated for equilibrium in analysis.equilibria)
        is_comparable = len(set(self.network.orders)) == 1
        if not (analysis.equilibria_complete and is_listable and is_comparable):
            return
        kept = self._read_states()
        limit = self.reference.solution_at_order_one()[:, -1]
        if not (limit > 1e-6 * self.network.size).all() or not self.reference.rests(limit, kept, 0):
            return
        names = [self.network.states[i] for i in kept]
        listed = [[one.state[name] for name in names] for one in analysis.equilibria]
        is_listed = any(np.allclose(state, limit[kept], 1e-3, 0) for state in listed)
        self._record("complete lists", is_listed, (limit, listed))


def hunt(first_seed: int, count: int) -> None:
    tally = Counter()
    for seed in range(first_seed, first_seed + count):
        try:
            trial = Trial(seed)
        except Exception:  # to go on with the other seeds
            print(seed, traceback.format_exc(limit=-3), flush=True)
            tally["crashes"] += 1
            continue
        tally += trial.tried
        tally["faults"] += len(trial.faults)
        for fault in trial.faults:
            print(seed, fault, flush=True)
        if tally["models"] % 100 == 0:
            print(dict(tally), flush=True)
    print(dict(tally))


if __name__ == "__main__":
    hunt(*map(int, sys.argv[1:]))
