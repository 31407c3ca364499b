"""Machine code in fracdsl's cache.

numba's own cache is not used: it needs numba to load, notices changes to one file only, does not
check what it reads, and has no place for a function that was generated in memory.
"""

import contextlib
import functools
import gc
import importlib.util
import marshal
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import llvmlite

from fracdsl import cache
from fracdsl.solver.machine import llvm
from fracdsl.solver.machine.compatibility import UnsupportedNumbaError, using_numba_internals

# numba's variables that bear on no function's IR.
_HARMLESS_VARIABLES = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")
_lock = threading.RLock()
_addresses: dict[str, tuple[int, ...]] = {}  # by key
# The errors of failed compiles, by key. A sweep or a fit goes on after a failed solve, and must not
# compile again.
_failures: dict[str, UnsupportedNumbaError] = {}


class Built(NamedTuple):
    code: llvm.ObjectCode
    may_be_kept: bool = True  # not if it holds addresses, which mean nothing to another process


def key(name: str, identity: str) -> str:
    """The name of the cache's entry: it follows the source, the compilers and the processor."""
    variables = sorted(
        (variable, value)
        for variable, value in os.environ.items()
        if variable.startswith("NUMBA_") and variable not in _HARMLESS_VARIABLES
    )
    compilers = (_numba_release(), llvmlite.__version__)
    return cache.key(name, identity, *compilers, repr(variables), *llvm.processor())


@functools.cache
def _numba_release() -> bytes:
    """The file that has numba's version. To import it would be to import all of numba."""
    spec = importlib.util.find_spec("numba")
    with contextlib.suppress(OSError):
        if spec is not None and spec.origin:
            return Path(spec.origin).with_name("_version.py").read_bytes()
    with using_numba_internals():
        return str(importlib.import_module("numba").__version__).encode()


def addresses(
    name: str, identity: str, build: Callable[[str], Built], announcement: str = ""
) -> tuple[int, ...]:
    """The addresses of the exports of some code, which is built and cached if need be.

    `identity` must change whenever the code's meaning does. `build` gets a symbol that no other
    code has, to name its exports after. `announcement` names a slow compile to the user.
    """
    entry = key(name, identity)
    with _lock:
        if entry in _failures:
            raise _failures[entry].with_traceback(None)
        if entry not in _addresses:
            try:
                with using_numba_internals():
                    _addresses[entry] = llvm.load(_stored_or_built(entry, build, announcement))
            except UnsupportedNumbaError as error:
                _failures[entry] = error
                raise
        return _addresses[entry]


def _stored_or_built(
    entry: str, build: Callable[[str], Built], announcement: str
) -> llvm.ObjectCode:
    stored = cache.read(entry)
    if stored:
        return llvm.ObjectCode(*marshal.loads(stored))

    if announcement:
        say(
            f"Compiling {announcement}. "
            "This happens once on each machine, and takes up to 20 seconds."
        )
    with _without_garbage_collection():
        code, may_be_kept = build("fracdsl_" + entry.replace("-", "_"))
    if may_be_kept and not cache.write(entry, marshal.dumps(tuple(code))) and announcement:
        say(
            "The compiled code could not be kept. "
            "Set FRACDSL_CACHE_DIR to a folder that you can write to."
        )
    return code


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause the collector: a compile makes millions of objects and keeps most of them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def say(text: str) -> None:
    if sys.stderr is not None:  # it is None under pythonw
        print(text, file=sys.stderr, flush=True)
