"""A model as LaTeX: its equations as the author ordered them, and its table of values."""

from fracdsl.formats.latex.document import to_latex

__all__ = ["to_latex"]
