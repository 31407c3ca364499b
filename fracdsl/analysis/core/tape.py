"""Values and exact derivatives of a flattened model's expressions, at many points at once.

This is algorithmic differentiation on a tape, or Wengert list (Griewank and Walther 2008). The
forward mode gives Jacobians, and the reverse mode the gradient of one weighted sum of the outputs.

The generated module would not do. An analysis needs parts of rates, derivatives by parameters and
whole batches of points, and it should not wait for numba.
"""

import cmath
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sympy import Expr, exp

from fracdsl.analysis.core.finite_forms import Exprel, Softplus
from fracdsl.analysis.core.operations import OPERATIONS, Value
from fracdsl.analysis.core.recording import Instruction, Recorder
from fracdsl.arrays import Booleans, Floats, Integers, Numbers
from fracdsl.model import Input
from fracdsl.symbolic import nodes

# Real, or complex to carry a complex step. Results have the type of the points.
Scalar = TypeVar("Scalar", bound=np.inexact)

# The limit on cells times inputs. Beyond it the tangents are nearly all 0, and are kept sparse.
_MOST_DENSE_TANGENTS = 400_000
# Points are taken in batches whose work arrays have at most this many numbers, which is 32 MB.
_MOST_NUMBERS_AT_ONCE = 4_000_000
# An exponential within these limits survives being cubed, or multiplied by any likely rate.
_TAILS = {
    OPERATIONS[exp]: (1e-90, 1e90),
    OPERATIONS[Softplus]: (1e-90, 1e90),
    OPERATIONS[Exprel]: (1e-90, 1e90),
    OPERATIONS[nodes.FUNCTIONS["expm1"]]: (-1, 1e90),
}


