"""Fractional-order compartment models."""
