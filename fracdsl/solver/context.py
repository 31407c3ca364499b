"""How the solver calls a problem's functions. Both are C functions:

    void evaluate(double t, double *y, Context *context, double *out)
    void differentiate(double t, double *y, Context *context, double *out, double **jac)

`evaluate` writes the rates into `out`, and the outputs after them. `differentiate` gets `out` as
`evaluate` left it at the same point, and adds ∂out[i]/∂y[j] to `jac[i][j]`, which starts as zeros.

The context holds all else that the functions read, and the solver only passes it on. So a problem
can wrap another's functions, with a context of its own, as `wrapping.py` describes.
"""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracdsl.arrays import Floats, Integers
from fracdsl.solver.machine.kinds import ROWS, VECTOR

# An array of one record. Compiled code reads and writes its fields as attributes, and it has no
# static type for them.
Record = Any

# Each field is an address, or 0 if the functions have no use for it. A context keeps nothing alive
# and means nothing in another process: whoever makes it holds what it points to.
CONTEXT = np.dtype(
    [
        ("constants", np.intp),  # double *: the problem's `const`
        ("callback", np.intp),  # void (*)(double t): runs a function that is written in Python
        ("exchange", np.intp),  # double *: that function's argument and result
    ]
)

EVALUATE = (float, VECTOR, CONTEXT, VECTOR)
DIFFERENTIATE = (*EVALUATE, ROWS)


def new_context(constants: int = 0, callback: int = 0, exchange: int = 0) -> NDArray[np.void]:
    return np.array((constants, callback, exchange), CONTEXT, ndmin=1)


def row_addresses(jacobian: Floats) -> Integers:
    """The `jac` of `differentiate`, for a matrix that the caller keeps alive."""
    offsets = jacobian.strides[0] * np.arange(len(jacobian), dtype=np.int64)
    return jacobian.ctypes.data + offsets


def data_address(vector: NDArray[Any]) -> int:
    """The address of a vector's data. The vector must not be empty.

    This equals `vector.ctypes.data`, which is slow enough to show in a small solve.
    """
    if not vector.flags.writeable:
        return vector.ctypes.data
    return ctypes.addressof(ctypes.c_char.from_buffer(vector.data))
