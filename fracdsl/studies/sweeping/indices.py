"""Global sensitivity indices: how much each input matters to a measure.

Partial rank correlation coefficient, PRCC (Blower and Dowlatabadi 1994; Marino et al. 2008).
Replace each of the k inputs and the measure by its ranks. Regress input i, and also the measure, on
the other inputs. The PRCC is the correlation of the two residuals. One regression gives all k: with
the ranks X and y centred and scaled to length 1, C = X'X, b = inv(C) X'y and R² = b'X'y,

    u(i) = b(i) / sqrt(inv(C)[i, i]),        PRCC(i) = u(i) / sqrt(u(i)² + 1 - R²).

With N runs there are d = N - 1 - k degrees of freedom. The p-value is the two-sided one of
Student's t = PRCC sqrt(d / (1 - PRCC²)). The interval is from Fisher's z-transformation:
tanh(artanh(PRCC) ± 1.96 / sqrt(d - 1)).

Sobol indices (Sobol' 2001). The first-order index is S(i) = Var(E[y | x(i)]) / Var(y), and the
total index is T(i) = E[Var(y | every x but x(i))] / Var(y). SciPy estimates them from the centred
values f at the rows of the matrices in `design.py`, with V the variance of f(A) and f(B) together:

    S(i) = mean(f(B) (f(AB(i)) - f(A))) / V        (Saltelli et al. 2010)
    T(i) = mean((f(A) - f(AB(i)))²) / (2 V)        (Jansen 1999)

Their intervals are from a percentile bootstrap of the rows.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.studies.sweeping.design import FIRST_RUN_AB, RUN_A, RUN_B
from fracdsl.studies.sweeping.storage import Columns

_NORMAL_QUANTILE = 1.959963984540054  # at 97.5%, for a 95% interval
# More resamples give steadier ends, but each takes a pass over all the runs.
_BOOTSTRAP_RESAMPLES = 200
_ROWS_AT_ONCE = 20_000  # rows of the ranks that are in memory while C is summed
# C has a unit diagonal. With an eigenvalue below this, its inverse would be mostly rounding.
_LEAST_EIGENVALUE = 1e-9
# A fraction of the variance that is below this is rounding.
_NEGLIGIBLE_VARIANCE = 1e-12


class UndefinedError(Exception):
    """These runs give no such index. The message says why."""


class Correlations(NamedTuple):
    """The PRCC of each input, with its 95% interval."""

    prcc: Floats
    low: Floats
    high: Floats
    degrees_of_freedom: int
    explained: float  # R². If it is low, the measure is far from monotonic in the inputs.

    @property
    def p_value(self) -> Floats:
        """Both tails of Student's t, as an incomplete beta function, which is safe at PRCC = ±1."""
        from scipy import special  # not at the top: many sweeps need no SciPy

        p_value: Floats = special.betainc(self.degrees_of_freedom / 2, 0.5, 1 - self.prcc**2)
        return p_value

    @property
    def p_value_bound(self) -> Floats:
        """At least `p_value`, and found without SciPy.

        By chance alone a PRCC is one coordinate of a random unit vector in d + 1 dimensions, and
        the cap beyond r has at most exp(-(d + 1) r²/2) of the sphere.
        """
        return 2 * np.exp(-(self.degrees_of_freedom + 1) * self.prcc**2 / 2)


# The attributes of `Correlations` that have a number for each input.
PRCC_COLUMNS = ("prcc", "low", "high", "p_value")


class SobolIndices(NamedTuple):
    """The first-order and total Sobol index of each input, with their 95% intervals."""

    first: Floats
    first_low: Floats
    first_high: Floats
    total: Floats
    total_low: Floats
    total_high: Floats


def check_varies(values: Floats, relative_error: float) -> None:
    """Refuse a constant measure. An index of the solver's error would look like any other."""
    if not np.ptp(values) > relative_error * np.abs(values).max():
        raise UndefinedError("it is the same in every run, to the solver's tolerance")


