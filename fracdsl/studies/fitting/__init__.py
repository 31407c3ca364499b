"""Estimate a model's parameters, orders and initial values from data."""

from fracdsl.studies.fitting.driver import fit

__all__ = ["fit"]
