"""A limit on symbolic work, which SymPy itself does not offer.

An analysis finds its numbers without algebra, and formulas are an extra. So each piece of algebra
is an attempt, which gives None if it runs out of time, cannot be done, or fails.
"""

from collections.abc import Callable
from typing import TypeVar

import sympy

from fracdsl.analysis.core.intractable import is_intractable
from fracdsl.analysis.core.meter import Meter, OutOfTime
from fracdsl.errors import FracError, FracWarning, warn

T = TypeVar("T")


class Budget:
    """Nominal seconds of work, as `Meter` counts them, shared among several attempts."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.cut_short: list[str] = []  # the purposes of the attempts that ran out of time
        self.faults: list[str] = []  # a sentence for each attempt that failed through a bug
        self._left = seconds
        # SymPy imports more of itself for its first sum. No attempt should pay for that.
        sympy.Symbol("x") + 1

    def attempt(
        self, purpose: str, work: Callable[[], T], share: float = 1.0, *, is_minor: bool = False
    ) -> T | None:
        """The result of `work`, or None. The work may use at most `share` of the whole budget.

        `purpose` names the result for the user, as in "the equilibria". That the time ran out is
        recorded unless the result `is_minor`. A bug is always recorded, and gives a warning instead
        of an exception, so that the user keeps the numerical results.
        """
        allowed = min(self._left, share * self.seconds)
        meter = Meter(allowed)
        try:
            return meter.run(work)
        except (OutOfTime, RecursionError, MemoryError):
            if not is_minor and purpose not in self.cut_short:
                self.cut_short.append(purpose)
        except (FracError, FracWarning):
            raise  # our own errors and warnings are meant for the caller
        except Exception as error:
            if not is_intractable(error):
                self._report_fault(purpose, error)
        finally:
            # A busy machine interrupts late, and later attempts must not pay for that.
            self._left -= min(meter.used(), allowed)
        return None

    def _report_fault(self, purpose: str, error: Exception) -> None:
        message = " ".join(str(error).split())
        fault = (
            f"the algebra for {purpose} failed with {type(error).__name__}: {message}. "
            "This is a bug in fracdsl, and a formula or a proof may be missing because of it."
        )
        if fault not in self.faults:
            self.faults.append(fault)
            warn(fault)
