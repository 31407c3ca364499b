"""Kernels and integrators. Nothing here knows SymPy or the language."""
