"""What happens when the installed numba differs from the versions that the solver was tried with.

The files named `numba_*` use parts of numba that are not public, and any release of numba may
change them. The range of versions here must match the one in pyproject.toml.
"""

import contextlib
from collections.abc import Iterator

from fracdsl.errors import FracError, FracWarning

_TRIED_VERSIONS = "0.61 to 0.68"
_REQUIREMENT = "numba>=0.61,<0.69"


class UnsupportedNumbaError(FracError):
    """fracdsl's own code does not import or compile. No model is at fault."""


@contextlib.contextmanager
def using_numba_internals() -> Iterator[None]:
    """Report any failure inside as an `UnsupportedNumbaError`, with the original as its cause.

    A changed internal can raise anything. So no user's code may run or be compiled inside, unless
    its failure is first made a `FracError`.
    """
    try:
        yield
    except (FracError, FracWarning, MemoryError):
        raise
    except Exception as error:
        raise UnsupportedNumbaError(f"the solver cannot run {advice_on(error)}") from error


def advice_on(error: BaseException) -> str:
    """The end of a sentence that says what failed, and then the remedy."""
    import importlib.metadata

    version = importlib.metadata.version("numba")
    first_line = str(error).strip().partition("\n")[0]
    return (
        f"with numba {version} ({type(error).__name__}: {first_line}). "
        f"fracdsl uses parts of numba that are not public, and was tried with {_TRIED_VERSIONS}. "
        f'To get one of those, run: pip install "{_REQUIREMENT}"'
    )
