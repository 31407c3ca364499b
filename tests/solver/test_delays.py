"""Delays against closed forms, and a plain full-memory solver."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfcx, lambertw

import fracdsl
from fracdsl.solver.radau import driver
from tests.solver import hunt_hybrid
from tests.support import error, relaxation
from tests.support import solve_quietly as solve

LINEAR = """
D^a y = -k*y(t - tau)
earlier = y(t - tau)
history y = before
a = 0.7, k = 1, tau = 1, before = 1; y(0) = 1; time 0 to 6
"""


def by_steps(name, a, k, tau, before, t):
    """LINEAR by Laplace's transform: each round applies -k (direct + gain I^order) once more."""
    direct, gain = (1 - a, a) if name in ("ABC", "CF") else (0, 1)
    order = 1 if name == "CF" else a

    def applied(rounds, elapsed):
        """The operator so many times, on a unit step."""
        if elapsed < 0:
            return 0
        terms = (
            mpmath.binomial(rounds, j)
            * mpmath.mpf(direct) ** (rounds - j)
            * (gain * mpmath.mpf(elapsed) ** order) ** j
            / mpmath.gamma(j * mpmath.mpf(order) + 1)
            for j in range(0 if direct else rounds, rounds + 1)
        )
        return mpmath.mpf(-k) ** rounds * sum(terms)

    def value(time):
        rounds = range(1, int(time / tau) + 2)
        from_history = sum(applied(r, time - (r - 1) * tau) for r in rounds)
        from_start = sum(applied(r, time - r * tau) for r in rounds)
        return float(1 + before * from_history + (1 - before) * from_start)

    with mpmath.workdps(60):
        return np.array([value(time) for time in t])


@settings(max_examples=20)
@given(
    name=st.sampled_from(["Caputo", "ABC", "CF"]),
    a=st.floats(0.2, 1),
    k=st.floats(-0.5, 1),
    tau=st.floats(0.3, 7),
    before=st.sampled_from([1, 0, -2]),
)
def test_a_linear_equation_against_its_closed_form(name, a, k, tau, before):
    t = np.array([0.1, 0.77, 2.01, 4.03, 5.99]) + np.pi / 1000
    values = {"a": a, "k": k, "tau": tau, "before": before}
    solution = solve(LINEAR, values, times=t, derivative=name)
    assert error(solution["y"], by_steps(name, a, k, tau, before, t)) < 1e-6


@pytest.mark.parametrize("name", ["Caputo", "ABC"])
def test_times_at_and_just_after_a_kink(name):
    t = np.array([1, 1 + 1e-9, 2, 2 + 1e-5, 3.5])
    solution = solve(LINEAR, {"a": 0.3, "before": 0}, times=t, derivative=name)
    assert error(solution["y"], by_steps(name, 0.3, 1, 1, 0, t)) < 1e-6
    assert error(solution["earlier"], by_steps(name, 0.3, 1, 1, 0, t - 1)) < 1e-6


def test_an_order_above_1():
    t = [0.5, 1.5, 6]
    assert error(solve(LINEAR, {"a": 1.6}, times=t)["y"], by_steps("", 1.6, 1, 1, 1, t)) < 1e-6


@pytest.mark.parametrize("name", ["Caputo", "CF"])
@pytest.mark.parametrize("tau", [0.05, 0.011])
def test_a_lag_that_is_shorter_than_a_step(name, tau):
    t = [0.4, 2.004] if name == "CF" else [0.4, 2, 6]
    solution = solve(LINEAR, {"tau": tau}, times=t, derivative=name)
    assert error(solution["y"], by_steps(name, 0.7, 1, tau, 1, t)) < 1e-6
    assert np.diff(solution.steps).max() > 3 * tau


@pytest.mark.parametrize(("k", "tau"), [(1, 0), (1, 1e-300), (1, 1e-12), (1e6, 0), (1e3, 1e-12)])
def test_a_lag_of_0_or_next_to_it_is_no_delay(k, tau):
    t = np.array([0, 1, 6])
    solution = solve(LINEAR, {"tau": tau, "k": k, "a": 0.5}, times=t)
    assert error(solution["y"], erfcx(k * np.sqrt(t))) < 1e-6
    assert len(solution.steps) < 400


def test_a_history_that_is_an_exact_solution():
    rate = lambertw(-0.3).real
    text = f"y' = -0.3*y(t - 1); history y = exp({rate}*t); y(0) = 1; time 0 to 40"
    solution = solve(text)
    assert solution["y"] == pytest.approx(np.exp(rate * solution.t), rel=1e-6)


