"""The design of a sweep: the point of each run.

Grid (full factorial design): every combination of the axes' levels.

Latin hypercube (McKay, Beckman and Conover 1979): in sample j of n, a factor with the quantile
function Q has the value

    Q((p(j) - u(j)) / n),   with p a random permutation of 1..n and u(j) uniform on [0, 1).

So each of n equally likely strata of each factor is drawn once. If there is a grid too, the same
sample is run at each of its points.

Saltelli's design (Saltelli et al. 2010), for the Sobol indices of k factors: n points of a
scrambled Sobol' sequence in 2k dimensions are cut into two matrices A and B, each n by k. AB(i) is
A with its column i from B. Sample j takes k + 2 consecutive runs: row j of A, B, AB(1), ..., AB(k).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.errors import UsageError, warn
from fracdsl.studies.sweeping.factors import DerivativeFactor, Factor, GridFactor, SampledFactor
from fracdsl.values import MOST_VALUES, read_whole_number

_DEFAULT_SAMPLES = 1000
# The rows may go to disk, but the statistics hold a few whole columns in memory.
_MOST_RUNS = MOST_VALUES
# A seed that is drawn for the user is short enough to type again.
_SEED_LIMIT = 2**31

# The order of one sample's runs in Saltelli's design. The runs of AB(i) follow these two.
RUN_A = 0
RUN_B = 1
FIRST_RUN_AB = 2


@dataclass(frozen=True)
class Design:
    factors: tuple[Factor, ...]  # the axes come first, and the first changes slowest
    samples: int  # n; 1 for a plain grid
    seed: int
    sobol: bool  # whether it is Saltelli's design and not a Latin hypercube

    @property
    def axes(self) -> list[GridFactor]:
        return [factor for factor in self.factors if isinstance(factor, GridFactor)]

    @property
    def sampled(self) -> list[SampledFactor]:
        return [factor for factor in self.factors if isinstance(factor, SampledFactor)]

    @property
    def derivatives(self) -> DerivativeFactor | None:
        return next((one for one in self.factors if isinstance(one, DerivativeFactor)), None)

    @property
    def runs_per_sample(self) -> int:
        return FIRST_RUN_AB + len(self.factors) if self.sobol else 1

    @property
    def runs(self) -> int:
        grid_points = math.prod(len(axis.levels) for axis in self.axes)
        return grid_points * self.samples * self.runs_per_sample

    def describe(self) -> str:
        grid = "a grid"
        if len(self.axes) > 1:
            grid += " of " + " × ".join(str(len(axis.levels)) for axis in self.axes)
        if not self.sampled:
            return grid
        kind = "a Sobol design" if self.sobol else "a Latin hypercube"
        sample = f"{kind} of {self.samples:,} with seed {self.seed}"
        return f"{sample}, at each point of {grid}" if self.axes else sample

    def columns(self) -> Iterator[Floats]:
        """For each factor in turn, its value in every run. All at once may not fit in memory."""
        repeats = self.runs
        for axis in self.axes:
            repeats //= len(axis.levels)
            yield np.resize(np.repeat(axis.levels, repeats), self.runs)
        if not self.sampled:
            return
        unit_columns = self._saltelli_columns() if self.sobol else self._hypercube_columns()
        for factor, probabilities in zip(self.sampled, unit_columns, strict=True):
            yield np.resize(factor.quantiles(probabilities), self.runs)

    def _hypercube_columns(self) -> Iterator[Floats]:
        """The columns of a Latin hypercube in the unit cube. They are independent of each other."""
        for generator in np.random.default_rng(self.seed).spawn(len(self.sampled)):
            yield _hypercube_column(generator, self.samples)

    def _saltelli_columns(self) -> Iterator[Floats]:
        """The columns of Saltelli's design in the unit cube."""
        from scipy.stats import qmc

        count = len(self.factors)
        sequence = qmc.Sobol(2 * count, bits=64, rng=np.random.default_rng(self.seed))
        matrix_a, matrix_b = np.hsplit(sequence.random(self.samples), 2)
        for i in range(count):
            by_sample = np.repeat(matrix_a[:, i, None], self.runs_per_sample, axis=1)
            by_sample[:, RUN_B] = matrix_b[:, i]
            by_sample[:, FIRST_RUN_AB + i] = matrix_b[:, i]
            yield by_sample.ravel()


def _hypercube_column(generator: np.random.Generator, samples: int) -> Floats:
    """SciPy's `qmc.LatinHypercube` in one dimension, bit for bit, without its slow import."""
    (own_generator,) = generator.spawn(1)
    offsets = own_generator.uniform(size=samples)
    strata = own_generator.permutation(samples) + 1
    return (strata - offsets) / samples


def plan_design(factors: Sequence[Factor], n: int | None, seed: int | None, sobol: bool) -> Design:
    """The design for these factors, after checking the user's `n`, `seed` and `sobol`.

    A `seed` of None is drawn at random.
    """
    if sobol and any(isinstance(factor, GridFactor) for factor in factors):
        raise UsageError(
            "Sobol indices need every name to be sampled from a range. "
            "Use --sample in place of --vary."
        )
    samples = _sample_size(factors, n, sobol)
    if seed is None:
        seed = int(np.random.default_rng().integers(_SEED_LIMIT))
    design = Design(tuple(factors), samples, read_whole_number(seed, "seed", 0), sobol)
    if design.runs > _MOST_RUNS:
        raise UsageError(f"this sweep has {design.runs:,} runs, and the most is {_MOST_RUNS:,}")
    return design


def _sample_size(factors: Sequence[Factor], n: int | None, sobol: bool) -> int:
    if not any(isinstance(factor, SampledFactor) for factor in factors):
        if n is not None:
            raise UsageError(
                "-n is the size of a sample, but nothing is sampled. "
                "A grid's size is in NAME=LOW:HIGH:COUNT."
            )
        return 1
    asked = _DEFAULT_SAMPLES if n is None else read_whole_number(n, "n", 1)
    if not sobol:
        return asked
    # The points of a Sobol' sequence are evenly spread only if their number is a power of 2.
    next_power_of_2 = 2 ** (asked - 1).bit_length()
    size = max(2, next_power_of_2)
    if n is not None and size != asked:
        warn(f"a Sobol design needs a power of 2, so n is {size:,} and not {asked:,}")
    return size
