"""Marks for functions that only compiled code calls. Python calls `machine.entries.Entry`.

A mark only lists the function, so that numba need not be imported until something is compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Style(NamedTuple):
    may_reorder: bool = False
    vectorises: bool = False
    always_inline: bool = False


# The functions that numba has not been told of yet.
untaught: list[tuple[Callable[..., Any], Style]] = []


def jit(function: Function) -> Function:
    """Let compiled code call this function.

    It may not allocate or raise, and a division by zero gives inf or NaN. Its indices are not
    checked, and must not be negative.
    """
    untaught.append((function, Style()))
    return function


def reordered(function: Function) -> Function:
    """Like `jit`, but sums may be reordered and fused with products.

    Tests for NaN and infinity still work. Rearranging such a function can change the last bits of
    its results, even where the arithmetic reads the same.
    """
    untaught.append((function, Style(may_reorder=True)))
    return function


def vectorised(function: Function) -> Function:
    """Like `reordered`, for a function whose loops are long enough to use vector instructions."""
    untaught.append((function, Style(may_reorder=True, vectorises=True)))
    return function


def inlined(function: Function) -> Function:
    """Like `jit`, but the body replaces every call, however long it is."""
    untaught.append((function, Style(always_inline=True)))
    return function
