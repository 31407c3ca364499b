"""The mean function of a fit: solve the model at x, and read off its value for each observation."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.errors import FracError
from fracdsl.simulation.running import Runner
from fracdsl.solver.solution import Solution
from fracdsl.studies.fitting.free_values import ParameterSpace
from fracdsl.studies.fitting.observed_columns import Series

# A larger prediction counts as a failed solve, so that sums of squares cannot overflow.
LARGEST_MEAN = 1e100
# A wild trial value can make a solve all but endless. So a solve is abandoned after this multiple
# of the first successful solve's work, plus a margin. Work is counted in the solver's reports of
# progress, each some hundredths of a second at most: unlike seconds, they are the same every time.
_WORK_FACTOR = 10
_WORK_MARGIN = 20


@dataclass(frozen=True)
class Precision:
    """How accurately the model is solved and differentiated; see `sensitivities.py`."""

    rtol: float  # of the solver
    difference_order: int  # 1 takes one solve for a derivative, and 2 takes two
    least_effect: float  # the relative change in the predictions that a difference should show

    def within(self, rtol: float) -> "Precision":
        """The same, with a tolerance that is no looser than `rtol`."""
        return replace(self, rtol=min(self.rtol, rtol))


# For the many solves of the search, the profiles and the bootstrap.
ROUGH = Precision(rtol=1e-8, difference_order=1, least_effect=1e-6)
# For the last steps to the estimate, and for the Fisher information.
FINE = Precision(rtol=1e-11, difference_order=2, least_effect=3e-7)


class Predictor:
    """Predicts the given series, one after another in a vector, at one precision."""

    def __init__(
        self, space: ParameterSpace, series: Sequence[Series], precision: Precision
    ) -> None:
        self.space = space
        self.precision = precision
        self.first_failure = ""  # the message of the first solve that failed
        self._work_limit = math.inf

        ends = np.concatenate([one.times for one in series])
        beginnings = np.concatenate([one.beginnings for one in series])
        times = np.unique([ends, beginnings])
        module = space.module
        self._runner = Runner(module, until=float(times[-1]), times=times, rtol=precision.rtol)

        # Where each observation is in a solution's table, of quantities by times.
        row_of = {name: row for row, name in enumerate((*module.STATES, *module.OUTPUTS))}
        lengths = [len(one.times) for one in series]
        self._rows = np.repeat([row_of[one.name] for one in series], lengths)
        self._end_columns = np.searchsorted(times, ends)
        self._beginning_columns = np.searchsorted(times, beginnings)
        self._is_change = self._end_columns != self._beginning_columns

        self._series_offsets = np.cumsum([0, *lengths[:-1]])
        self.largest_observed = np.array([np.abs(one.values).max(initial=0.0) for one in series])

    def starting_at(self, x: Floats) -> "Predictor":
        """The same predictor, for free values that start at x."""
        moved = copy.copy(self)
        moved.space = self.space.starting_at(x)
        return moved

    def solve(self, x: Floats) -> Solution:
        """The solution at x. Raises `FracError` if the solve fails or takes too much work."""
        work = 0

        def count_work(_share_done: float) -> None:
            nonlocal work
            work += 1
            if work > self._work_limit:
                raise FracError("the solve takes too many steps")

        params, initial = self.space.model_values(x)
        solution = self._runner.run(params, initial, count_work)
        if self._work_limit == math.inf:
            self._work_limit = _WORK_MARGIN + _WORK_FACTOR * work
        return solution

    def mean(self, x: Floats) -> Floats | None:
        """The prediction of each observation, or None if the model cannot be solved at x."""
        try:
            table = self.solve(x)._table
        except FracError as error:
            self._note_failure(str(error))
            return None
        mean: Floats = table[self._rows, self._end_columns]
        if not (np.abs(mean) < LARGEST_MEAN).all():
            self._note_failure("an observed output is not a finite number")
            return None
        at_beginnings = table[self._rows, self._beginning_columns]
        mean[self._is_change] -= at_beginnings[self._is_change]
        return mean if np.isfinite(mean).all() else None

    def largest_by_series(self, values: Floats) -> Floats:
        """The largest magnitude in each series, of a vector with an entry for each observation."""
        return np.maximum.reduceat(np.abs(values), self._series_offsets)

    def _note_failure(self, message: str) -> None:
        if not self.first_failure:
            self.first_failure = message
