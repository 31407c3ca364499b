"""Machine code for a function of a generated module.

The code is cached under a digest of the function's bytecode, so models that differ only in their
values or comments share it.
"""

import hashlib
from types import FunctionType, ModuleType

from fracdsl import cache
from fracdsl.solver.machine import code_cache
from fracdsl.solver.machine.kinds import Kind

# The files of ours that go into a model's machine code.
_SOURCES = (
    "simulation/addresses.py",
    "simulation/by_numba.py",
    "simulation/translation/*.py",
    "solver/context.py",
    "solver/machine/*.py",
)


def address_of(module: ModuleType, name: str, kinds: tuple[Kind, ...]) -> int:
    """The address at which the solver can call a module's function, which is compiled if need be.

    `kinds` are the solver's arguments, from `solver/context.py`.
    """
    functions = with_helpers(module, name)

    def build(symbol: str) -> code_cache.Built:
        from fracdsl.simulation.translation.program import translate
        from fracdsl.simulation.translation.writer import Untranslatable

        try:
            return code_cache.Built(translate(functions[name], len(kinds), symbol))
        except (Untranslatable, RecursionError):
            from fracdsl.simulation.by_numba import compile_by_numba

            return compile_by_numba(module, functions, kinds, symbol)

    (address,) = code_cache.addresses("model", _identity(functions), build)
    return address


def with_helpers(module: ModuleType, name: str) -> dict[str, FunctionType]:
    """A module's function and then all that it calls, by name."""
    functions = {}
    pending = [name]
    while pending:
        name = pending.pop()
        if name not in functions and isinstance(vars(module).get(name), FunctionType):
            functions[name] = vars(module)[name]
            pending += functions[name].__code__.co_names
    return functions


def _identity(functions: dict[str, FunctionType]) -> str:
    """A digest of the bytecode without its line numbers, which move with a value or a comment."""
    digest = hashlib.sha256(cache.fingerprint(*_SOURCES).encode())
    for name, function in functions.items():
        code = function.__code__
        digest.update(repr((name, len(code.co_code), code.co_names, code.co_consts)).encode())
        digest.update(code.co_code)
    return digest.hexdigest()
