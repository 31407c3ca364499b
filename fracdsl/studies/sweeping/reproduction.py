"""The R0 function of a model. A worker that gets it with every batch works it out only once."""

import functools
import pickle
import threading
from typing import Any

from fracdsl.analysis import reproduction_function
from fracdsl.model import Model

_unpacking = threading.Lock()


class Reproduction:
    def __init__(self, model: Model) -> None:
        self._model, self.value = model, reproduction_function(model)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack_once, (pickle.dumps(self._model),)


def _unpack_once(packed: bytes) -> Reproduction:
    with _unpacking:
        return _unpack(packed)


@functools.lru_cache(maxsize=4)
def _unpack(packed: bytes) -> Reproduction:
    return Reproduction(pickle.loads(packed))
