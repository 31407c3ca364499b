"""Eigenvalues of very different sizes, as the roots of the exact characteristic polynomial.

Floats are fractions, so the recurrence of Faddeev and LeVerrier can run in whole numbers:

    M_1 = I,    c_k = -trace(A M_k)/k,    M_(k+1) = A M_k + c_k I.

It also gives each coefficient's derivative by the entries, dc_k/dA = -M_k^T. So the error of a
coefficient follows from that of each entry, and a slow rate is not lost beside a fast one.
"""

from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
import sympy

from fracdsl.arrays import Complexes, Floats

ENTRY_ERROR = 2e-15  # as a share of an entry's term size: about ten rounding errors

_MOST_STATES = 24  # the recurrence takes n^4 products of long integers
# The roots of a polynomial are far more sensitive than the eigenvalues that they stand for.
_DIGITS = 60
_EXTRA_BITS = 300
_ROOT_ITERATIONS = 300


class Roots(NamedTuple):
    """The eigenvalues other than 0."""

    values: Complexes
    errors: Floats  # to first order, from the rounding of the entries


def characteristic_roots(matrix: Floats, term_sizes: Floats) -> Roots | None:
    """The eigenvalues that the entries' rounding cannot make 0. None if they cannot be found."""
    if len(matrix) > _MOST_STATES:
        return None
    coefficients, errors = _coefficients(matrix, term_sizes)
    while abs(coefficients[-1]) <= errors[-1]:
        coefficients.pop()
        errors.pop()

    context = mpmath.mp.clone()  # another thread may set the precision of mpmath's own
    context.dps = _DIGITS
    try:
        roots = _roots(coefficients, context)
    except mpmath.libmp.NoConvergence:
        return None
    # A change dp of the polynomial moves a root by dp/p'. The derivative is 0 at a multiple root.
    bounds = [context.mpf(error.numerator) / error.denominator for error in errors]
    root_errors = []
    for i, root in enumerate(roots):
        slope = abs(context.fprod(root - other for other in roots[:i] + roots[i + 1 :]))
        root_errors.append(context.polyval(bounds, abs(root)) / slope if slope else 0)
    return Roots(np.array(roots, dtype=complex), np.array(root_errors, dtype=float))


def _coefficients(matrix: Floats, term_sizes: Floats) -> tuple[list[Fraction], list[Fraction]]:
    """The coefficients of det(x I - A) from the highest power down, and the error of each."""
    fractions = np.vectorize(Fraction, otypes=[object])(np.stack([matrix, term_sizes]))
    scale = max(entry.denominator for entry in fractions.flat)  # they are all powers of 2
    A, sizes = np.vectorize(int, otypes=[object])(fractions * scale)

    identity = np.eye(len(A), dtype=int).astype(object)
    M = identity
    coefficients = [Fraction(1)]
    errors = [Fraction(0)]
    for k in range(1, len(A) + 1):
        product = A @ M
        coefficient = -product.trace() // k
        sensitivity = (np.abs(M.T) * sizes).sum()
        coefficients.append(Fraction(coefficient, scale**k))
        errors.append(Fraction(ENTRY_ERROR) * Fraction(sensitivity, scale**k))
        M = product + coefficient * identity
    return coefficients, errors


def _roots(coefficients: list[Fraction], context: mpmath.MPContext) -> list[mpmath.mpc]:
    """All the roots. The iteration is slow at a multiple one, so it gets square-free factors."""
    _, factors = sympy.Poly(coefficients, sympy.Dummy(), domain=sympy.QQ).sqf_list()
    roots = []
    for factor, multiplicity in factors:
        descending = [context.mpf(int(number.p)) / int(number.q) for number in factor.all_coeffs()]
        found = context.polyroots(
            descending,
            maxsteps=_ROOT_ITERATIONS,
            extraprec=_EXTRA_BITS,
            cleanup=False,
            roots_init=_guesses(descending, context),
        )
        roots += list(found) * multiplicity
    return roots


def _guesses(descending: list[mpmath.mpf], context: mpmath.MPContext) -> list[mpmath.mpc] | None:
    """The roots in floats, each turned a little so that no two are equal or stay on the axis."""
    floats = np.array([number / descending[0] for number in descending], dtype=float)
    if not np.isfinite(floats).all() or not floats[-1]:
        return None
    roots = np.roots(floats)
    turns = np.exp(1e-6j * np.arange(1, len(roots) + 1))
    return [context.mpc(root) for root in (roots * turns).tolist()] if roots.all() else None
