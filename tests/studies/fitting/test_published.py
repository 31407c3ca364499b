"""Fits to real data, against values that were computed independently."""

import re

import pytest
from pytest import approx

import fracdsl
from fracdsl.errors import FracWarning
from tests.studies.fitting.support import values


@pytest.fixture
def school(cases, shared_data):
    model, data = cases / "fit" / "school.frac", shared_data / "school_flu_1978.csv"
    return lambda free: fracdsl.fit(model, data, free, "I=in_bed", start_date="1978-01-21")


def test_school_at_order_1(school):
    result = school("beta,gamma")
    assert values(result) | {"rmse": result.rmse} == approx(
        {"beta": 1.66923, "gamma": 0.44345, "rmse": 17.1588}, 2e-5
    )


def test_school_with_a_free_order(school):
    result = school("beta,gamma,a")
    assert values(result) == approx({"beta": 1.65119, "gamma": 0.43274, "a": 1.03872}, rel=2e-5)
    assert [e.stderr for e in result.estimates.values()] == approx(
        [0.0252, 0.0155, 0.0247], abs=5e-5
    )
    assert (result.rmse, result.order_one.rmse) == approx((15.4168, 17.1588), rel=1e-5)
    assert not result.order_one.free_order_supported


def test_portugal(cases, shared_data):
    model, data = (
        fracdsl.load(cases / "fit" / "portugal.frac"),
        shared_data / "covid_portugal_2020.csv",
    )
    plain, result = (fracdsl.fit(model, data, free, "cases=C") for free in ("beta", "beta,a"))
    assert (plain.estimates["beta"].value, plain.rmse) == approx((1.63864, 264.694), rel=2e-5)
    assert values(result) | {"rmse": result.rmse} == approx(
        {"beta": 2.54765, "a": 0.77538, "rmse": 137.438}, 2e-5
    )
    assert result.order_one.rmse == approx(plain.rmse)
    assert result.order_one.free_order_supported


def test_portugal_with_an_order_for_each_state(cases, shared_data):
    orders = [f"a_{state}" for state in "SEIPH"]
    text = re.sub(r"D\^a (\w)", r"D^a_\1 \1", (cases / "fit" / "portugal.frac").read_text())
    model = fracdsl.parse(
        text.replace("a = 1 in [0.5, 1]", ", ".join(f"{a} = 1 in [0.5, 1]" for a in orders))
    )
    with pytest.warns(FracWarning, match="do not determine .*a_P"):
        result = fracdsl.fit(
            model, shared_data / "covid_portugal_2020.csv", ["beta", *orders], "cases=C"
        )
    assert result.rmse <= 134.09
    assert result.estimates["a_S"].status == "ok"


def test_notifications_in_pakistan_do_not_determine_the_order(shared_data):
    reporting = """
    notified = top/(1 + exp(-speed*(t - half)))*epsilon*L
    top = 0.6 in [0, 1], speed = 0.5 in [0, 5], half = 2005 in [1995, 2020]
    """
    model = fracdsl.parse(
        fracdsl.load("tb_slitr").source.replace("time 2002", "time 2000") + reporting
    )
    result = fracdsl.fit(
        model,
        shared_data / "who_tb_pakistan.csv",
        "beta,alpha,top,speed,half",
        "notified=c_newinc",
        params={"Lambda": 6e6},
        initial={"S": 1.5e8, "L": 2e6, "I": 6e5},
        likelihood="negative-binomial",
    )
    order, half = result.estimates["alpha"], result.estimates["half"]
    assert order.status == "weak" and order.interval[0] < 0.5 and order.interval[1] > 1.5
    assert not result.order_one.free_order_supported
    assert 2003 < half.interval[0] < half.interval[1] < 2006
