"""Lets the solver call a user's numba function without the trip through Python."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from fracdsl.arrays import Floats
from fracdsl.solver.context import DIFFERENTIATE, EVALUATE, Record
from fracdsl.solver.intrinsics import call
from fracdsl.solver.machine.compatibility import using_numba_internals
from fracdsl.solver.machine.kinds import Kind

Function = Callable[[float, Floats], Any]


def direct_addresses(
    fun: Function, jac: Function | None, n: int, bridges: tuple[int, int]
) -> tuple[int, int] | None:
    """Addresses to use in place of the `bridges` to Python; None if numba cannot make them."""
    try:
        rates = _numba_rates(fun, n, bridges[0])
        return rates, _numba_jacobian(jac, n, bridges[1]) if jac else 0
    except numba.core.errors.NumbaError:
        # A function returns something that only Python can make an array of, such as a mixed tuple.
        # If the function also has a mistake, the call from Python raises it.
        return None


# Compiled code cannot tell one exception from another. So where a numba function raises, or gives
# the wrong size, the two wrappers below repeat the call through the bridge, and Python judges it.


@functools.lru_cache(maxsize=64)
def _numba_rates(fun: Function, n: int, bridge: int) -> int:
    def evaluate(t: float, y: Floats, context: Record, out: Floats) -> None:
        try:
            rates = np.asarray(fun(t, numba.carray(y, n).copy())).ravel()
        except Exception:
            call(bridge, t, (y, context, out))
            return
        if len(rates) != n:
            call(bridge, t, (y, context, out))
            return
        for i in range(n):
            out[i] = rates[i]

    return _wrapper_address(evaluate, EVALUATE)


@functools.lru_cache(maxsize=64)
def _numba_jacobian(jacobian: Function, n: int, bridge: int) -> int:
    def differentiate(t: float, y: Floats, context: Record, out: Floats, jac: Floats) -> None:
        try:
            slopes = np.asarray(jacobian(t, numba.carray(y, n).copy())).ravel()
        except Exception:
            call(bridge, t, (y, context, out, jac))
            return
        if len(slopes) != n * n:
            call(bridge, t, (y, context, out, jac))
            return
        for i in range(n):
            for j in range(n):
                jac[i][j] = slopes[n * i + j]

    return _wrapper_address(differentiate, DIFFERENTIATE)


def _wrapper_address(wrapper: Callable[..., None], kinds: tuple[Kind, ...]) -> int:
    """Compile a wrapper, and return its address. It allocates, so it keeps numba's runtime."""
    with using_numba_internals():
        from fracdsl.solver.machine.numba_functions import teach_numba
        from fracdsl.solver.machine.numba_types import numba_type

        teach_numba()
        signature = numba.types.none(*map(numba_type, kinds))
    dispatcher = numba.njit(signature, error_model="numpy", no_cpython_wrapper=True)(wrapper)
    with using_numba_internals():
        (result,) = dispatcher.overloads.values()
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))
