"""What an integrator hands back: the values at the requested times, and its dense output."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.solver.dense_output import (
    LENGTH,
    OFFSET,
    ORIGIN,
    ROUGH,
    VALUES,
    Basis,
    Samples,
    new_interpolator,
    row_length,
)
from fracdsl.solver.peaks import Peaks, find_peaks, new_peaks
from fracdsl.solver.problem import Problem

FailureKind = Literal["not finite", "stalled", "no root"]
Progress = Callable[[float], None]  # is told the share of the span that is done
# Room for this many steps at first, which is enough for most small solves.
_USUAL_STEPS = 96


class Failure(NamedTuple):
    """Where an integrator gave up. `failures.py` works out why."""

    kind: FailureKind
    time: float
    state: int  # the one that held the step back
    y: Floats  # the last good point
    trial: Floats  # the point that was tried next
    step: float  # the length of the next attempt; a fixed-step method gives a tenth of its step
    peaks: Floats  # the largest |y| of each state so far; a fixed-step method gives |y|


class Rounding(NamedTuple):
    """The largest effect of rounding in f on any state."""

    share: float  # of that state's peak
    state: int


class Trajectory:
    """The samples of one solve, and an interpolant for each step.

    The interpolants start with room for `steps`, and may grow within `most_bytes`. Past that they
    are dropped as they fill their room and only their peaks are kept, so that a value at a new time
    takes a new solve. The integrator's driver fills in the fields below.
    """

    failure: Failure | None = None
    floors: Floats | None = None  # the absolute tolerances; None if no state was lost
    noise: Floats | None = None  # the most that rounding in f may have moved each state in one step
    rounding = Rounding(0.0, 0)
    warnings: tuple[str, ...] = ()

    def __init__(
        self,
        problem: Problem,
        basis: Basis,
        times: Floats,
        most_bytes: int,
        steps: int = _USUAL_STEPS,
    ) -> None:
        states = len(problem.initial)
        self.problem = problem
        self.basis = basis
        self.samples = Samples(times, np.empty((states + problem.outputs, len(times))))
        self.interpolants = np.empty((steps, row_length(basis, states)))
        self._most_bytes = most_bytes
        self._dropped_peaks: Peaks | None = None

    @property
    def has_every_step(self) -> bool:
        return self._dropped_peaks is None

    def make_room(self) -> int:
        """Enlarge or empty the full `interpolants`, and return how many rows are then in use."""
        full = self.interpolants
        # While it is copied, the old array lives beside one of twice its size.
        if self.has_every_step and 3 * full.nbytes <= self._most_bytes:
            self.interpolants = np.empty((2 * len(full), full.shape[1]))
            self.interpolants[: len(full)] = full
            return len(full)
        self._dropped_peaks = self.peaks(np.arange(len(self.samples.table), dtype=np.int64))
        return 0

    def trim(self, stored: int, sampled: int) -> None:
        """Cut off the interpolants and the samples that the solve did not reach."""
        self.interpolants = self.interpolants[:stored]
        times, table = self.samples
        if sampled < len(times):
            self.samples = Samples(times[:sampled], table[:, :sampled].copy())

    def peaks(self, rows: Integers) -> Peaks:
        """The highest value in each of these rows of the table, and its time."""
        interpolator = new_interpolator(self.problem, self.basis)
        peaks = new_peaks(rows, interpolator)
        if self._dropped_peaks is not None:
            peaks.values[:] = self._dropped_peaks.values[rows]
            peaks.times[:] = self._dropped_peaks.times[rows]
        find_peaks(self.problem, interpolator, self.interpolants, peaks)
        return peaks

    def step_times(self) -> Floats:
        """Where steps start or end, but for rough ones; the sample times if steps were dropped."""
        if not self.has_every_step:
            return self.samples.times
        steps = self.interpolants
        ends = steps[:, ORIGIN] + (steps[:, OFFSET] + steps[:, LENGTH])
        times = np.concatenate([[self.problem.start], steps[:, ORIGIN], ends[steps[:, ROUGH] == 0]])
        return np.unique(np.minimum(times, self.problem.end))

    def nodes(self) -> tuple[Floats, Floats]:
        """The times of every step's nodes, and the states there as times × states.

        If steps were dropped, the samples are returned instead.
        """
        states = len(self.problem.initial)
        if not self.has_every_step:
            return self.samples.times, self.samples.table[:states].T
        steps = self.interpolants
        times = steps[:, [ORIGIN]] + (steps[:, [OFFSET]] + steps[:, [LENGTH]] * self.basis.nodes)
        stored = steps[:, VALUES:].reshape(len(steps), 1 + len(self.basis.nodes), states)
        starts = stored[:, :1]
        changes = stored[:, 1:]
        return times.ravel(), (starts + changes).reshape(-1, states)
