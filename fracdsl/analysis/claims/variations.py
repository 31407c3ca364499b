"""Other values of the parameters, at which a claimed formula must hold too.

A paper's formula rests on assumptions that its values carry without saying. These are kept:

Initial values      Those that are numbers stay, and so do parameters that the model does not use.
Conserved totals    If births equal deaths, as with `n = 0.02, mu = 0.02`, the two move together.
No imported cases   An inflow of infected that is set to 0 stays 0.
Population size     `N = 1000` stays if it is the total of `S(0) = 999, I(0) = 1`, in each group.
                    So do the parameters of initial values that add up to such an N, or to 1.
Shares              A value between 0 and 1 stays between them.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracdsl.analysis.instance import Instance
from fracdsl.analysis.r0.next_generation import NextGeneration
from fracdsl.analysis.r0.population_size import Totals
from fracdsl.arrays import Booleans, Floats

_Group = list[int]  # the slots of constants that are equal, and move together

_MOST_TESTED = 100  # parameters tried one by one for their effect on the structure; the rest stay
_TEST_STEPS = (0.1, 0.2)  # of a logarithm: enough to upset any balance between parameters

# A parameter at 0 has no scale. Its value becomes a small multiple of the step, so that a formula
# that leaves it out fails.
_STEP_FROM_ZERO = 0.02
_FARTHEST_FROM_ZERO = 0.1

_DRAW_SEED = 8
_TEST_SEED = 9


class _Structure(NamedTuple):
    """What a variation must not change."""

    conserved_totals: int
    conserved_totals_without_infection: int
    has_imported_cases: bool


def constants_in_use(instance: Instance) -> Booleans:
    """For each constant, whether a rate or an initial value depends on it."""
    equations = instance.equations
    in_initial_values = equations.initial_tape.used()[equations.first_constant :]
    return instance.system.used_constants | in_initial_values


class Variations:
    """Draws other values of the constants that keep the assumptions listed above."""

    def __init__(self, instance: Instance, method: NextGeneration) -> None:
        self._instance = instance
        self._system = instance.system
        self._method = method
        self._infected = method.infected
        self._start = instance.equations.start(instance.constants)
        self._structure = self._structure_at(instance.constants)
        self._groups = self._groups_to_vary()

    def draws(self, around: Floats, widths: Sequence[float]) -> list[Floats]:
        """A random set of constants for each width, which is the largest change of a logarithm."""
        generator = np.random.default_rng(_DRAW_SEED)
        draws = []
        for width in widths:
            steps = generator.uniform(-width, width, len(self._groups))
            draws.append(self._moved(around, self._groups, steps))
        return draws

    def _groups_to_vary(self) -> list[_Group]:
        instance = self._instance
        is_parameter = np.arange(len(instance.constants)) < instance.equations.parameter_count
        may_vary = constants_in_use(instance) & (is_parameter | instance.is_missing)
        groups = self._groups_that_keep_structure(np.flatnonzero(may_vary).tolist())
        if self._structure.conserved_totals or self._structure.conserved_totals_without_infection:
            slots = [slot for group in groups for slot in group]
            fixed = Totals(instance, self._method).fixed_by_convention(slots)
            groups = [group for group in groups if fixed.isdisjoint(group)]
        return groups

    def _groups_that_keep_structure(self, slots: list[int]) -> list[_Group]:
        """Each constant that can move alone, then each group of equal ones that can as one."""
        singles = [[slot] for slot in slots]
        if self._keeps_structure(singles):
            return singles
        groups = []
        by_value: dict[float, _Group] = defaultdict(list)
        for slot in slots[:_MOST_TESTED]:
            if self._keeps_structure([[slot]]):
                groups.append([slot])
            else:
                by_value[self._instance.constants[slot]].append(slot)
        for group in by_value.values():
            if len(group) > 1 and self._keeps_structure([group]):
                groups.append(group)
        return groups

    def _keeps_structure(self, groups: list[_Group]) -> bool:
        steps = np.random.default_rng(_TEST_SEED).uniform(*_TEST_STEPS, len(groups))
        moved = self._moved(self._instance.constants, groups, steps)
        return self._structure_at(moved) == self._structure

    def _structure_at(self, constants: Floats) -> _Structure:
        system = self._system
        survey = system.survey(constants, self._start)
        disease_free_survey = system.survey(constants, self._start, self._infected)
        uninfected = np.setdiff1d(system.non_counters, self._infected)
        return _Structure(
            len(system.conservation_laws(survey, system.non_counters)),
            len(system.conservation_laws(disease_free_survey, uninfected)),
            bool(disease_free_survey.flux[:, self._infected].any()),
        )

    def _moved(self, around: Floats, groups: list[_Group], steps: Floats) -> Floats:
        constants = around.copy()
        for group, step in zip(groups, steps, strict=True):
            lows, highs = zip(*map(self._instance.equations.bounds, group), strict=True)
            constants[group] = _moved_value(around[group[0]], step, max(lows), min(highs))
        return constants


def _moved_value(value: float, step: float, low: float, high: float) -> float:
    """The value after a step in its logarithm, kept between the bounds that the model declares."""
    if value == 0:
        distance = min(_STEP_FROM_ZERO * abs(step), _FARTHEST_FROM_ZERO)
        moved = distance if high > 0 else -distance
    elif 0 < value < 1:  # it may be a share, so the step is in its log-odds
        moved = value / (value + (1 - value) * np.exp(-step))
    elif value == 1 and low < 1:  # it may be a share too, so it only falls
        moved = np.exp(-abs(step))
    else:
        moved = value * np.exp(step)
    if low <= moved <= high:
        return float(moved)
    # Values cut off at the bound would all be alike, so half the move is made the other way.
    return float(np.clip(value - (moved - value) / 2, low, high))
