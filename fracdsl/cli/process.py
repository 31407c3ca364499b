"""`fracdsl` as a process of its own, tuned for a quick start and end.

Most of a short command's time goes to importing libraries and to taking them apart again. These
settings change the whole process, so a program that embeds the command line calls `app.main`.
"""

import atexit
import gc
import importlib.util
import os
import sys
import threading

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

    try:
        main()
    except SystemExit as ending:
        if not ending.code and _is_alone():
            _exit_without_teardown()
        raise


def _is_alone() -> bool:
    """Whether no thread, debugger or profiler expects the interpreter to live on."""
    is_watched = sys.gettrace() or sys.getprofile() or sys.flags.inspect
    is_hosted = any(tool in sys.modules for tool in ("cProfile", "coverage", "pdb"))
    threads = [thread for thread in threading.enumerate() if not thread.daemon]
    return len(threads) == 1 and not is_watched and not is_hosted


def _exit_without_teardown() -> None:
    """End in success as Python would, but without emptying each of a thousand modules.

    If the output cannot be flushed this returns, so that Python's own exit reports the fault.
    """
    atexit._run_exitfuncs()
    try:
        for stream in filter(None, (sys.stdout, sys.stderr)):  # one that is closed is None
            stream.flush()
    except (OSError, ValueError):
        return
    os._exit(0)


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
    # An ordinary exit then skips its search for cycles. No file of ours waits to be closed.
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
