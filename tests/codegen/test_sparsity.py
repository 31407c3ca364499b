"""The chain rule on the columns that an output depends on, against the one on all columns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracdsl.codegen import sparsity
from tests.support import module_of, results

ELEMENTS = ["x[i]", "y[i]", "x[1]", "x[2]", "y[mod(i, 16) + 1]", "z", "if(i > 1, x[i - 1], 0)"]
PRODUCTS = st.lists(st.sampled_from(ELEMENTS), min_size=1, max_size=3).map("*".join)
USES = ["u[i]", "u[3]", "v[i]", "v[17 - i]", "w", "sum(j, v[j]/u[i])", "if(i < 16, u[i + 1], 0)"]


def jacobian_of(text):
    module = module_of(text)
    y = np.random.default_rng(1).uniform(0.5, 2, len(module.STATES))
    return results(module, 0, y)[2]


@settings(max_examples=60)
@given(PRODUCTS, PRODUCTS, st.sampled_from(USES), st.sampled_from(["", "u[3] = z^2"]))
def test_the_jacobian_is_the_same(first, second, use, override):
    text = f"""
        index i, j = 1 to 16
        u[i] = 1 + {first}
        {override}
        v[i] = u[i]*{second} + u[2]
        w = v[4] + v[5]*z
        x[i]' = sin({use}); y[i]' = v[i] - w; z' = u[1]
    """
    sparse = jacobian_of(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sparsity, "_MOST_COLUMNS", 0)
        assert sparse.tolist() == jacobian_of(text).tolist()


def test_a_groups_total_names_its_own_states():
    text = "index i = 1 to 16; N[i] = S[i] + I[i]; S[i] -> I[i] : S[i]*I[i]/N[i]"
    assert "jac[N + i - 1], (S + i - 1, I + i - 1))" in module_of(text).__source__
