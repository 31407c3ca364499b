"""The eigenvalues of a Jacobian, with the rounding taken off those at 0 or on an axis.

Stability at a fractional order depends on each eigenvalue's argument. That of a rounded 0 is
arbitrary, so the zeros are found from the rank and not from the size of what comes out.

LAPACK's errors are normwise: a share of the largest entry. Where that leaves an eigenvalue in
doubt, `characteristic` finds it again with an error for each entry by itself. In a block too large
for that, an eigenvalue below about 1e-15 of the largest entry counts as 0.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from fracdsl.analysis.core.blocks import irreducible_blocks
from fracdsl.analysis.equilibria.characteristic import ENTRY_ERROR, Roots, characteristic_roots
from fracdsl.arrays import Complexes, Floats, Integers

_RANK_TOLERANCE = 2e-15  # times sqrt(n) and the largest entry: about ten rounding errors
# The rest are shares of an eigenvalue's modulus. A larger error than this could change a verdict.
_HARMLESS_ERROR = 1e-10
# Rounding splits a double real eigenvalue into a pair that is off the axis by the square root of
# the rounding error, so imaginary parts get more room.
_ZERO_REAL_PART = 1e-13
_ZERO_IMAGINARY_PART = 1e-7
# It splits one of multiplicity m by the m-th root, which is below this up to m = 4.
_WIDEST_SPLIT = 1e-3


class Jacobian(NamedTuple):
    entries: Floats
    term_sizes: Floats  # of each entry, which scale its rounding error

    def block(self, indices: Integers) -> "Jacobian":
        chosen = np.ix_(indices, indices)
        return Jacobian(self.entries[chosen], self.term_sizes[chosen])


def eigenvalues_without_laws(jacobian: Jacobian, law_count: int) -> Complexes:
    """The eigenvalues by increasing modulus, less the zero of each conservation law."""
    eigenvalues = np.zeros(0, complex)
    for indices in irreducible_blocks(jacobian.entries):
        eigenvalues = np.append(eigenvalues, block_eigenvalues(jacobian.block(indices)))
    by_modulus = np.argsort(np.abs(eigenvalues), kind="stable")
    return eigenvalues[by_modulus[law_count:]]  # each law gives a zero, and zeros come first


def block_eigenvalues(block: Jacobian) -> Complexes:
    """The eigenvalues of an irreducible block, with its zeros last."""
    size = len(block.entries)
    if size == 1:
        return np.array([block.entries[0, 0]], dtype=complex)
    roots = _normwise_roots(block.entries)
    is_sure = (roots.errors <= _HARMLESS_ERROR * np.abs(roots.values)).all()
    if len(roots.values) < size or not is_sure:
        roots = characteristic_roots(block.entries, block.term_sizes) or roots

    values = _with_multiple_roots_joined(roots)
    moduli = np.abs(values)
    real = np.where(np.abs(values.real) <= _ZERO_REAL_PART * moduli, 0, values.real)
    imaginary = np.where(np.abs(values.imag) <= _ZERO_IMAGINARY_PART * moduli, 0, values.imag)
    return np.concatenate([real + 1j * imaginary, np.zeros(size - len(values))])


@np.errstate(divide="ignore")
def _normwise_roots(matrix: Floats) -> Roots:
    """The eigenvalues other than 0. The error of each is that of the matrix over |y^H x|.

    y and x are its left and right unit eigenvectors (Wilkinson 1965).
    """
    # Balancing keeps the rank from depending on the states' units.
    balanced, _ = linalg.matrix_balance(matrix, permute=False)
    nonsingular = _without_null_space(balanced)
    if not len(nonsingular):
        return Roots(np.zeros(0, complex), np.zeros(0))
    values, left, right = linalg.eig(nonsingular, left=True)
    overlaps = np.abs((left.conj() * right).sum(axis=0))
    return Roots(values, ENTRY_ERROR * np.abs(balanced).max() / overlaps)


def _with_multiple_roots_joined(roots: Roots) -> Complexes:
    """The values, with their mean for those that lie within each other's errors.

    The parts of a multiple eigenvalue scatter widely, but their mean is as good as a simple one.
    """
    values, errors = roots
    # At a distance d from a root of multiplicity m, the error to first order is d/m or more.
    reach = np.minimum(8 * errors, _WIDEST_SPLIT * np.abs(values))
    are_close = np.abs(values[:, None] - values) <= np.minimum(reach[:, None], reach)
    count, labels = connected_components(are_close)
    means = np.array([values[labels == label].mean() for label in range(count)], dtype=complex)
    joined: Complexes = means[labels]
    return joined


def _without_null_space(matrix: Floats) -> Floats:
    """A smaller matrix with the same eigenvalues but for the zeros, by repeated deflation.

    A Jordan block of size k at 0 takes k rounds. Left in, one of size 2 would round to a pair of
    eigenvalues near 1e-8.
    """
    largest_entry = np.abs(matrix).max()
    while len(matrix):
        _, singular_values, right_vectors = linalg.svd(matrix)
        tolerance = _RANK_TOLERANCE * math.sqrt(len(matrix)) * largest_entry
        rank = int((singular_values > tolerance).sum())
        if rank == len(matrix):
            break
        # In the basis (row space, null space) the last columns are 0, so the leading block has
        # the other eigenvalues.
        row_space = right_vectors[:rank]
        matrix = row_space @ matrix @ row_space.T
    return matrix
