"""Starts that are orders of magnitude off, and precisions that cannot be measured."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import fracdsl
from fracdsl.errors import FracWarning
from tests.studies.fitting.support import POWER, TIMES, noise, values

MASS_ACTION = fracdsl.parse("""
S' = -b*S*I
I' = b*S*I - 0.15*I
b = 0.001, S(0) = 9e8, I(0) = 30
""")
DECAY = fracdsl.parse("D^a y = -k*y; k = 1, a = 1; y(0) = 1")
ROUGH = fracdsl.parse("x' = 0; rough = c*t + if(c == 2, 0, 100); c = 2; x(0) = 0")


@pytest.mark.parametrize("start", [1e-20, 1e-3, 10])
def test_a_rate_of_mass_action(start):
    # So few are infected that S is constant, and I grows at the rate b*S - 0.15.
    data = {"t": TIMES[:14], "I": np.round(30 * np.exp(0.35 * TIMES[:14]))}
    estimate = fracdsl.fit(MASS_ACTION, data, "b", params={"b": start}).estimates["b"]
    assert (estimate.value, estimate.status) == (approx(0.5 / 9e8, rel=1e-4), "ok")


@pytest.mark.parametrize(("k", "size"), [(1e6, 1), (1e-9, 1e-9), (1e5, 1e13)])
def test_two_far_starts_give_the_estimates_and_errors_of_scipy(k, size):
    y = 5e4 * np.exp(-0.2 * TIMES) + 100 * noise(20)
    right, covariance = optimize.curve_fit(
        lambda t, k, y0: y0 * np.exp(-k * t), TIMES, y, [0.2, 5e4]
    )
    data = {"t": TIMES, "y": y}
    result = fracdsl.fit(DECAY, data, "k,y(0)", params={"k": k}, initial={"y": size})
    assert list(values(result).values()) == approx(right, rel=1e-5)
    errors = [estimate.stderr for estimate in result.estimates.values()]
    assert errors == approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_a_far_start_invents_no_order():
    data = {"t": TIMES, "y": np.exp(-0.2 * TIMES) + 0.01 * noise(20)}
    result = fracdsl.fit(DECAY, data, "k,a", params={"k": 1e7})
    assert result.order_one.values["k"] == approx(0.2, rel=0.02)
    assert (result.order_one.free_order_supported, result.order_one.no_verdict) == (False, "")


def test_a_fit_that_jumps_has_no_standard_error():
    with pytest.warns(FracWarning, match="do not determine c"):
        result = fracdsl.fit(ROUGH, {"t": TIMES, "rough": 2 * TIMES + noise(20)}, "c")
    estimate = result.estimates["c"]
    assert (estimate.stderr, estimate.interval) == (None, None)
    assert "jumps" in estimate.reason


def test_a_bootstrap_of_exact_data_has_no_standard_error_of_0():
    estimate = fracdsl.fit(POWER, {"t": TIMES, "x": 1 + 2 * TIMES}, "c", bootstrap=20).estimates[
        "c"
    ]
    assert estimate.stderr > 0
    assert estimate.interval[0] < 2 < estimate.interval[1]
