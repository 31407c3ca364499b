"""Calling compiled functions, from Python or by address. Each compiles once on a machine."""

import ctypes
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

import numpy as np

from fracdsl import cache
from fracdsl.solver.machine import code_cache
from fracdsl.solver.machine.kinds import Kind, kind_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# It takes the tuple of arguments and the class of arrays. ctypes raises any error that it has set.
_FROM_PYTHON = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)


class Entry(Generic[Arguments, Result]):
    """A compiled function for Python to call. It runs without the GIL.

    The first call fixes the kinds of the arguments, which are passed by position. Every array must
    be contiguous.

    `announcement` names a slow compile to the user. `source` is the function's file within the
    package, if that is outside the solver.
    """

    def __init__(
        self, function: Callable[Arguments, Result], announcement: str = "", source: str = ""
    ) -> None:
        self._function = function
        self._announcement = announcement
        self._source = source
        self._address = 0
        self._from_python: Callable[..., Result] | None = None

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Result:
        from_python = self._from_python or self._load(arguments)
        return from_python(arguments, np.ndarray)

    def address(self) -> int:
        """The address for `intrinsics.call_entry`. Python must have called this entry first."""
        return self._address

    def _load(self, arguments: tuple[object, ...]) -> Callable[..., Result]:
        kinds = tuple(map(kind_of, arguments))

        def build(symbol: str) -> code_cache.Built:
            from fracdsl.solver.machine.numba_exports import build_entry

            return build_entry(self._function, kinds, symbol)

        name, identity = _name_and_identity(self._function, kinds, self._source)
        self._address, wrapper = code_cache.addresses(name, identity, build, self._announcement)
        self._from_python = from_python = _FROM_PYTHON(wrapper)
        return from_python


def c_address(
    function: Callable[..., None], kinds: tuple[Kind, ...], announcement: str = "", source: str = ""
) -> int:
    """The address of a function that is called only as a C function, by `intrinsics.call`.

    The last two arguments are as for `Entry`.
    """

    def build(symbol: str) -> code_cache.Built:
        from fracdsl.solver.machine.numba_exports import build_c_function

        return build_c_function(function, kinds, symbol)

    name, identity = _name_and_identity(function, kinds, source)
    (address,) = code_cache.addresses(name, identity, build, announcement)
    return address


def _name_and_identity(
    function: Callable[..., object], kinds: tuple[Kind, ...], source: str
) -> tuple[str, str]:
    solver = cache.fingerprint("solver/**/*.py", "symbolic/function*.py")
    own_source = cache.fingerprint(source) if source else ""
    return function.__name__.strip("_"), f"{solver} {own_source} {function.__module__} {kinds}"
