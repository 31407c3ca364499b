"""What numba lacks: following or calling an address.

Only compiled code can call these. `machine/numba_intrinsics.py` has the code of each.
"""

from typing import Any, NoReturn


def doubles_at(address: int) -> Any:
    """The address as a `double *`, which can be indexed like an array but has no length."""
    only_compiled()


def integer_at(address: int) -> int:
    """The 64-bit integer at an address."""
    only_compiled()


def doubles_on_stack(count: int) -> Any:
    """Room for so many doubles, until the caller returns. It must not be called in a loop."""
    only_compiled()


def call(address: int, t: float, operands: tuple[Any, ...]) -> None:
    """Call the C function `void f(double t, ...)`.

    Each operand is an array, a record or a pointer, and is passed as a pointer to its data.
    """
    only_compiled()


def call_entry(address: int, operands: tuple[Any, ...]) -> None:
    """Call the machine code at an `Entry.address()`, and drop its result.

    The operands must have exactly the types that the entry was compiled for.
    """
    only_compiled()


def only_compiled() -> NoReturn:
    raise TypeError("an intrinsic cannot be called from Python")