class Tape:
    """`outputs` as a function of `inputs`. It never changes, so threads can share it.

    An array of points has a row for each input and a column for each point.
    """

    def __init__(
        self,
        outputs: Sequence[Expr],
        inputs: Sequence[Expr],
        definitions: Mapping[Expr, Expr],
        tables: Sequence[Input] = (),
    ) -> None:
        recorder = Recorder(inputs, definitions, tables)
        self.output_cells = np.array([recorder.record(output) for output in outputs], dtype=int)
        self.input_count = len(inputs)
        self._number_cells = np.array(list(recorder.numbers), dtype=int)
        self._numbers = np.array(list(recorder.numbers.values()))[:, None]
        self.instructions = recorder.instructions()
        self.size = recorder.cell_count
        # Whether no operation has a jump or a kink.
        self.smooth = all(instruction.operation.smooth for instruction in self.instructions)
        # Whether it is pieced together from rational functions.
        self.rational = all(instruction.operation.rational for instruction in self.instructions)

    def values(self, points: NDArray[Scalar]) -> NDArray[Scalar]:
        """The outputs at each point, with the shape (outputs, points)."""
        batches = _batches(points, _MOST_NUMBERS_AT_ONCE // max(self.size, 1))
        outputs = [_rows(self._cells(batch), self.output_cells) for batch in batches]
        return np.concatenate(outputs, axis=1)

    def cells_at(self, point: Floats) -> Floats:
        """The inputs, the numbers and every intermediate value, at one point."""
        return self._cells(point[:, None])[:, 0]

    def values_with_tails(self, points: Floats) -> Floats:
        """Like `values`, but no exponential rounds to 0 or to infinity. Only signs are right."""
        outputs: Floats = self._cells(points, keeps_tails=True)[self.output_cells]
        return outputs

    def jacobians(self, points: Floats, count: int) -> tuple[Floats, Floats]:
        """The outputs, and their derivatives by the first `count` inputs.

        The shapes are (outputs, points) and (outputs, points, count).
        """
        tangents_a_point = self.size * max(count, 1)
        if self.size * count <= _MOST_DENSE_TANGENTS:
            differentiate = self._dense_jacobians
            batch_size = _MOST_NUMBERS_AT_ONCE // tangents_a_point
        else:
            differentiate = self._sparse_jacobian
            batch_size = 1
        values = []
        jacobians = []
        for batch in _batches(points, batch_size):
            cells = self._cells(batch)
            values.append(cells[self.output_cells])
            jacobians.append(differentiate(cells, count))
        return np.hstack(values), np.concatenate(jacobians, axis=1)

    @np.errstate(all="ignore")
    def gradient(self, point: NDArray[Scalar], weights: Floats) -> NDArray[Scalar]:
        """The derivatives of a weighted sum of the outputs by every input, at one point."""
        cells = self._cells(point[:, None])[:, 0]
        adjoints = np.zeros_like(cells)
        np.add.at(adjoints, self.output_cells, weights)
        for instruction in reversed(self.instructions):
            for argument, partial in _partials(instruction, cells):
                np.add.at(adjoints, argument, _times(partial, adjoints[instruction.results]))
        return adjoints[: self.input_count]

    def used(self, outputs: Integers | slice = slice(None)) -> Booleans:
        """For each input, whether these outputs mention it."""
        is_reached = np.zeros(self.size, dtype=bool)
        is_reached[self.output_cells[outputs]] = True
        for _, results, arguments in reversed(self.instructions):
            is_reached[arguments[:, is_reached[results]]] = True
        return is_reached[: self.input_count]

    @np.errstate(all="ignore")
    def _cells(self, points: NDArray[Scalar], keeps_tails: bool = False) -> NDArray[Scalar]:
        """Run the tape. The shape is (cells, points)."""
        cells = np.empty((self.size, points.shape[1]), dtype=points.dtype)
        cells[: self.input_count] = points
        cells[self._number_cells] = self._numbers
        for operation, results, arguments in self.instructions:
            cells[results] = operation.value(*_rows(cells, arguments))
            if keeps_tails and operation in _TAILS:
                cells[results] = np.clip(cells[results], *_TAILS[operation])
        return cells

    @np.errstate(all="ignore")
    def _dense_jacobians(self, cells: Floats, count: int) -> Floats:
        """The forward mode, with tangents of shape (cells, count, points)."""
        tangents = np.zeros((self.size, count, cells.shape[1]))
        tangents[:count] = np.eye(count)[:, :, None]
        for instruction in self.instructions:
            total: Value = 0.0
            for argument, partial in _partials(instruction, cells):
                term: Numbers = _rows(tangents, argument)
                if not isinstance(partial, float):
                    term = _times(partial[:, None, :], term)
                elif partial != 1:
                    term = _times(partial, term)
                total = total + term
            tangents[instruction.results] = total
        of_outputs: Floats = tangents[self.output_cells]
        return of_outputs.transpose(0, 2, 1)

    @np.errstate(all="ignore")
    def _sparse_jacobian(self, cells: Floats, count: int) -> Floats:
        """The Jacobian at one point: over all paths from an input, the sum of products of partials.

        With E the matrix of the partials, that is a part of I + E + E^2 + ... (Bauer 1974). The
        series ends, because the tape has no cycle.
        """
        edges = self._edges(cells[:, 0])
        transposed = np.zeros((count, len(self.output_cells)))
        paths = sparse.eye_array(count, self.size, format="csr")
        while paths.nnz:
            arrived = paths[:, self.output_cells].tocoo()
            transposed[arrived.row, arrived.col] += arrived.data
            paths = paths @ edges
        return transposed.T[:, None, :]

    def _edges(self, cells: Floats) -> sparse.csr_array:
        """Entry (i, j) is the partial derivative of cell j by its argument, cell i."""
        # The empty arrays are for a tape without instructions.
        arguments = [np.zeros(0, int)]
        results = [np.zeros(0, int)]
        partials = [np.zeros(0)]
        for instruction in self.instructions:
            for argument, partial in _partials(instruction, cells):
                arguments.append(argument)
                results.append(instruction.results)
                partials.append(np.broadcast_to(partial, argument.shape))
        places = (np.concatenate(arguments), np.concatenate(results))
        edges = sparse.csr_array((np.concatenate(partials), places), shape=(self.size, self.size))
        edges.eliminate_zeros()
        return edges


def _batches(points: NDArray[Scalar], size: int) -> list[NDArray[Scalar]]:
    """The columns in groups of `size`. No points give one empty group, to shape the result."""
    size = max(size, 1)
    starts = range(0, max(points.shape[1], 1), size)
    return [points[:, start : start + size] for start in starts]


def _rows(array: NDArray[Scalar], indices: Integers) -> NDArray[Scalar]:
    """`array[indices]`, but faster for the small arrays of most tapes."""
    return array.take(indices, axis=0)


def _partials(instruction: Instruction, cells: Numbers) -> Iterator[tuple[Integers, Value]]:
    """The cells of each argument, with the derivatives of the results by them."""
    operation, results, arguments = instruction
    partials = operation.partials(_rows(cells, results), *_rows(cells, arguments))
    return zip(arguments, partials, strict=True)


def _times(a: Value, b: Numbers) -> Numbers:
    """A product that is 0 if either factor is, so that NaN in a branch not taken does no harm."""
    product = a * b
    if cmath.isfinite(np.add.reduce(product, axis=None)):
        return product
    return np.where((a == 0) | (b == 0), 0, product)
