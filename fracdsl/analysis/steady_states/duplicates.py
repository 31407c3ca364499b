"""Telling whether two computed steady states are the same one."""

from collections.abc import Iterable

import numpy as np

from fracdsl.arrays import Floats

# Relative. Near a fold a root is only good to the square root of the rounding error.
_TOLERANCE = 1e-6
# An entry of 0 has no size of its own, so it is compared on this share of the largest entry.
_SIZE_OF_ZERO = 1e-2


def same_state(a: Floats, b: Floats, zeros_are_exact: bool = False) -> bool:
    """Whether two points agree in every entry, to a relative tolerance."""
    if zeros_are_exact and ((a == 0) != (b == 0)).any():
        return False
    sizes = np.maximum(np.abs(a), np.abs(b))
    tolerance_at_zero = _SIZE_OF_ZERO * _TOLERANCE * sizes.max()
    tolerances = np.where((a == 0) | (b == 0), tolerance_at_zero, _TOLERANCE * sizes)
    return bool((np.abs(a - b) <= tolerances).all())


def distinct(states: Iterable[Floats], zeros_are_exact: bool = False) -> list[Floats]:
    """The first of each group of equal states, in their order."""
    kept: list[Floats] = []
    for state in states:
        if not any(same_state(state, other, zeros_are_exact) for other in kept):
            kept.append(state)
    return kept
