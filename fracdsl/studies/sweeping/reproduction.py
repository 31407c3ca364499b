"""The R0 function of a model, in a form that can be sent to another process."""

import functools
import io
import pickle
import threading
from collections.abc import Callable
from typing import Any

import sympy

from fracdsl.analysis import reproduction_function
from fracdsl.model import Model
from fracdsl.studies.sweeping.placing import Values
from fracdsl.symbolic import nodes

_unpacking = threading.Lock()


class Reproduction:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.value: Callable[[Values, Values], float] = reproduction_function(model)

    def __reduce__(self) -> tuple[Any, ...]:
        packed = io.BytesIO()
        with nodes.deep_recursion():
            _VerbatimPickler(packed).dump(self._model)
        return _unpack_once, (packed.getvalue(),)


class _VerbatimPickler(pickle.Pickler):
    """SymPy would evaluate each node as it is loaded, which reorders and cancels the model's terms."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, sympy.Basic) and value.args:
            return nodes.make, (type(value), *value.args)
        return NotImplemented


def _unpack_once(packed: bytes) -> Reproduction:
    with _unpacking:
        return _unpack(packed)


@functools.lru_cache(maxsize=4)
def _unpack(packed: bytes) -> Reproduction:
    return Reproduction(pickle.loads(packed))
