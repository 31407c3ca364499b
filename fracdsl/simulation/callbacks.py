"""Lets the solver call a user's function, which is written in Python or compiled by numba.

A Python function is reached through a compiled *bridge*. That puts the point in the context's
`exchange` array, runs its `callback`, and copies the answer back.

No exception can pass through compiled code. One that means "outside my domain" becomes NaN, since a
trial point may well be there. Any other exception is kept and raised after the solve, which soon
ends because every rate is NaN from then on.
"""

import ctypes
import functools
import math
import sys
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.errors import UsageError
from fracdsl.solver.context import DIFFERENTIATE, EVALUATE, Record, data_address, new_context
from fracdsl.solver.intrinsics import call, doubles_at
from fracdsl.solver.jit import jit
from fracdsl.solver.machine.entries import c_address
from fracdsl.solver.machine.kinds import Kind

Function = Callable[[float, Floats], Any]

# The exchange holds the number of states, the request, the point, and then the answer.
_STATES, _REQUEST, _POINT = range(3)
# The requests. After an exception the request stays at `_FAILED`, and Python is not asked again.
_RATES = 0.0
_JACOBIAN = 1.0
_FAILED = 2.0
# How the `math` module words a domain error: the first up to Python 3.13, and the others since.
_DOMAIN_ERRORS = (
    "math domain error",
    "expected a nonnegative input",
    "expected a positive input",
    "expected a finite input",
    "expected a number in range",
    "expected a number between",
    "expected a noninteger or positive integer",
    "expected argument value",
)


class Callbacks:
    """The `evaluate`, `differentiate` and `context` of a problem, valid while this object lives."""

    def __init__(self, fun: Function, jac: Function | None, n: int) -> None:
        self._errors: list[BaseException] = []
        answer_size = n * n if jac else n
        self._exchange = np.zeros(_POINT + n + answer_size)
        self._exchange[_STATES] = n

        # ctypes prints and drops an exception, and Ctrl-C can strike before a function's first
        # line. A generator that waits inside `try` has no such moment.
        server = _serve(fun, jac, n, self._exchange, self._errors)
        next(server)
        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_double)(server.send)
        self.context = new_context(
            callback=ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
            exchange=data_address(self._exchange),
        )

        bridges = _bridge_addresses(jac is not None)
        compiled = None
        if are_compiled(fun, jac):
            from fracdsl.simulation.numba_callbacks import direct_addresses

            compiled = direct_addresses(fun, jac, n, bridges)
        self.runs_in_python = compiled is None
        self.evaluate, self.differentiate = compiled or bridges

    def raise_pending(self) -> None:
        """Raise what a user's function raised, if anything, and allow calls to it again."""
        if self._errors:
            self._exchange[_REQUEST] = _RATES
            raise self._errors.pop()


def checked_result(name: str, result: Any, shape: tuple[int, ...]) -> Floats:
    """What a user's function returned, as a flat real array. A sparse matrix will do too.

    A value that is not real becomes NaN. A wrong shape raises `UsageError`.
    """
    values = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
    if values.dtype.kind == "c":  # complex, as from a negative number to a fractional power
        values = np.where(values.imag == 0, values.real, np.nan)
    # Rates may come in any shape, such as a column, and one state's Jacobian as a number.
    is_any_shape_clear = len(shape) == 1 or values.size == 1
    fits = values.shape == shape or (is_any_shape_clear and values.size == math.prod(shape))
    if result is None or not fits:
        found = "None" if result is None else f"the shape {values.shape}"
        raise UsageError(
            f"{name} must return the shape {shape}, since y0 has {shape[0]} values, "
            f"but it gave {found}"
        )
    return values.ravel()


def _serve(
    fun: Function, jac: Function | None, n: int, exchange: Floats, errors: list[BaseException]
) -> Generator[None, float, None]:
    """Answer the request in the exchange, for each time that is sent."""
    point = exchange[_POINT : _POINT + n]
    answer = exchange[_POINT + n :]
    while True:
        try:
            while True:
                t = yield
                try:
                    if jac and exchange[_REQUEST] == _JACOBIAN:
                        answer[:] = checked_result("jac", jac(t, point.copy()), (n, n))
                    else:
                        answer[:n] = checked_result("fun", fun(t, point.copy()), (n,))
                except (ArithmeticError, ValueError) as error:
                    if not _is_outside_domain(error):
                        raise
                    answer[:] = math.nan
        except GeneratorExit:
            return
        except BaseException as error:  # `Callbacks.raise_pending` raises it again
            errors.append(error)
            exchange[_REQUEST] = _FAILED


def _is_outside_domain(error: Exception) -> bool:
    """Whether NumPy would have given NaN or inf in its place."""
    return isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS)


@jit
def _ask_python(request: float, t: float, y: Floats, context: Record) -> int:
    """Have Python put its answer at (t, y) in the exchange, and return the number of states.

    After a failure Python is not called, and the answer is stale.
    """
    exchange = doubles_at(context.exchange)
    n = int(exchange[_STATES])
    if exchange[_REQUEST] != _FAILED:
        exchange[_REQUEST] = request
        for i in range(n):
            exchange[_POINT + i] = y[i]
        call(context.callback, t, ())
    return n


def _bridge_to_rates(t: float, y: Floats, context: Record, out: Floats) -> None:
    n = _ask_python(_RATES, t, y, context)
    exchange = doubles_at(context.exchange)
    for i in range(n):
        out[i] = math.nan if exchange[_REQUEST] == _FAILED else exchange[_POINT + n + i]


def _bridge_to_jacobian(t: float, y: Floats, context: Record, out: Floats, jac: Floats) -> None:
    n = _ask_python(_JACOBIAN, t, y, context)
    exchange = doubles_at(context.exchange)
    for i in range(n):
        for j in range(n):
            jac[i][j] = exchange[_POINT + n + n * i + j]


def _bridge_addresses(has_jacobian: bool) -> tuple[int, int]:
    evaluate = _bridge_address(_bridge_to_rates, EVALUATE)
    differentiate = _bridge_address(_bridge_to_jacobian, DIFFERENTIATE) if has_jacobian else 0
    return evaluate, differentiate


@functools.cache
def _bridge_address(bridge: Callable[..., None], kinds: tuple[Kind, ...]) -> int:
    return c_address(bridge, kinds, source="simulation/callbacks.py")


def are_compiled(fun: Function, jac: Function | None) -> bool:
    """Whether numba compiles both functions. It cannot if nobody has imported it."""
    if "numba" not in sys.modules:
        return False
    from numba.extending import is_jitted

    return bool(is_jitted(fun) and is_jitted(jac or fun))
