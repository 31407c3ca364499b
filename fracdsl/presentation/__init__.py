"""Plots, terminal tables and HTML."""
