"""A compiler and solver for fractional-order compartment models.

These names are the whole public interface. Those in `_HOMES` are imported on first use, so that
solving a compiled model does not pay for SymPy, pandas or Matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fracdsl._version import __version__
from fracdsl.errors import DataError, FracError, FracWarning, ModelError, SolveError

if TYPE_CHECKING:
    from fracdsl.analysis import analyze
    from fracdsl.codegen.modules import embeddable_module as compile
    from fracdsl.language.loading import load, parse
    from fracdsl.model import Model
    from fracdsl.simulation.functions import solve_fde
    from fracdsl.simulation.solving import solve
    from fracdsl.solver.solution import Solution
    from fracdsl.studies.fitting import fit
    from fracdsl.studies.sweeping import sweep

__all__ = [
    "DataError",
    "FracError",
    "FracWarning",
    "Model",
    "ModelError",
    "Solution",
    "SolveError",
    "__version__",
    "analyze",
    "compile",
    "fit",
    "load",
    "parse",
    "solve",
    "solve_fde",
    "sweep",
]

# Where each name is defined, as module:attribute.
_HOMES = {
    "Model": "model:Model",
    "Solution": "solver.solution:Solution",
    "analyze": "analysis:analyze",
    "compile": "codegen.modules:embeddable_module",
    "fit": "studies.fitting:fit",
    "load": "language.loading:load",
    "parse": "language.loading:parse",
    "solve": "simulation.solving:solve",
    "solve_fde": "simulation.functions:solve_fde",
    "sweep": "studies.sweeping:sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fracdsl' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].partition(":")
    globals()[name] = getattr(importlib.import_module(f"fracdsl.{module}"), attribute)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
