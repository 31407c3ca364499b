"""Runs a tape with 150 digits and an unlimited exponent, at one point and close to it.

An operation with a jump or a kink stays on the piece that it takes in floats. So floor(1/0.1) is
10, as in a solve.
"""

import mpmath
import numpy as np
from mpmath import mpf

from fracdsl.analysis.core.operations import PRECISE, Operation
from fracdsl.analysis.core.tape import Tape
from fracdsl.arrays import Floats

# Beyond this argument, a function such as exp would take mpmath too long.
_LARGEST_ARGUMENT = 1e300


class PreciseTape:
    """`values` are the outputs at the point. They are NaN where mpmath finds no real number."""

    def __init__(self, tape: Tape, point: Floats) -> None:
        self._tape = tape
        self._floats = tape.cells_at(point)
        self._outputs = self._run(np.zeros(tape.size))
        self.values = np.array(self._outputs, dtype=float)

    def rounded_cells(self) -> Floats:
        """The value of each cell, but 0 for the whole numbers of expressions, which are exact."""
        is_exact = self._floats == np.round(self._floats)
        is_exact[: self._tape.input_count] = False
        return np.where(is_exact, 0, self._floats)

    def changes(self, steps: Floats) -> Floats:
        """How the outputs change if each input and number takes its step, given by cell."""
        moved = self._run(steps)
        return np.array([new - old for new, old in zip(moved, self._outputs, strict=True)], float)

    def _run(self, steps: Floats) -> list[mpf]:
        tape = self._tape
        cells = [
            PRECISE.mpf(value) + step
            for value, step in zip(self._floats.tolist(), steps.tolist(), strict=True)
        ]
        for operation, results, arguments in tape.instructions:
            for result, places in zip(results.tolist(), arguments.T.tolist(), strict=True):
                cells[result] = self._apply(operation, result, places, cells)
        return [cells[output] for output in tape.output_cells]

    def _apply(self, operation: Operation, result: int, places: list[int], cells: list[mpf]) -> mpf:
        arguments = [cells[place] for place in places]
        is_too_large = not operation.rational and not (
            operation.grows_slowly or max(map(abs, arguments)) < _LARGEST_ARGUMENT
        )
        if is_too_large:
            return PRECISE.mpf(self._floats[result])
        if operation.precise is None:
            return self._linearised(operation, result, places, arguments)
        try:
            value = operation.precise(*arguments)
        except (ZeroDivisionError, ValueError, OverflowError, mpmath.libmp.NoConvergence):
            return PRECISE.nan
        return value if isinstance(value, PRECISE.mpf) else PRECISE.nan

    @np.errstate(all="ignore")
    def _linearised(
        self, operation: Operation, result: int, places: list[int], arguments: list[mpf]
    ) -> mpf:
        """The value on the tangent at the floats, which is exact for `if`, min, max and abs."""
        floats = self._floats[places]
        partials = operation.partials(self._floats[result], *floats)
        used = [
            (float(partial), argument, float(rounded))
            for partial, argument, rounded in zip(partials, arguments, floats, strict=True)
            if partial != 0
        ]
        if len(used) == 1 and used[0][0] == 1 and used[0][2] == self._floats[result]:
            return used[0][1]  # it picks this argument, which may have overflowed in floats
        steps = [partial * (argument - rounded) for partial, argument, rounded in used]
        return PRECISE.fsum([float(self._floats[result]), *steps])
