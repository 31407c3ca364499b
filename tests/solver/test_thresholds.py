"""States that an `if` holds on a threshold, against closed forms and a plain solver."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma

import fracdsl
from tests.solver import hunt_hybrid, hunt_stock
from tests.support import error
from tests.support import solve_quietly as solve

DOSES = """
order a
S -> V : rate
rate = if(S > 0, 50, 0)
a = 0.9; S(0) = 1000, V(0) = 0
"""
CAPACITY = """
b = if(I > 2e4, 0.05, 0.3)
S' = -b*S*I/1e6; I' = b*S*I/1e6 - 0.1*I; S(0) = 1e6, I(0) = 10; time 0 to 600
"""


@pytest.mark.parametrize("a", [0.3, 0.6, 0.9, 0.99, 1])
def test_doses_until_none_are_left(a):
    """Afterwards the rate is minus the Caputo derivative of the known S."""
    empty = (20 * gamma(1 + a)) ** (1 / a)
    t = empty * np.array([0.5, 1.01, 2, 10])
    solution = solve(DOSES, {"a": a}, times=t, verify=True)
    left = np.maximum(1000 - 50 * t**a / gamma(1 + a), 0)
    assert error(solution.y, np.array([left, 1000 - left])) < 1e-6
    assert not solution._warnings
    if a < 1:
        share = [
            quad(lambda s, T=T: (T - s) ** -a, 0, empty, weight="alg", wvar=(a - 1, 0))[0]
            for T in t[1:]
        ]
        assert solution["rate"][1:] == pytest.approx(
            50 * np.array(share) / gamma(a) / gamma(1 - a), rel=1e-5
        )
        assert solution["S"][1:].tolist() == [0, 0, 0]


@pytest.mark.parametrize("name", ["ABC", "CF", "conformable"])
@pytest.mark.parametrize("stock", [1000, 2, 0])
def test_doses_until_none_are_left_under_other_derivatives(name, stock):
    """A stock of 2 is less than the jump at the start would take."""
    solution = solve(DOSES, initial={"S": stock}, times=[80, 200], derivative=name)
    assert solution.y == pytest.approx(np.array([[0, 0], [stock, stock]]), abs=1e-7 * stock + 1e-9)


def test_a_threshold_holds_until_one_side_lets_go():
    solution = solve(CAPACITY, verify=True)
    # S - (g/b) log S + I is constant on a free path, and while I is held S falls by g I.
    free = lambda S, I: S + I - 1e6 / 3 * np.log(S)  # noqa: E731
    S, I = solution(200.0)
    assert pytest.approx(2e4, rel=1e-12) == I
    assert solution(210.0)[0] == pytest.approx(S - 2e4, rel=1e-8)
    assert free(*solution(600.0)) == pytest.approx(free(1e6 / 3, 2e4), rel=1e-9)
    for each in (solution, pickle.loads(pickle.dumps(solution))):
        assert each.resampled([200])["b"] == pytest.approx(0.1e6 / S, rel=1e-6)
    assert solution._peaks(np.array([2]))[0] == pytest.approx(0.3)
    assert not solution._warnings


def test_a_threshold_that_a_jump_would_undo_holds_until_the_integral_has_caught_up():
    """x = I f/2 + f/2. It reaches 2 at t = 3, and then f = exp(3 - t) until that is 0.5."""
    text = "derivative CF\nD^0.5 x = if(x < 2, 1, 0.5); x(0) = 0"
    t = np.array([2, 3.5, 5])
    exact = [1.5, 2, 2 + (5 - 3 - np.log(2)) / 4]
    assert solve(text, times=t)["x"] == pytest.approx(exact, rel=1e-7)


def test_a_threshold_in_an_equation_with_several_derivatives():
    text = "y' + D^0.5 y = if(y > level, -1, 1); level = 1; y(0) = 0"
    free = solve(text, {"level": 9}, times=[2])["y"][0]
    assert solve(text, times=[2, 3, 20])["y"] == pytest.approx([free, 1, 1], rel=1e-7)


def test_a_threshold_that_moves_with_another_held_state():
    text = "x' = if(x > 1, -1, 1); z' = if(z > x/2, -2, 1); x(0) = 0, z(0) = 1"
    assert solve(text, times=[0.8, 5]).y == pytest.approx(np.array([[0.8, 1], [0.4, 0.5]]))


@pytest.mark.parametrize("a", [1.01, 1.3, 1.7])
def test_above_order_1_a_state_swings_ever_faster_and_is_then_held(a):
    text = "D^a y = if(y > 0, -1, 1) + t/5; a = 1; y(0) = 0, y'(0) = 0"
    assert solve(text, {"a": a}, times=[4, 6])["y"] == pytest.approx([0, 0.2 / gamma(2 + a)])
    swinging = solve(text, {"a": a}, initial={"y": 0.01}, times=np.linspace(0, 4, 401))["y"]
    assert swinging[-1] == 0
    assert (swinging.min() < -1e-4) == (a > 1.1)


def test_dry_friction_sticks_and_slips():
    text = "v' = t - 2*sign(v); v(0) = 1; time 0 to 4"
    t = np.array([0.3, 1, 1.9, 3, 4])
    exact = np.select([t < 2 - np.sqrt(2), t < 2], [1 - 2 * t + t**2 / 2, 0], (t - 2) ** 2 / 2)
    assert error(solve(text, times=t)["v"], exact) < 1e-6


def test_a_threshold_that_moves_and_is_not_straight():
    text = "D^a x = if(x^2 + x > 2 + sin(t), -9, 9); a = 1; x(0) = 0; time 0 to 9"
    t = np.array([2, 5, 9])
    for a in (0.5, 1):
        exact = (np.sqrt(9 + 4 * np.sin(t)) - 1) / 2
        assert error(solve(text, {"a": a}, times=t)["x"], exact) < 1e-6


def test_each_group_runs_out_in_its_own_time():
    text = """
    index i = 1 to 5
    order 0.8
    S[i] -> V[i] : if(S[i] > 0, 10, 0)
    S[i](0) = 20*min(i, 4), V[i](0) = 0
    """
    t = np.linspace(0, 30, 11)
    left = np.maximum(20 * np.array([[1], [2], [3], [4], [4]]) - 10 * t**0.8 / gamma(1.8), 0)
    assert error(solve(text, times=t)["S"], left) < 1e-6


def test_doses_that_need_both_people_and_stock():
    text = """
    rate = if(S > 0 and stock > 0, 5, 0)
    S' = 1 - rate; stock' = -rate; S(0) = 8, stock(0) = 14
    """
    solution = solve(text, times=[1, 4, 10])
    assert solution.y == pytest.approx(np.array([[4, 0, 4], [9, 2, 0]]), abs=1e-6)


@pytest.mark.parametrize("a", [1, 0.7])
def test_a_delay_and_an_event_see_the_blend_of_a_held_output(a):
    text = """
    v = if(S > 0, 5, 0); D^a S = 1 - v; D^a given = v; D^a protected = v(t - 2)
    history S = 0; when v < 2: found = t; out = found
    a = 1, found = 0; S(0) = 4, given(0) = 0, protected(0) = 0
    """
    solution = solve(text, {"a": a}, times=[9, 11])
    assert solution["given"][0] == pytest.approx(4 + 9**a / gamma(1 + a), rel=1e-7)
    assert solution["protected"][1] == pytest.approx(solution["given"][0], rel=1e-7)
    (event,) = solution.events
    around = solution.resampled([event.time - 1e-4, event.time + 1e-4])["v"]
    assert around[0] > 2 > around[1]


@pytest.mark.parametrize("a", [1, 0.8])
def test_doses_that_one_group_leaves_go_to_the_next(a):
    text = """
    first = if(A > 0, 5, 0); second = if(B > 0, 5 - first, 0)
    D^a A = 1 - first; D^a B = 1 - second; D^a y = second; a = 1; A(0) = 4, B(0) = 5, y(0) = 0
    """
    expected = [0, 0, 5 + 10**a / gamma(1 + a)]
    assert solve(text, {"a": a}, times=[10]).y.ravel() == pytest.approx(expected, abs=1e-6)


def test_doses_in_proportion_leave_the_past_alone():
    text = """
    share = if(A + B > 0, 5/(A + B), 0); A' = 1 - share*A; B' = 1 - share*B
    A(0) = 10, B(0) = 20
    """
    solution = solve(text, times=[0, 3, 10.2])
    assert solution.y[:, 0].tolist() == [10, 20]
    assert solution.y.sum(axis=0) == pytest.approx([30, 21, 0], abs=1e-6)


def test_an_event_at_the_very_end_of_a_hold_under_a_direct_term():
    text = "derivative CF\nD^0.5 y = 0.5 - if(y > 0, 1, 0); y(0) = 0; at 3: y = y + 0.1"
    assert solve(text, times=[3])["y"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", [31, 32, 61, 62, 64, 74])
def test_groups_that_share_a_stock_agree_with_small_fixed_steps(seed):
    assert hunt_stock.verdict(seed)[0] == "agree"


def test_events_see_a_held_state_as_exactly_on_its_threshold():
    text = (
        DOSES + "n' = 0; n(0) = 0; when S <= 0: n = n + 1; when S < 0: n = 99; at 40: S = S + 100"
    )
    solution = solve(text, times=[39, 40, 90])
    assert solution["n"].tolist() == [1, 1, 2]
    assert solution["S"].tolist() == [0, 100, 0]
    assert solution["V"][-1] == pytest.approx(1100, rel=1e-7)


def test_a_switch_in_time_lets_go():
    text = "x' = if(t < 3, 1, -1) - if(x > 1, 2, 0); x(0) = 0"
    assert solve(text, times=[2, 3, 5])["x"] == pytest.approx([1, 1, -1], rel=1e-7)


def test_a_switch_at_the_very_end_that_has_no_solution_is_an_error():
    text = "derivative ABC\nD^0.5 y = if(t < 5, -0.1, 10)*y; y(0) = 1"
    with pytest.raises(fracdsl.SolveError, match="no solution beyond t = 5"):
        solve(text, until=5)


@pytest.mark.parametrize("seed", [2, 9, 15])
def test_random_models_agree_with_a_plain_solver(seed):
    assert hunt_hybrid.verdict(seed)[0] == "agree"
