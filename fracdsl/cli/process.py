"""`fracdsl` as a process of its own, tuned for a quick start and end.

Most of a short command's time goes to importing libraries and to taking them apart again. These
settings change the whole process, so a program that embeds the command line calls `app.main`.
"""

import atexit
import gc
import importlib.util
import os
import sys

# Python's default is 700 or 2,000, at which the algebra spends a tenth of its time collecting.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
# An idle thread of OpenBLAS spins for 2 to this power of processor cycles before it sleeps. Its
# default takes a core from us for 0.1 s, once for NumPy's copy and once for SciPy's.
_BLAS_SPIN_POWER = "20"
_COMMANDS_WITH_SCIPY = ("analyze", "fit", "report", "sweep")
# SciPy touches every attribute of NumPy, and so imports these tools, which it never uses.
_NUMPY_TOOLS = ("f2py", "testing")


def run_as_process() -> None:
    """The entry point of the `fracdsl` script, and of `python -m fracdsl`."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _BLAS_SPIN_POWER)
    _spare_the_collector()
    if any(command in sys.argv[1:2] for command in _COMMANDS_WITH_SCIPY):
        _put_off_numpy_tools()

    from fracdsl.cli.app import main

    main()


def _spare_the_collector() -> None:
    """Keep the garbage collector from searching through the objects of libraries, which all live.

    Whatever exists just after an import is frozen, so that no collection looks at it again. What
    a long command makes between imports is collected as usual.
    """
    module_count = 0

    def freeze_after_imports(phase: str, details: dict[str, int]) -> None:
        nonlocal module_count
        if phase == "start" and len(sys.modules) > module_count:
            module_count = len(sys.modules)
            gc.freeze()

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.callbacks.append(freeze_after_imports)
    # The exit is the usual one, less its search for cycles. No file of ours waits to be closed.
    atexit.register(gc.freeze)


def _put_off_numpy_tools() -> None:
    """Make each of `_NUMPY_TOOLS` a module that loads only when something in it is used."""
    import numpy

    for tool in _NUMPY_TOOLS:
        name = f"numpy.{tool}"
        spec = None if name in sys.modules else importlib.util.find_spec(name)
        if spec is None or spec.loader is None:
            continue
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = importlib.util.module_from_spec(spec)
        sys.modules[name] = module
        spec.loader.exec_module(module)
        setattr(numpy, tool, module)
