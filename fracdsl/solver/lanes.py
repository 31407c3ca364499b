"""Eight doubles that compiled code works on at once, in one or more vector registers.

The adaptive method has seven stages and four complex systems, so the lanes hold all that it knows
of one state. Loops of that length are too short for LLVM to vectorise well by itself.

Only compiled code can use these. `machine/numba_lanes.py` has the code of the primitives.
"""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fracdsl.solver.intrinsics import only_compiled
from fracdsl.solver.jit import inlined

LANES = 8
_BYTES = 8 * LANES
_SIGNS = np.tile([-1.0, 1.0], LANES // 2)


class Lanes(Protocol):
    """Arithmetic is lane by lane, and may fuse a product and a sum. A number fills all lanes."""

    def __add__(self, other: "Lanes | float", /) -> "Lanes": ...
    def __sub__(self, other: "Lanes | float", /) -> "Lanes": ...
    def __mul__(self, other: "Lanes | float", /) -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float", /) -> "Lanes": ...


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    """An array whose lanes lie within cache lines. A load across two costs twice as much."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _BYTES, np.uint8)
    start = -room.ctypes.data % _BYTES
    return room[start : start + size].view(dtype).reshape(shape)


def lanes_at(array: NDArray[Any], group: int) -> Lanes:
    """One of the groups of eight doubles in an array's memory, which may hold complex numbers."""
    only_compiled()


def set_lanes(array: NDArray[Any], group: int, values: Lanes) -> None:
    only_compiled()


def all_lanes(value: float) -> Lanes:
    only_compiled()


def lane(values: Lanes, position: int) -> float:
    only_compiled()


def magnitudes(values: Lanes) -> Lanes:
    only_compiled()


def largest_lane(values: Lanes) -> float:
    """It may be any lane if one is NaN."""
    only_compiled()


def sum_of_lanes(values: Lanes) -> float:
    only_compiled()


def sums_of_lanes(eight: tuple[Lanes, ...]) -> Lanes:
    """The sum of each, in its own lane. That is much faster than eight calls of `sum_of_lanes`."""
    only_compiled()


# From here on, the lanes are four complex numbers, each a real part and then an imaginary part.


def real_parts(values: Lanes) -> Lanes:
    """Each real part, in both lanes of its number."""
    only_compiled()


def imaginary_parts(values: Lanes) -> Lanes:
    """Each imaginary part, in both lanes of its number."""
    only_compiled()


def swapped_parts(values: Lanes) -> Lanes:
    only_compiled()


@inlined
def times_i(z: Lanes) -> Lanes:
    return swapped_parts(z) * lanes_at(_SIGNS, 0)


@inlined
def product(a: Lanes, b: Lanes) -> Lanes:
    """It is faster if `a` is the factor that a loop keeps."""
    return real_parts(a) * b + imaginary_parts(a) * lanes_at(_SIGNS, 0) * swapped_parts(b)


@inlined
def reciprocal(z: Lanes) -> Lanes:
    """1/z without the branches of complex division. z is scaled first, so |z|² cannot overflow."""
    sizes = magnitudes(z)
    scale = all_lanes(1.0) / (sizes + swapped_parts(sizes))
    scaled = z * scale
    squares = scaled * scaled
    conjugate = scaled * lanes_at(_SIGNS, 0) * -1.0
    return conjugate * (scale / (squares + swapped_parts(squares)))
