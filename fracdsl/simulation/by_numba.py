"""A module's function compiled by numba, where `translation` does not cover it."""

from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from fracdsl.arrays import Floats
from fracdsl.errors import FracError
from fracdsl.solver.context import EVALUATE, Record
from fracdsl.solver.intrinsics import doubles_at
from fracdsl.solver.jit import inlined, jit
from fracdsl.solver.machine.code_cache import Built
from fracdsl.solver.machine.kinds import Kind
from fracdsl.solver.machine.numba_exports import build_c_function

Procedure = Callable[..., None]


def compile_by_numba(
    module: ModuleType, functions: dict[str, FunctionType], kinds: tuple[Kind, ...], symbol: str
) -> Built:
    """The first of `functions`, which calls the others, as a C function for the solver."""
    # The functions are copied into a namespace of their own, which leaves the module as it is.
    namespace: dict[str, Any] = dict(vars(module))
    first = next(iter(functions))
    for name, function in functions.items():
        copy = FunctionType(function.__code__, namespace, name)
        namespace[name] = inlined(copy) if name == first else jit(copy)
    try:
        return build_c_function(_adapted(namespace[first], kinds), kinds, symbol)
    except Exception as error:
        # Either the module or numba is at fault. If it is numba, a function that is known to be
        # right fails too, and the caller reports that.
        build_c_function(_adapted(_decay, EVALUATE), EVALUATE, symbol)
        raise FracError(
            f"numba cannot compile {module.__name__}. If it was edited, compile it again."
        ) from error


def _adapted(generated: Procedure, kinds: tuple[Kind, ...]) -> Procedure:
    """The function with the solver's arguments, which have a context in place of the constants."""

    def evaluate(t: float, y: Floats, context: Record, out: Floats) -> None:
        generated(t, y, doubles_at(context.constants), out)

    def differentiate(t: float, y: Floats, context: Record, out: Floats, jac: Floats) -> None:
        generated(t, y, doubles_at(context.constants), out, jac)

    return evaluate if len(kinds) == len(EVALUATE) else differentiate


@inlined
def _decay(t: float, state: Floats, const: Floats, out: Floats) -> None:
    out[0] = -const[0] * state[0]
