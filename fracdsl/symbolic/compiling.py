"""The settings of the interpreter under which a model is parsed, and its module generated."""

import contextlib
import gc
from collections.abc import Iterator

from fracdsl.symbolic.nodes import deep_recursion


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Allow deep recursion, and put off automatic garbage collection.

    A compile keeps most of the trees that it makes, so collections would search them again and
    again in vain. A threshold of 0 stops them, and leaves `gc.isenabled()` to its other users.
    """
    # This admits one thread at a time, so none takes another's 0 for the threshold to restore.
    with deep_recursion():
        thresholds = gc.get_threshold()
        try:
            gc.set_threshold(0)
            yield
        finally:
            gc.set_threshold(*thresholds)
