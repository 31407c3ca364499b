"""Sweeps: a model solved at many values, on threads or a Dask cluster."""

from fracdsl.studies.sweeping.study import sweep

__all__ = ["sweep"]