def test_a_start_time_that_puts_a_kink_at_0():
    text = LINEAR.replace("y(0)", "y(-1)").replace("time 0 to 6", "time -1 to 5")
    t = np.array([0.5, 1.5, 6])
    solution = solve(text, {"before": 0}, times=t - 1, derivative="ABC")
    assert error(solution["y"], by_steps("ABC", 0.7, 1, 1, 0, t)) < 1e-6


def test_narrow_pulses_in_the_history_and_in_the_past_come_round():
    text = """
    x' = 1; p' = -2*(x - 3)/w^2*exp(-(x - 3)^2/w^2); z' = p(t - 40)/w
    history p = if(-20.001 < t < -20, 1, 0)
    w = 0.001; x(0) = 0, p(0) = 0, z(0) = 0; time 0 to 60
    """
    z = solve(text, times=[30, 60], atol=1e-13)["z"]
    assert z == pytest.approx([1, 1 + np.sqrt(np.pi)], rel=1e-6)


def test_indexed_states_with_a_lag_each():
    text = """
    index i = 1 to 14
    D^0.7 y[i] = -y[i](t - tau[i]); tau[i] = 0.5 + i/11; y[i](0) = 1; time 0 to 5
    """
    t = [0.7, 2.2, 5]
    exact = [by_steps("", 0.7, 1, 0.5 + i / 11, 1, t) for i in range(1, 15)]
    assert error(solve(text, times=t).y, np.array(exact)) < 1e-6


def test_an_events_jump_comes_round():
    """The equation is linear, and a jump has a history of 0."""
    t = np.array([0.5, 1.9, 2.6, 6])
    solution = solve(LINEAR + "at 1.25: y = y + 2", times=t)
    jump = np.where(t > 1.25, by_steps("", 0.7, 1, 1, 0, np.abs(t - 1.25)), 0)
    assert error(solution["y"], by_steps("", 0.7, 1, 1, 1, t) + 2 * jump) < 1e-6


def test_several_derivatives_with_a_delay():
    text = "2*D^0.7 y + c*D^0.2 y = -2*y(t - 1); old = y(t - 1); c = 1e-12; y(0) = 1; time 0 to 6"
    solution = solve(text).resampled([2.5, 6])
    assert error(solution["y"], by_steps("", 0.7, 1, 1, 1, [2.5, 6])) < 1e-6
    assert error(solution["old"], by_steps("", 0.7, 1, 1, 1, [1.5, 5])) < 1e-6


def test_a_delayed_output_at_any_time_after_pickling_and_from_threads():
    solution = pickle.loads(pickle.dumps(solve(LINEAR)))
    t = np.linspace(1, 6, 2000)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: solution.resampled(t)["earlier"], range(8)))
    assert error(np.array(found), np.tile(solution(t - 1), (8, 1))) < 1e-9


def test_a_long_solve_keeps_only_the_past_that_it_needs(monkeypatch):
    values = {"a": 1, "k": 1.56}
    whole = solve(LINEAR, values, until=2000)
    monkeypatch.setattr(driver, "_MOST_BYTES", 0)
    short = solve(LINEAR, values, until=2000)
    assert len(short._trajectory.interpolants) < 100 < len(whole._trajectory.interpolants) / 10
    assert short.to_pandas().equals(whole.to_pandas())
    assert short._peaks(np.arange(2))[0] == pytest.approx(whole._peaks(np.arange(2))[0])


@pytest.mark.parametrize("tau", [1, 0.003, 0])
@pytest.mark.parametrize("method", ["euler", "pece", "trapezoid", "adams-bashforth"])
def test_fixed_steps_converge_with_a_delay(method, tau):
    t = np.array([0.5, 1.5])
    exact = by_steps("", 0.7, 1, tau, 1, t) if tau else relaxation(0.7, 1, t)
    options = {"times": t, "method": method}
    errors = [
        error(solve(LINEAR, {"tau": tau}, step=h, **options)["y"], exact) for h in (0.02, 0.004)
    ]
    assert errors[1] < errors[0] / 3 < 0.04


def test_a_negative_lag_is_refused():
    with pytest.raises(fracdsl.FracError, match=r"the lag in y\(t - tau\) is -1"):
        solve(LINEAR, {"tau": -1})


@pytest.mark.parametrize("seed", [3, 22])
def test_random_models_agree_with_a_plain_solver(seed):
    assert hunt_hybrid.verdict(seed)[0] == "agree"