class RankedInputs:
    """X and inv(C) for `count` inputs, ready for the PRCC of any measure in the same runs."""

    def __init__(self, inputs: Iterable[Floats], count: int, runs: int) -> None:
        fewest_runs = count + 3  # the interval needs d > 1
        if runs < fewest_runs:
            raise UndefinedError(f"that takes at least {fewest_runs} runs with a value")
        self._count = count
        self._ranks = Columns(count, runs)
        for column, values in enumerate(inputs):
            self._ranks.write(column, 0, _unit_ranks(values))

        correlation_matrix = np.zeros((count, count))
        for start in range(0, runs, _ROWS_AT_ONCE):
            block = self._ranks.block(range(count), start, start + _ROWS_AT_ONCE)
            correlation_matrix += block.T @ block
        # A constant input has a row of zeros. A 1 on the diagonal takes it out of the regression.
        self._is_constant = correlation_matrix.diagonal() == 0
        correlation_matrix[self._is_constant, self._is_constant] = 1
        if np.linalg.eigvalsh(correlation_matrix)[0] < _LEAST_EIGENVALUE:
            raise UndefinedError("the inputs rise and fall together in these runs")
        self._inverse = np.linalg.inv(correlation_matrix)

    @np.errstate(divide="ignore", invalid="ignore")
    def correlations(self, values: Floats) -> Correlations:
        """The PRCC of a measure with these values. It is NaN for an input that is constant."""
        ranks = _unit_ranks(values)
        rank_correlations = np.array([self._ranks.read(i) @ ranks for i in range(self._count)])
        slopes = self._inverse @ rank_correlations
        explained = min(float(slopes @ rank_correlations), 1.0)
        # This is u, whose square is the variance that one input explains and the others do not.
        semipartial = slopes / np.sqrt(self._inverse.diagonal())
        left_by_the_others = semipartial**2 + 1 - explained
        # If the other inputs explain everything, the formula is 0/0 and the PRCC is set to 0.
        is_defined = left_by_the_others > _NEGLIGIBLE_VARIANCE
        prcc = np.where(is_defined, semipartial / np.sqrt(left_by_the_others), 0)
        prcc = np.clip(prcc, -1, 1)
        prcc[self._is_constant] = math.nan

        degrees_of_freedom = len(values) - 1 - int(np.count_nonzero(~self._is_constant))
        margin = _NORMAL_QUANTILE / math.sqrt(degrees_of_freedom - 1)
        low = np.tanh(np.arctanh(prcc) - margin)
        high = np.tanh(np.arctanh(prcc) + margin)
        return Correlations(prcc, low, high, degrees_of_freedom, explained)


def _unit_ranks(values: Floats) -> Floats:
    """The ranks, centred and scaled to length 1. Ties get their mean rank.

    SciPy's `rankdata` needs several times the memory.
    """
    order = np.argsort(values)
    ordered = values[order].astype(float, copy=False)
    # Where a value's ties begin plus where they end is twice its mean rank, less 1.
    doubled_ranks = np.searchsorted(ordered, ordered, "left")
    doubled_ranks += np.searchsorted(ordered, ordered, "right")
    ranks: Floats = ordered  # the sorted values are no longer needed, so their memory is reused
    ranks[order] = doubled_ranks
    ranks -= len(values)  # the mean of the doubled ranks
    ranks /= np.linalg.norm(ranks) or 1.0
    return ranks


def estimate_sobol_indices(values: Floats, inputs: int, seed: int) -> SobolIndices:
    """The Sobol indices of a measure, from its value in every run of Saltelli's design."""
    # The indices do not depend on the scale, and the squares of large values would overflow.
    by_sample = values.reshape(-1, FIRST_RUN_AB + inputs).T / np.abs(values).max()
    samples = by_sample.shape[1]

    # SciPy's own bootstrap has a jackknife, whose memory grows with the square of the sample.
    generator = np.random.default_rng(seed)
    resampled = []
    for _ in range(_BOOTSTRAP_RESAMPLES):
        drawn = generator.integers(samples, size=samples)
        resampled.append(_first_and_total(by_sample[:, drawn]))
    (first_low, total_low), (first_high, total_high) = np.percentile(resampled, [2.5, 97.5], axis=0)

    first, total = _first_and_total(by_sample)
    return SobolIndices(first, first_low, first_high, total, total_low, total_high)


def _first_and_total(by_sample: Floats) -> Floats:
    """The rows S and T. `by_sample` has the rows f(A), f(B), f(AB(1)), ..., f(AB(k))."""
    from scipy import stats  # not at the top: it takes longer to load than a grid takes to run

    inputs = len(by_sample) - FIRST_RUN_AB
    # With one input and one output, SciPy's results have no axis to index. So repeat the output.
    outputs = 2 if inputs == 1 else 1
    values = np.repeat(by_sample[:, None, :], outputs, axis=1)
    found = stats.sobol_indices(
        func={"f_A": values[RUN_A], "f_B": values[RUN_B], "f_AB": values[FIRST_RUN_AB:]},
        n=by_sample.shape[1],
    )
    indices = np.array([np.ravel(found.first_order), np.ravel(found.total_order)])
    return indices[:, :inputs]
