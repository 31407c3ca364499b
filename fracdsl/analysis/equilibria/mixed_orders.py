"""The roots of det(diag(s^a_i) - J) in the right half-plane, counted by the argument principle.

The number of roots inside a contour is the change of the determinant's phase along it, over 2 pi.
No common denominator of the orders a_i is needed, so they may be incommensurate.

With z = log s the half-plane becomes the strip |Im z| < pi/2, where the determinant has no branch
cut. The contour is a rectangle in z. The determinant is real on the real axis, so the upper half
of the contour is enough, and the count is the change of phase over pi.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fracdsl.analysis.core.cancellation import left_null_space
from fracdsl.arrays import Complexes, Floats

# Each point of the contour costs a factorisation, so these two limit the time.
_MOST_STATES = 120
_MOST_POINTS = 60_000
_MOST_ENTRIES_AT_ONCE = 1_000_000  # of the stacked matrices, which limits the memory

_MARGINAL_ANGLE = 1e-8  # radians; a root this near the imaginary axis counts as on it
_SPLIT_ANGLE = 1e-6  # radians; rounding splits a double root by less than this
_FIRST_POINTS_PER_SIDE = 32
_LARGEST_TURN = 0.7  # radians between two points: far below pi, so that no winding is missed
_SHORTEST_SEGMENT = 1e-3 * _MARGINAL_ANGLE  # resolves the passage by a marginal root

_EIGENVALUE_TOLERANCE = 1e-12  # rounding, as a share of the largest entry
# A singular value below the first share of the largest is rounding, and may truly be far smaller.
# The second share stands in for it: more than any rates in one model differ by.
_LEAST_KNOWN_SHARE = 1e-14
_LEAST_LIKELY_SHARE = 1e-40
# For a singular J there is no bound on how small a root other than 0 can be. The contour then
# comes this far below the smallest singular value that is not 0.
_SINGULAR_MARGIN = 1e-9


class RootCount(NamedTuple):
    unstable: int  # roots with Re s > 0
    has_marginal: bool  # whether a root other than 0 has Re s = 0


def count_roots(jacobian: Floats, orders: Floats) -> RootCount | None:
    """Count the roots of det(diag(s^a_i) - J) with Re s > 0, and look for marginal ones.

    None if the matrix is too large, or the contour cannot be resolved.
    """
    if _is_stable_metzler(jacobian, orders):
        return RootCount(0, False)
    if len(orders) > _MOST_STATES:
        return None
    balanced, _ = linalg.matrix_balance(jacobian, permute=False)
    determinant = _Determinant(balanced, orders)
    without_axis = determinant.roots_in_sector(np.pi / 2 - _MARGINAL_ANGLE)
    with_axis = determinant.roots_in_sector(np.pi / 2 + _MARGINAL_ANGLE)
    if without_axis is None or with_axis is None:
        return None
    if without_axis:
        # Roots just to either side of the axis are a double root on it.
        right_of_axis = determinant.roots_in_sector(np.pi / 2 - _SPLIT_ANGLE)
        if right_of_axis is not None and right_of_axis < without_axis:
            with_left = determinant.roots_in_sector(np.pi / 2 + _SPLIT_ANGLE)
            if with_left is not None and with_left > without_axis:
                return RootCount(right_of_axis, has_marginal=True)
    return RootCount(without_axis, with_axis > without_axis)


def _is_stable_metzler(jacobian: Floats, orders: Floats) -> bool:
    """Whether no order exceeds 1, and J is stable with no negative entry off its diagonal.

    Such a Metzler matrix is stable at any orders up to 1, so no roots need counting.
    """
    off_diagonal = jacobian - np.diag(np.diag(jacobian))
    if (orders > 1).any() or (off_diagonal < 0).any():
        return False
    largest_real_part = linalg.eigvals(jacobian).real.max()
    return bool(largest_real_part < -_EIGENVALUE_TOLERANCE * np.abs(jacobian).max())


class _Samples(NamedTuple):
    """The determinant at points of the contour."""

    points: Complexes  # z = log s
    phases: Complexes  # det / |det|
    speeds: Floats  # |d log(det) / dz|


class _Determinant:
    """det(W diag(s^a_i) - W J), which has the same roots for any nonsingular W.

    Near s = 0 the determinant of a singular J would be all rounding. So W is the identity but for
    the left null vectors of J, and those rows of W J are set to exactly 0.
    """

    def __init__(self, jacobian: Floats, orders: Floats) -> None:
        self.orders = orders
        self.W = np.eye(len(orders))
        self.WJ = jacobian.copy()
        lowest_order_first = np.argsort(orders, kind="stable")
        for null_vector in left_null_space(jacobian, np.abs(jacobian), lowest_order_first):
            row = min(np.flatnonzero(null_vector), key=lambda i: (orders[i], i))
            self.W[row] = null_vector
            self.WJ[row] = 0

        # At a root, some |s^a_i| is at most the largest singular value of J, and some is at least
        # the smallest one. A factor of 2 keeps the contour clear of both bounds.
        singular_values = linalg.svdvals(jacobian)
        rank = int(self.WJ.any(axis=1).sum())
        smallest = singular_values[rank - 1]
        if smallest < _LEAST_KNOWN_SHARE * singular_values[0]:
            smallest = _LEAST_LIKELY_SHARE * singular_values[0]
        margin = 0.5 if rank == len(orders) else _SINGULAR_MARGIN
        self.least_log_modulus = (np.log(smallest * margin) / orders).min()
        self.greatest_log_modulus = (np.log(2 * singular_values[0]) / orders).max()

    def roots_in_sector(self, angle: float) -> int | None:
        """The number of roots with |arg s| < angle. None if the contour cannot be resolved."""
        samples = self._sample(self._contour(angle))
        while len(samples.points) < _MOST_POINTS:
            points, phases, speeds = samples
            turns = np.angle(phases[1:] / phases[:-1])
            lengths = np.abs(np.diff(points))
            # Two roots can hide each other's turn, but the speed is large near any root.
            possible_turns = np.maximum(speeds[1:], speeds[:-1]) * lengths
            is_coarse = (np.abs(turns) > _LARGEST_TURN) | (possible_turns > _LARGEST_TURN)
            segments = np.flatnonzero(is_coarse & (lengths > _SHORTEST_SEGMENT))
            if not segments.size:
                return round(float(turns.sum()) / np.pi) if np.isfinite(turns).all() else None
            middles = self._sample((points[segments] + points[segments + 1]) / 2)
            samples = _Samples(
                np.insert(points, segments + 1, middles.points),
                np.insert(phases, segments + 1, middles.phases),
                np.insert(speeds, segments + 1, middles.speeds),
            )
        return None

    def _contour(self, angle: float) -> Complexes:
        """The upper half of the rectangle, anticlockwise."""
        right = self.greatest_log_modulus
        left = self.least_log_modulus
        corners = np.array([right, right + 1j * angle, left + 1j * angle, left])
        sides = [
            np.linspace(first, last, _FIRST_POINTS_PER_SIDE, endpoint=False)
            for first, last in pairwise(corners)
        ]
        return np.concatenate([*sides, corners[-1:]])

    def _sample(self, points: Complexes) -> _Samples:
        batch_count = 1 + len(points) * self.WJ.size // _MOST_ENTRIES_AT_ONCE
        batches = [self._sample_batch(batch) for batch in np.array_split(points, batch_count)]
        phases = np.concatenate([batch.phases for batch in batches])
        speeds = np.concatenate([batch.speeds for batch in batches])
        return _Samples(points, phases, speeds)

    @np.errstate(all="ignore")
    def _sample_batch(self, points: Complexes) -> _Samples:
        # s^a can leave the range of floats, so each row is divided by its largest entry while
        # still in logarithms. A positive factor leaves the phase as it is.
        log_powers = np.log(np.abs(self.W)) + (points[:, None] * self.orders)[:, None, :]
        log_entries = np.log(np.abs(self.WJ))
        log_largest = np.maximum(log_powers.real, log_entries).max(axis=2, keepdims=True)
        moduli = np.exp(log_powers.real - log_largest)
        powers = np.sign(self.W) * moduli * np.exp(1j * log_powers.imag)
        matrices = powers - np.sign(self.WJ) * np.exp(log_entries - log_largest)
        phases = np.linalg.slogdet(matrices).sign

        # Jacobi's formula: d log(det M) = trace(M^-1 dM). One singular M would stop the solve.
        matrices[phases == 0] = np.eye(len(self.orders))
        slopes = np.linalg.solve(matrices, powers * self.orders)
        speeds = np.abs(np.trace(slopes, axis1=1, axis2=2))
        return _Samples(points, phases, speeds)
