"""R0, equilibria, stability, non-negativity, boundedness and claims, from the model alone."""

from fracdsl.analysis.analyzing import analyze
from fracdsl.analysis.repeated import reproduction_function

__all__ = ["analyze", "reproduction_function"]
