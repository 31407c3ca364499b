"""The types of a compiled function's arguments, described without numba.

A kind is `bool`, `int` or `float`, a record's dtype, or one of the classes here. Its `repr` is part
of the cache's key.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

Kind = Any


@dataclass(frozen=True)
class Pointer:
    target: Kind


@dataclass(frozen=True)
class Array:
    """One that is contiguous, by rows."""

    dtype: np.dtype[Any]
    dimensions: int


@dataclass(frozen=True)
class Structure:
    """A named tuple, which compiled code gets by reference.

    By value, every call would copy each array's descriptor, which takes longer than a step's
    arithmetic. A field that is an array of a single record reads as that record, so compiled code
    writes `work.clock.step = h`.
    """

    tuple_class: Any
    fields: tuple[Kind, ...]


VECTOR = Pointer(float)
ROWS = Pointer(VECTOR)


def words_of(kind: Kind) -> int:
    """How many 64-bit words a value takes when Python passes it.

    An array's are its address and then its shape. A structure's are those of its fields.
    """
    if isinstance(kind, Structure):
        return sum(map(words_of, kind.fields))
    return 1 + kind.dimensions if isinstance(kind, Array) else 1


def kind_of(value: object) -> Kind:
    if isinstance(value, np.ndarray):
        return Array(value.dtype, value.ndim)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return Structure(type(value), tuple(map(kind_of, value)))
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, int | np.integer):
        return int
    if isinstance(value, float):
        return float
    raise TypeError(f"compiled code takes no {type(value).__name__}")
