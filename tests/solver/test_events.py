"""Events against closed forms, SciPy, and a plain full-memory solver."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import gamma

import fracdsl
from tests.solver import hunt_hybrid
from tests.support import error, module_of, quietly, relaxation
from tests.support import solve_quietly as solve

DOSES = """
D^a c = -k*c
every period from first: c = c + 2
a = 0.6, k = 0.7, period = 1.3, first = 0.5; c(0) = 1; time 0 to 6
"""
# Most tests add events to these rates, which are then compiled once for each set of gaps.
CLOCK = "x' = 1; n' = 0; x(0) = 0, n(0) = 0; time 0 to 10\n"
BALL = """
x' = v; v' = -9.81; when x < floor: v = -e*v
e = 0.8, floor = 0; x(0) = floor + 1, v(0) = 0; time 0 to 20
"""


def times_of(solution):
    return [event.time for event in solution.events]


def response(name, a, k, t):
    """What is left at `t` of a jump by 1 at 0, for D^a c = -k c."""
    direct = 1 - a if name in ("ABC", "CF") else 0.0
    gain = a if direct else 1.0
    t = np.where(np.abs(t) < 1e-12, 0, t)  # a dose and a row may be rounded in two ways
    rate = gain * k / (1 + direct * k)
    return np.where(t >= 0, relaxation(1 if name == "CF" else a, rate, np.abs(t)), 0) / (
        1 + direct * k
    )


def doses(name, a, k, given_at, t):
    return response(name, a, k, t) + sum(2 * response(name, a, k, t - time) for time in given_at)


@settings(max_examples=15)
@given(
    name=st.sampled_from(["Caputo", "ABC", "CF"]),
    a=st.floats(0.2, 1),
    k=st.floats(0.1, 3),
    period=st.floats(0.9, 3),
)
def test_a_jump_adds_a_constant_and_the_memory_goes_on(name, a, k, period):
    given_at = np.arange(0.5, 6, period)
    t = np.sort([0.2, 0.5, 0.5 + 1e-7, 2.2, 0.5 + period, 5.9])
    solution = solve(DOSES, {"a": a, "k": k, "period": period}, times=t, derivative=name)
    assert error(solution["c"], doses(name, a, k, given_at, t)) < 1e-6
    assert times_of(solution) == pytest.approx([time for time in given_at if time < 5.9 + 1e-12])


def test_jumps_above_order_1_keep_the_slope():
    t = np.array([0.2, 0.5, 1, 4])
    solution = solve(DOSES, {"a": 1.6, "period": 100}, times=t)
    assert error(solution["c"], doses("Caputo", 1.6, 0.7, [0.5], t)) < 1e-6


def test_jumps_under_a_conformable_derivative():
    t = np.array([0.2, 0.5, 1, 4])
    solution = solve(DOSES, {"period": 100}, times=t, derivative="conformable")
    decay = lambda t: np.exp(-0.7 * t**0.6 / 0.6)  # noqa: E731
    assert error(solution["c"], decay(t) * (1 + (t >= 0.5) * 2 / decay(0.5))) < 1e-6


def test_jumps_in_an_equation_with_several_derivatives():
    """It is linear, so a jump adds the solution from the start, shifted and scaled."""
    text = "y' + 0.5*D^0.4 y = -y; at t1: y = y + 3; t1 = 1; y(0) = 1; time 0 to 4"
    plain = solve(text, {"t1": 9})
    t = np.array([1, 1.5, 4])
    assert error(solve(text)(t)[0], plain(t)[0] + 3 * plain(t - 1)[0]) < 1e-6


@pytest.mark.parametrize("a", [0.15, 0.5, 0.9, 1, 1.7])
@pytest.mark.parametrize("level", [1e-4, 0.3, 2])
def test_a_crossing_is_located_to_the_tolerance(a, level):
    text = "D^a x = 1; when x > level: x = x - 1e3; a = 1, level = 1; x(0) = 0; time 0 to 200"
    solution = solve(text, {"a": a, "level": level}, times=[200])
    first = solution.events[0]
    assert first.before["x"] == pytest.approx(level, rel=1e-12)
    assert first.time**a / gamma(1 + a) == pytest.approx(level, rel=1e-6)


def test_a_bouncing_ball_and_the_time_at_which_its_bounces_pile_up():
    fall = np.sqrt(2 / 9.81)
    bounces = fall * (1 + 2 * np.cumsum([0, *0.8 ** np.arange(1, 6)]))
    assert times_of(solve(BALL, until=3)) == pytest.approx(bounces, abs=1e-9)
    for e, floor in ((0.8, 0), (0.8, 5), (0.1, 1), (0.01, 0), (0.95, 0)):
        with pytest.raises(fracdsl.SolveError, match=r"`when x < floor.*line 2.*pile up") as caught:
            solve(BALL, {"e": e, "floor": floor})
        assert caught.value.time == pytest.approx(fall * (1 + e) / (1 - e), rel=1e-4)
        assert len(caught.value.solution.events) >= 3


@pytest.mark.parametrize("a", [0.7, 1])
def test_rules_without_a_margin_pile_up(a):
    text = "D^a x = r; when x > 1: r = -1; when x < 1: r = 1; r = 1, a = 1; x(0) = 0; time 0 to 9"
    with pytest.raises(fracdsl.SolveError, match="pile up") as caught:
        solve(text, {"a": a})
    assert caught.value.time == pytest.approx(gamma(1 + a) ** (1 / a), rel=1e-5)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("x > 4 and x < 4.000001", [4]),
        ("x == 3", [3]),
        ("x > 8 or not x > 2", [0, 8]),
        ("1 - (x - 5)^2 > 1 - 1e-8", [5 - 1e-4]),
        ("exp(-(x - 5)^2/1e-8) > 0.5", [5 - 1e-4 * np.sqrt(np.log(2))]),
        ("mod(t, 3) > 2.999", [2.999, 5.999, 8.999]),
        ("floor(x) >= 7", [7]),
        ("floor(100*t) == 200", [2]),
        ("if(t > 4, t - 4, t) == 1", [1, 5]),  # and not where it jumps from 4 to 0
        ("mod(floor(t), 4) == 1", [1, 5, 9]),
        ("if(t > 5, 2, 0) == 1", []),
        ("sin(200*t) > 0.9999", (np.arcsin(0.9999) + 2 * np.pi * np.arange(319)) / 200),
    ],
)
def test_no_event_is_stepped_over(condition, expected):
    solution = solve(f"{CLOCK}when {condition}: n = n + 1", times=[10])
    assert times_of(solution) == pytest.approx(expected, abs=1e-9)
    assert solution["n"][-1] == len(expected)


def test_an_equality_fires_once_where_its_event_turns_the_state_round():
    text = "y' = k; k = 1; y(0) = 0; when y == 1: k = -k; when y == -1: k = -k"
    solution = solve(text, times=[10.5, 100.5])
    assert solution["y"] == pytest.approx([-0.5, 0.5])
    assert times_of(solution) == pytest.approx(np.arange(1, 100, 2))


def test_fixed_steps_take_no_jump_for_an_equality():
    solution = solve(f"{CLOCK}when if(t > 4, t - 4, t) == 1: n = n + 1", method="euler", step=0.3)
    assert times_of(solution) == pytest.approx([1.2, 5.1])


def test_an_event_that_is_meant_to_hold_a_state_is_warned_of():
    solution = solve("y' = -1; y(0) = 1; when y <= 0: y = 0", until=3)
    assert solution["y"][-1] == pytest.approx(-2)
    assert "does not keep it there" in solution._warnings[0]


def test_a_row_at_an_events_time_holds_the_values_after_it():
    text = CLOCK + "at 0, 10: n = n + 1; every 0.1 from 0.1 to 0.3: n = n + 10; when t >= 5: x = 0"
    solution = solve(text, times=[0, 0.1, 0.3, 5, 10], verify=True)
    for each in (solution, solution.resampled(solution.t), pickle.loads(pickle.dumps(solution))):
        assert each["n"].tolist() == [1, 11, 31, 31, 32]
        assert each["x"][3] == 0
    assert solution.summary()[1][2:] == (32, 10, 32)
    assert not solution._warnings


def test_a_strict_condition_on_time_is_still_false_at_that_time():
    solution = solve(CLOCK + "when t > t1: n = 1; t1 = 5", times=[5, 5 + 1e-12])
    assert solution["n"].tolist() == [0, 1]
    assert solve(CLOCK + "when t > t1: n = 1; t1 = 5", {"t1": 0}, times=[0, 1])["n"].tolist() == [
        0,
        1,
    ]


def test_right_sides_use_the_values_before_and_events_fire_in_the_files_order():
    solution = solve(CLOCK + "at 2: x = n, n = x; at 2: n = 10*n; at 2: n = n + 1", times=[2])
    assert solution.y.ravel() == pytest.approx([0, 21])
    first = solution.events[0]
    assert (first.time, first.line) == (2, 2)
    assert first.before == pytest.approx({"x": 2, "n": 0})
    assert first.after == pytest.approx({"x": 0, "n": 2})


def test_waiting_priorities_and_lapsing():
    text = CLOCK + (
        "when x > 1 after 2 with values = trigger: n = n + x\n"
        "when x > 1 and x < 2 after 3 with persistent = false: n = 100\n"
        "when x >= 0 with start = false: n = 200\n"
        "at 6: n = n + 1\n"
        "at 6 with priority = 1: n = 3*n\n"
        "when n > 3.5: x = -50"
    )
    solution = solve(text, times=[2.9, 3.1, 6])
    assert solution["n"] == pytest.approx([0, 1, 4])
    assert solution["x"][-1] == -50


def test_a_parameter_that_events_set_is_an_output_and_its_followers_follow():
    text = "x' = -rate*x; rate = 2*k; at 1: k = 3; k = 1; x(0) = k; time 0 to 2"
    solution = solve(text, {"k": 0.5}, times=[0.5, 2], atol=1e-14)
    assert solution.y.shape == (1, 2)
    assert solution["k"].tolist() == [0.5, 3]
    assert solution["rate"].tolist() == [1, 6]
    assert solution["x"][-1] == pytest.approx(0.5 * np.exp(-7), rel=1e-7)
    assert solution.params["k"] == 0.5


def test_a_narrow_window_at_a_time_that_an_event_sets():
    text = "x' = if(T < t < T + 1e-3, 1000, 0); T = 1e9; when t > 2: T = t + 3; x(0) = 0"
    assert solve(text, times=[1000])["x"] == pytest.approx(1, rel=1e-6)


def test_a_crossing_at_the_very_end_loses_no_row():
    solution = solve("x' = 1; when x > 1: x = 0; x(0) = 0; time 0 to 10", verify=True)
    assert len(solution.t) == 201


def test_a_state_that_an_event_empties_is_not_lost():
    solution = solve("I' = r*I; r = -1; when I < 1e-3: I = 0, r = 1; I(0) = 1", until=1000)
    assert solution["I"][-1] == 0
    assert not solution._warnings


def test_an_event_in_the_spike_of_a_fractal_start_is_refused():
    text = "derivative ABC(fractal = 0.9)\nD^0.7 x = 1; when x > 1: x = 0; x(0) = 0"
    with pytest.raises(fracdsl.SolveError, match="triggered by the spike"):
        solve(text, until=10)


def test_a_lockdown_rule_agrees_with_scipy():
    text = """
    S' = -beta*S*I; I' = beta*S*I - 0.15*I; beta = 0.5; S(0) = 0.99, I(0) = 0.01; time 0 to 50
    when I > 0.08: beta = 0.05; when I < 0.05: beta = 0.5
    """
    expected = [0.0]
    y = [0.99, 0.01]
    while True:
        beta, level, direction = (0.5, 0.08, 1) if len(expected) % 2 else (0.05, 0.05, -1)
        crossing = lambda t, y, level=level: y[1] - level  # noqa: E731
        crossing.terminal, crossing.direction = True, direction
        rates = lambda t, y, b=beta: [-b * y[0] * y[1], b * y[0] * y[1] - 0.15 * y[1]]  # noqa: E731
        part = solve_ivp(
            rates, (expected[-1], 50), y, "DOP853", events=crossing, rtol=1e-12, atol=0
        )
        y = part.y[:, -1]
        if part.status == 0:
            break
        expected.append(part.t[-1])
    solution = solve(text)
    assert times_of(solution) == pytest.approx(expected, abs=1e-7)
    assert solution.y[:, -1] == pytest.approx(y, rel=1e-7)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("at 3: n = 1/n", r"t = 3: the event `at 3: n = 1/n` on line 2 sets n to inf"),
        ("when x > 1 after 1 - 2*x: n = 1", "would wait for -1"),
        ("when x > 1: x = 0, n = 1\nwhen x < 0.5 and n > 0: x = 2", "t = 1.*pile up"),
    ],
)
def test_an_event_that_cannot_fire_is_named(line, message):
    with pytest.raises(fracdsl.SolveError, match=message):
        solve(CLOCK + line)


@pytest.mark.parametrize(("period", "message"), [(-1, "must be above 0"), (1e-9, "more than")])
def test_a_bad_period_is_refused_at_once(period, message):
    with pytest.raises(fracdsl.FracError, match=message):
        solve(DOSES, {"period": period})


@pytest.mark.parametrize("name", ["Caputo", "ABC"])
@pytest.mark.parametrize("method", ["euler", "pece", "trapezoid", "adams-bashforth"])
def test_fixed_steps_converge_through_events(method, name):
    t = np.array([0.4, 1, 3, 6])
    exact = doses(name, 0.6, 0.7, np.arange(0.5, 6, 1.3), t)
    options = {"times": t, "method": method, "derivative": name}
    errors = [error(solve(DOSES, step=step, **options)["c"], exact) for step in (0.01, 0.0025)]
    assert errors[1] < errors[0] / 3 < 0.01


def test_fixed_steps_fire_at_the_end_of_a_step_and_say_so():
    text = CLOCK + "at 2.05: n = 1; when x > 3.05: n = 2"
    solution = solve(text, method="euler", step=0.1)
    assert times_of(solution) == pytest.approx([2.1, 3.1])
    assert "t = 2.05 falls within a step" in solution._warnings[0]


@pytest.mark.parametrize("seed", [4, 6, 8, 16])
def test_random_models_agree_with_a_plain_solver(seed):
    assert hunt_hybrid.verdict(seed)[0] == "agree"


@pytest.mark.parametrize(
    ("conditions", "firings"),
    [
        (["x > level"], 4),
        (["x >= level"], 4),
        (["x != level"], 7),
        (["x - v/9 > level"], 4),
        (["x > level", "3*x < 3*level"], 7),
        (["x + v/9 > level", "3*x + v/3 > 3*level", "9*x + v <= 9*level"], 11),
    ],
)
def test_rounding_at_a_crossing_fires_nothing(conditions, firings):
    """x = cos(wt) starts above the level, falls through it three times, and then ends above it."""
    events = "".join(f"; when {condition}: n = n + 1" for condition in conditions)
    given = "x(0) = 1, v(0) = 0, n(0) = 0, w = 1, level = 0"
    module = module_of(f"x' = w*v; v' = -w*x; n' = 0; {given}{events}")
    for w, level in np.random.default_rng(1).uniform((0.5, -0.8), (2, 0.8), (100, 2)):
        solution = quietly(fracdsl.solve, module, {"w": w, "level": level}, times=[6 * np.pi / w])
        assert solution["n"][0] == pytest.approx(firings)
