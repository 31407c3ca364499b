"""A seed gives SciPy's Latin hypercube, bit for bit."""

import numpy as np
import pytest
from scipy.stats import qmc

from fracdsl.studies.sweeping.design import plan_design
from fracdsl.studies.sweeping.factors import read_factors


@pytest.mark.parametrize("seed", [0, 1, 2**40 + 7])
@pytest.mark.parametrize("samples", [1, 2, 8, 1000, 70_001])
def test_the_latin_hypercube_is_scipys(samples, seed):
    factors = read_factors(None, dict.fromkeys("abc", (0, 1)))
    columns = plan_design(factors, samples, seed, sobol=False).columns()
    for column, generator in zip(columns, np.random.default_rng(seed).spawn(3), strict=True):
        expected = qmc.LatinHypercube(1, rng=generator).random(samples)
        assert column.tobytes() == expected.tobytes()
