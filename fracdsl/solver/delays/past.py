"""The past of one solve: the context through which `lookup` finds it."""

import math
from collections.abc import Sequence

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.errors import FracError
from fracdsl.solver.context import Record, data_address, new_context
from fracdsl.solver.delays.lookup import PAST, addresses
from fracdsl.solver.dense_output import VALUES, Basis
from fracdsl.solver.evaluation import call_from_python, results_at
from fracdsl.solver.features import Delays
from fracdsl.solver.problem import BLUR, Problem
from fracdsl.solver.thresholds.table import Threshold, floor_of_pivot
from fracdsl.solver.wrapping import Wrapper

# A lag within this many roundings of time is 0.
_NO_LAG = 16 * BLUR


class Past:
    """Makes a model with delays into an ordinary `problem`, which is valid while this object lives.

    The integrator tells it where its steps are, by `follow` and `watch`.
    """

    def __init__(self, problem: Problem, delays: Delays) -> None:
        """The functions and the context of `problem` are not used."""
        self.delays = delays
        self.lags = _checked_lags(problem, delays)
        self.sources: Integers = np.array(delays.sources, np.int64)
        states = len(problem.initial)
        self._table = np.append(problem.start, np.column_stack([self.sources, self.lags]))
        self._stored = np.zeros(1, np.int64)
        self._held: tuple[object, ...] = ()

        own = problem._replace(
            evaluate=delays.evaluate,
            differentiate=delays.differentiate,
            context=new_context(data_address(problem.const)),
        )
        self._wrapper = Wrapper(
            PAST,
            own,
            columns=states + len(self.lags),
            history_at=delays.history,
            values=len(self.lags),
            table_at=data_address(self._table),
            initial_at=data_address(problem.initial),
            stored_at=data_address(self._stored),
        )
        self._record = self._wrapper.record
        evaluate, differentiate, _ = addresses()
        self.problem = problem._replace(
            evaluate=evaluate, differentiate=differentiate, context=self._wrapper.context
        )
        # The different lags at which the solve meets its own past.
        span = problem.end - problem.start
        self.felt_lags = np.array(sorted({lag for lag in self.lags.tolist() if 0 < lag < span}))

    def follow(self, basis: Basis, interpolants: Floats) -> None:
        """Look for the steps in this array from now on."""
        record = self._record
        self._held = (basis, interpolants)
        record["nodes"] = len(basis.nodes)
        record["nodes_at"] = data_address(basis.nodes)
        record["scales_at"] = data_address(basis.scales)
        record["steps_at"] = interpolants.ctypes.data
        record["width"] = (interpolants.shape[1] - VALUES) // (1 + len(basis.nodes))

    def watch(self, stored: Integers, clock: Record, present: Floats, changes: Floats) -> None:
        """Read these arrays of a solve that is under way, until `finish`."""
        record = self._record
        record["stored_at"] = stored.ctypes.data
        record["clock_at"] = clock.ctypes.data
        record["present_at"] = data_address(present)
        record["changes_at"] = data_address(changes)

    def follow_thresholds(
        self, thresholds: Sequence[Threshold], first: int, gaps: int, rtol: float
    ) -> None:
        """Look up the past θ too. The thresholds' states start at `first`."""
        delayed = sorted(set(zip(self.lags.tolist(), self.sources.tolist(), strict=True)))
        entries = []
        sides = [rtol]
        for lag, source in delayed:
            for own, threshold in enumerate(thresholds, first):
                if lag and source == threshold.pivot:
                    entries += [own, lag]
                    sides += [
                        source,
                        np.sign(threshold.slope),
                        floor_of_pivot(threshold.scale, rtol),
                    ]
        self._table = np.append(self._table[: 1 + 2 * len(self.lags)], entries)
        self._sides = np.array(sides, float)
        problem = self.problem
        record = self._record
        record["table_at"] = data_address(self._table)
        record["shares"] = len(entries) // 2
        record["sides_at"] = data_address(self._sides)
        record["first_watched"] = problem.results - problem.watched_zeros - problem.watched_wholes
        record["first_gap"] = record["first_watched"] - gaps

    def forget_thresholds(self) -> None:
        self._record["shares"] = 0

    def finish(self, basis: Basis, interpolants: Floats) -> None:
        """From now on these are all the steps."""
        self.follow(basis, interpolants)
        self._stored[0] = len(interpolants)
        self._record["stored_at"] = data_address(self._stored)
        self._record["clock_at"] = 0

    @property
    def extend_at(self) -> int:
        return addresses().extend

    def slopes(self, t: float, y: Floats) -> Floats:
        """The derivatives of the rates by the past values, as rates × values."""
        states = len(self.problem.initial)
        results = results_at(self.problem, t, y)
        wrapper = self._wrapper
        state = np.empty(wrapper.jacobian.shape[1])
        call_from_python(self.extend_at, t, y, self.problem.context, state)
        wrapper.jacobian[:] = 0.0
        operands = (state, wrapper.inner.context, results, wrapper.row_addresses)
        call_from_python(self.delays.differentiate, t, *operands)
        return wrapper.jacobian[:states, states:].copy()


def _checked_lags(problem: Problem, delays: Delays) -> Floats:
    lags: Floats = problem.const[list(delays.lags)]
    no_lag = _NO_LAG * abs(problem.start)
    for text, lag in zip(delays.texts, lags.tolist(), strict=True):
        if not math.isfinite(lag):
            raise FracError(f"the lag in {text} is {lag}. Check what it is computed from.")
        if lag < 0:
            raise FracError(f"the lag in {text} is {lag:g}, so that value lies in the future")
    lags[lags <= max(no_lag, _NO_LAG * abs(problem.end))] = 0.0
    return lags
