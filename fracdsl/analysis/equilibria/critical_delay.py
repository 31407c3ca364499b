"""The least lag at which an equilibrium loses its stability, for a model with one lag.

With M(s) = M0(s) + exp(-s lag) M1(s), there is a root s = iω exactly if an eigenvalue μ of
M0^-1 M1 at iω is -exp(iω lag). So the frequencies at which |μ| passes 1 give the lags (Chen and
Latchman 1995). A count of the roots to either side of the least one confirms it.
"""

import math
from collections.abc import Sequence

import numpy as np

from fracdsl.analysis.core.meter import import_unmetered
from fracdsl.analysis.equilibria.delayed_jacobian import DelayedJacobian
from fracdsl.analysis.equilibria.quasi_polynomial import (
    Discs,
    QuasiPolynomial,
    characteristic_terms,
)
from fracdsl.analysis.equilibria.root_bounds import greatest_log_radius
from fracdsl.analysis.equilibria.winding import regular_inverses
from fracdsl.arrays import Complexes, Floats
from fracdsl.derivatives import ValuedDerivative

_LOG_RANGE = 25  # the sweep goes down until s^a has fallen by this many powers of e
_LARGEST_CHANGE = 0.1  # of M0 between two frequencies, so that no resonance is stepped over
_MOST_HALVINGS = 24
_MOST_FREQUENCIES = 4000
_NEARLY_ONE = 1e-11  # a modulus this near 1 at both ends of a step passes it only by rounding


def crossing_lags(
    jacobian: DelayedJacobian, derivatives: Sequence[ValuedDerivative]
) -> list[float]:
    """For each frequency at which a root can lie on the imaginary axis, the least such lag.

    Raises `NoTestError` or `EndlessRootsError`.
    """
    size = len(derivatives)
    terms = characteristic_terms(jacobian, derivatives)
    greatest = greatest_log_radius(terms, size)
    least = greatest - _LOG_RANGE / min(valued.form().order for valued in derivatives)
    delayed_terms = terms[terms["lag"] > 0]
    delayed_terms["lag"] = 0
    M0 = QuasiPolynomial(terms[terms["lag"] == 0], size)
    M1 = QuasiPolynomial(delayed_terms, size)

    def eigenvalues(log_frequencies: Floats) -> Complexes:
        """By increasing modulus."""
        points = _on_axis(log_frequencies)
        inverses, _ = regular_inverses(M0.around(points, np.zeros(len(points))))
        values = np.linalg.eigvals(np.nan_to_num(inverses @ M1.at(points)))
        return np.take_along_axis(values, np.abs(values).argsort(axis=1), axis=1).astype(complex)

    def eigenvalue(log_frequency: float, rank: int) -> complex:
        return complex(eigenvalues(np.array([log_frequency]))[0, rank])

    grid = _log_frequencies(M0, least, greatest)
    excess = np.abs(eigenvalues(grid)) - 1
    passes = (excess[:-1] * excess[1:] <= 0) & (np.abs(np.diff(excess, axis=0)) > _NEARLY_ONE)
    lags = []
    for step, rank in np.argwhere(passes):
        ends = grid[step : step + 2]
        brentq = import_unmetered("scipy.optimize").brentq
        root = brentq(lambda x, rank: abs(eigenvalue(x, rank)) - 1, *ends, (rank,), xtol=1e-14)
        phase = np.angle(-eigenvalue(root, rank)) % (2 * math.pi)
        lags.append(float(phase * np.exp(-root)))
    return [lag for lag in lags if 0 < lag < math.inf]


def _on_axis(log_frequencies: Floats) -> Complexes:
    """log(iω)."""
    return np.asarray(log_frequencies + 0.5j * math.pi, dtype=complex)


def _log_frequencies(M0: QuasiPolynomial, least: float, greatest: float) -> Floats:
    grid = np.linspace(least, greatest, 2 * _LOG_RANGE)
    coarse = np.arange(len(grid) - 1)
    for _ in range(_MOST_HALVINGS):
        middles = (grid[coarse] + grid[coarse + 1]) / 2
        centres, radii = M0.around(_on_axis(middles), middles - grid[coarse])
        _, is_fine = regular_inverses(Discs(centres, 2 * radii / _LARGEST_CHANGE))
        if is_fine.all() or len(grid) > _MOST_FREQUENCIES:
            break
        grid = np.union1d(grid, middles[~is_fine])
        added = np.searchsorted(grid, middles[~is_fine])
        coarse = np.union1d(added - 1, added)
    return grid
