"""No pulse, window or pole is stepped over, in time or in the states."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

import fracdsl
from fracdsl.codegen.modules import module_from_source, source_of
from tests.solver.hunt import verdict
from tests.support import error, module_of, solve

DOSES = "u = mod(t, 365); S -> V : 0.5*k^3*u^2*exp(-k*u)/2*S; k = 3, S(0) = 1000, V(0) = 0"
SATURATING = (
    "D^a S = -most*S/(S + K); V' = most*S/(S + K); a = 1, most = 1, K = 1, S(0) = 1, V(0) = 0"
)
# c is the time, but as a state, which the search for switches in time cannot see.
AREAS = {
    "if(50 < c < 50.001, 1, 0)": 0.001,
    "if(abs(c - 33.3) < 1e-5, 1, 0)": 2e-5,
    "if((c - 50)*(c - 50.001) < 0, 1, 0)": 0.001,
    "if(c*c - 100*c + 2499.99 < 0, 1, 0)": 0.2,
    "if(mod(c, 7) < 0.001, 1, 0)": 0.015,
    "if(floor(1000*c) == 61234, 1, 0)": 0.001,
    "if(sin(c) > 0.999999, 1, 0)": 32 * math.acos(0.999999),
    "if(c > 20, 1, 0) - if(t > 20.001, 1, 0)": 0.001,
    "max(0, 0.001 - abs(c - 70))": 1e-6,
    "exp(-z^2); z = (c - 50)/1e-3": math.sqrt(math.pi * 1e-6),
    "tanh(1e4*(c - 10)) - tanh(1e4*(c - 10.01))": 0.02,
    "1e9*c^2*exp(-1e3*c)": 2,
    "1e9*t^2*exp(-1e3*t)": 2,
    "1e9*(100 - t)^2*exp(1e3*(t - 100))": 2,
    "if(t > 30, exp(-50*(t - 30)) - exp(-100*(t - 30)), 0)": 0.01,
}


@pytest.mark.parametrize("term", AREAS)
def test_the_area_of_a_narrow_feature(term):
    solution = solve(f"c' = 1; c(0) = 0; x(0) = 1e-9; x' = {term}", times=[100])
    assert solution["x"][0] - 1e-9 == pytest.approx(AREAS[term], rel=1e-6)


@pytest.mark.parametrize("k", [0.5, 3, 50, 1e4])
def test_smooth_pulses_that_repeat(k):
    end = solve(DOSES, params={"k": k}, times=[1825])["S"][0]
    assert end == pytest.approx(1000 * math.exp(-2.5), rel=1e-7)


def test_repeated_pulses_in_a_sweep():
    result = fracdsl.sweep(module_of(DOSES), vary={"k": "1:99:40"}, until=1825, verify=False)
    assert result["final(S)"] == pytest.approx(1000 * math.exp(-2.5), rel=1e-7)


def test_repeated_pulses_in_a_fit():
    years = np.arange(1, 6)
    noise = np.array([1.01, 0.99, 1.0, 1.01, 0.99])
    data = {"t": 365 * years, "S": 1000 * np.exp(-0.4 * years) * noise}
    result = fracdsl.fit(module_of(DOSES.replace("0.5*", "dose*") + ", dose = 0.5"), data, "dose")
    assert result.estimates["dose"].value == pytest.approx(0.4, rel=0.01)
    assert 1e-4 < result.estimates["dose"].stderr < 1e-2


def test_repeated_pulses_in_a_module_of_format_1():
    module = module_from_source(source_of(module_of(DOSES)).replace("FORMAT = 2", "FORMAT = 1"))
    assert fracdsl.solve(module, times=[1825])["S"][0] == pytest.approx(82.0849986)


def test_a_window_at_the_top_of_a_curve():
    """c crosses the level and comes back within one step."""
    text = "c' = 1 - t/37; x' = if(c > 18.5 - 1e-4/74, 1, 0); c(0) = 0, x(0) = 0"
    assert solve(text, times=[100])["x"][0] == pytest.approx(0.02, rel=1e-6)


@pytest.mark.parametrize("width", [0.005, 0.0125, 0.025, 0.03])
def test_a_counter_that_waits_at_0_for_a_smooth_window(width):
    """Its rate rounds to 0 at first, though its slope does not."""
    text = "D^0.9 c = -1; x' = tanh((c - 0.3)/w) - tanh((c - 0.3)/w - 2); w = 1, c(0) = 1, x(0) = 0"
    at = (math.gamma(1.9) * (0.7 - width)) ** (1 / 0.9)
    pace = 0.9 * at**-0.1 / math.gamma(1.9)  # of c, at the window's centre
    area = solve(text, params={"w": width}, until=1.5)["x"][-1]
    assert area == pytest.approx(4 * width / pace, rel=1e-3)


def test_a_small_state_beside_a_large_one_keeps_its_digits_over_many_switches():
    text = "c' = 1; N' = 0; x' = if(mod(c, 1) < 0.3, 1e-9, 0); c(0) = 0, x(0) = 0, N(0) = 1e9"
    assert solve(text, times=[100])["x"][0] / 3e-8 == pytest.approx(1, rel=1e-6)


def test_windows_in_a_family_with_an_exception():
    text = """
        index i = 1 to 3
        c[i]' = i
        x[i]' = if(50 < c[i] < 50.06, 1, 0)
        x[2]' = 0
        c[i](0) = 0, x[i](0) = 0
    """
    assert solve(text, times=[100])["x"][:, 0] == pytest.approx([0.06, 0, 0.02], rel=1e-6)


@settings(max_examples=60)
@given(st.floats(-9, 9), st.floats(-15, -1), st.floats(1.2, 50), st.sampled_from([1, 0.9, 0.6]))
def test_a_saturating_outflow_stops_at_nothing(log_size, log_half, span, order):
    size = 10**log_size
    params = {"most": size, "K": size * 10**log_half, "a": order}
    solution = solve(SATURATING, params=params, initial={"S": size}, until=span)
    assert solution["S"].min() >= 0
    if order == 1:
        assert solution["V"] + solution["S"] == pytest.approx(size, rel=1e-9)


@pytest.mark.parametrize(
    "share", ["min(1, S/K)", "(1 - exp(-S/K))", "tanh(S/K)", "1/(1 + K/S)", "S/sqrt(S^2 + K^2)"]
)
def test_other_ways_to_saturate(share):
    """Newton's iteration flies off across the bend, and must not be taken to have converged."""
    for half in np.geomspace(1e-9, 1e-3, 13):
        solution = solve(f"S' = -100*{share}; K = 1; S(0) = 1000", params={"K": half}, until=100)
        assert solution["S"] == pytest.approx(
            np.maximum(1000 - 100 * solution.t, 0), abs=half * math.log(1000 / half) + 1e-8
        )


@pytest.mark.parametrize("atol", [None, 1e-3])
@pytest.mark.parametrize("share", ["S/(S + K)", "S^2/(S^2 + K^2)"])
def test_a_bend_far_below_the_tolerance_still_stops_the_outflow(share, atol):
    solution = solve(f"S' = -7e6*{share}; K = 1e-9; S(0) = 1.4e9", until=365, atol=atol)
    assert solution["S"][-1] == pytest.approx(0, abs=1e-9)


def test_michaelis_menten_elimination_follows_lamberts_function():
    solution = solve(SATURATING, params={"K": 0.002}, until=1.2)
    exact = 0.002 * lambertw(500 * np.exp(500 * (1 - solution.t))).real
    assert error(solution["S"], exact) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_slice_of_the_hunt(seed):
    kind, details = verdict(seed)
    assert kind == "right", details
