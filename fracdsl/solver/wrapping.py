"""What is common to the problems that wrap another's functions: delays, chains and thresholds.

Each has a context of its own kind, which starts with the fields that describe the inner problem.
A field whose name ends in _at is an address.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fracdsl.arrays import Floats
from fracdsl.solver.context import CONTEXT, Record, data_address, row_addresses
from fracdsl.solver.intrinsics import call, doubles_at
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import c_address
from fracdsl.solver.machine.kinds import ROWS, VECTOR
from fracdsl.solver.problem import Problem

_INNER = (
    *("evaluate_at", "differentiate_at", "context_at"),
    *("states", "results", "rows"),
    *("columns", "jacobian_at", "row_addresses_at"),  # room for its Jacobian
)


def context_type(*own_fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.intp) for name in (*_INNER, *own_fields)])


class Wrapper:
    """A wrapping `context`, and the same memory as a `record`. It keeps the inner problem alive."""

    def __init__(
        self, kind: np.dtype[np.void], inner: Problem, columns: int, **own_values: int
    ) -> None:
        self.inner = inner
        self.jacobian = np.zeros((inner.rows, columns))
        self.row_addresses = row_addresses(self.jacobian)
        values = own_values | {
            "evaluate_at": inner.evaluate,
            "differentiate_at": inner.differentiate,
            "context_at": data_address(inner.context),
            "states": len(inner.initial),
            "results": inner.results,
            "rows": inner.rows,
            "columns": columns,
            "jacobian_at": data_address(self.jacobian),
            "row_addresses_at": data_address(self.row_addresses),
        }
        # The solver only passes a context on, but it is compiled for one type of it.
        self.context: NDArray[np.void] = np.zeros(-(-kind.itemsize // CONTEXT.itemsize), CONTEXT)
        names = kind.names or ()
        words = self.context.view(np.intp)[: len(names)]
        words[:] = [values.get(name, 0) for name in names]
        self.record: Record = words.view(kind)


@functools.cache
def address_of(function: Callable[..., None], kind: np.dtype[np.void]) -> int:
    """Of a function that is called as `evaluate` or `differentiate` is, with such a context."""
    kinds = (float, VECTOR, kind, VECTOR, ROWS)
    return c_address(function, kinds[: function.__code__.co_argcount])


@jit
def evaluate_inner(t: float, y: Floats, wrapper: Record, results: Floats) -> None:
    call(wrapper.evaluate_at, t, (y, doubles_at(wrapper.context_at), results))


@jit
def differentiate_inner(t: float, y: Floats, wrapper: Record, results: Floats) -> Floats:
    """The inner Jacobian, row after row, given the inner results at the same point."""
    jacobian: Floats = doubles_at(wrapper.jacobian_at)
    for entry in range(wrapper.rows * wrapper.columns):
        jacobian[entry] = 0.0
    operands = (y, doubles_at(wrapper.context_at), results, doubles_at(wrapper.row_addresses_at))
    call(wrapper.differentiate_at, t, operands)
    return jacobian
