"""The verdict on the order, on synthetic weekly counts whose true order is known."""

import datetime
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize

import fracdsl
from fracdsl.errors import FracWarning
from fracdsl.studies.fitting import polishing
from tests.studies.fitting.support import POWER, TIMES, noise, relaxation, values

OUTBREAK = fracdsl.parse("""
D^a S = -beta*S*I/N
D^a I = beta*S*I/N - gamma*I
C' = beta*S*I/N
ever = N - S
N = 10000, beta = 0.2, gamma = 0.1, a = 1
S(0) = N - I(0), I(0) = 20, C(0) = 0
time 0 to 140
""")
DAYS = np.arange(7.0, 113.0, 7.0)
DECAY = {"t": TIMES / 2, "y": relaxation(TIMES / 2, 100, 0.4, 1.0) + noise(20)}


def weekly_by_scipy(beta, gamma):
    def rates(_t, y):
        infection = beta * y[0] * y[1] / 10000
        return [-infection, infection - gamma * y[1]]

    solved = integrate.solve_ivp(rates, (0, 112), [9980, 20], "DOP853", DAYS, rtol=1e-11, atol=1e-9)
    return -np.diff(solved.y[0], prepend=9980)


MEAN = weekly_by_scipy(0.2, 0.1)


def counts(seed, mean=MEAN):
    return np.random.default_rng(seed).poisson(mean)


def fit(cases, **options):
    return fracdsl.fit(OUTBREAK, {"t": DAYS, "cases": cases}, "beta,gamma,a", starts=1, **options)


def test_week_labels_and_running_totals_give_the_estimates_of_scipy():
    cases = counts(0)
    right = optimize.least_squares(lambda x: weekly_by_scipy(*x) - cases, [0.2, 0.1], xtol=1e-12).x
    mondays = [datetime.date(2020, 11, 2) + datetime.timedelta(weeks=week) for week in range(16)]
    weeks = [f"{monday:%G-W%V}" for monday in mondays]
    data = {"week": weeks, "new": cases, "sum": cases.cumsum()}
    for observed in ({"observe_change": "C=new"}, {"observe_total": "C=sum"}):
        result = fracdsl.fit(OUTBREAK, data, "beta,gamma", start_date=mondays[0], **observed)
        assert list(values(result).values()) == approx(right, rel=1e-5)
        assert "each at the end of its ISO week" in repr(result)


@pytest.mark.parametrize("quantity", ["C", "ever"])
@pytest.mark.parametrize("seed", range(3))
def test_a_running_total_that_is_fitted_as_levels_gets_no_verdict(quantity, seed):
    with pytest.warns(FracWarning, match="cumulative.*--observe-total"):
        result = fit(counts(seed).cumsum(), observe={quantity: "cases"})
    assert not result.order_one.free_order_supported
    assert "running total" in result.to_dict()["order_one"]["no_verdict"]
    assert "There is no verdict on the order" in repr(result)
    assert "support an order" not in repr(result)


def test_totals_that_are_not_whole_numbers_seldom_support_an_order():
    tests = [fit(counts(seed).cumsum() + 0.5, observe="C=cases").order_one for seed in range(10)]
    assert sum(test.p_value < 0.05 for test in tests) >= 3
    assert sum(test.free_order_supported for test in tests) <= 1


def test_a_running_total_that_is_fitted_as_counts_is_pointed_out():
    data = {"t": DAYS, "cases": counts(0).cumsum()}
    with pytest.warns(FracWarning, match="cumulative"):
        fracdsl.fit(OUTBREAK, data, "beta", observe_change="C=cases", starts=1)


def test_the_early_rise_of_the_infected_is_no_running_total():
    days = DAYS[:6]
    data = {"t": days, "I": counts(0, fracdsl.solve(OUTBREAK, times=days)["I"])}
    assert (np.diff(data["I"]) > 0).all()
    assert fracdsl.fit(OUTBREAK, data, "beta,a", starts=1).order_one.no_verdict == ""


@pytest.mark.parametrize("seed", range(3))
def test_a_true_order_is_found_in_running_totals(seed):
    mean = np.diff(fracdsl.solve(OUTBREAK, params={"a": 0.9}, times=DAYS)["C"], prepend=0)
    result = fit(counts(seed, mean).cumsum(), observe_total="C=cases", likelihood="poisson")
    assert result.order_one.free_order_supported
    assert result.estimates["a"].value == approx(0.9, abs=0.04)


def test_correlated_residuals_get_no_verdict():
    data = DECAY | {"y": DECAY["y"] + 6 * np.sin(TIMES / 2)}
    test = fracdsl.fit(POWER, data, "k,b", starts=1).order_one
    assert test.no_verdict == 'neighbouring residuals of "y" are alike'
    assert not test.free_order_supported


def test_overdispersed_counts_seldom_support_an_order():
    data_sets = np.random.default_rng(0).negative_binomial(5, 5 / (5 + MEAN), (6, len(MEAN)))
    results = [fit(cases, observe_change="C=cases", likelihood="poisson") for cases in data_sets]
    assert sum(result.order_one.p_value < 0.05 for result in results) >= 3
    assert sum(result.order_one.free_order_supported for result in results) <= 1


def test_a_fit_that_is_worse_than_a_constant_gets_no_verdict():
    data = {"t": TIMES, "y": 500 + noise(20)}
    with warnings.catch_warnings(action="ignore"):
        test = fracdsl.fit(POWER, data, "k=0.1:1,b", starts=1).order_one
    assert "less well than a constant" in test.no_verdict


def test_a_search_that_did_not_settle_gets_no_verdict(monkeypatch):
    monkeypatch.setattr(polishing, "_BASE_STEPS", 1)
    monkeypatch.setattr(polishing, "_STEPS_PER_VALUE", 0)
    with pytest.warns(FracWarning, match="had not settled"):
        test = fracdsl.fit(POWER, DECAY, "k,b", starts=1).order_one
    assert "had not settled" in test.no_verdict


@pytest.mark.parametrize(("low", "high"), [(0.5, 0.98), (1.02, 1.5)])
def test_a_range_that_leaves_out_order_1(low, high):
    result = fracdsl.fit(POWER, DECAY, {"k": None, "b": (low, high)}, starts=1)
    assert "leaves out order 1" in result.order_one.no_verdict
    assert low <= min(result.estimates["b"].interval) <= max(result.estimates["b"].interval) <= high


def test_support_stands_in_a_range_that_leaves_out_order_1():
    data = DECAY | {"y": relaxation(TIMES / 2, 100, 0.4, 0.7) + noise(20)}
    assert fracdsl.fit(POWER, data, "k,b=0.5:0.9", starts=1).order_one.free_order_supported
