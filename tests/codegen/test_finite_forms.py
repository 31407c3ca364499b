"""Forms that overflow or are 0/0 as typed, against 400-digit arithmetic on the typed form."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracdsl
from tests.support import module_of, results, solve

FAR = [-1e5, -800, -400, -30, 0.3, 30, 400, 800, 1e5]
OVERFLOWING = [
    "exp(x)/(1 + exp(x))",
    "exp(-x)/(1 + exp(-x))^2",
    "log(1 + exp(x))",
    "log1p(exp(x))",
    "log10(2 + 10^x)",
    "log(cosh(x))",
    "(exp(x) - exp(-x))/(exp(x) + exp(-x))",
    "sinh(x)/cosh(x)",
    "exp(x)/sqrt(1 + exp(2*x))",
    "exp(-x)/(exp(-x) + exp(-x - 1))",
    "1/(1 + exp(-x))^0.002",
    "x*exp(x)/expm1(x)",
    "exp(x)*exp(1 - x)",
    "2^x/(1 + 2^x)",
    "x^120*exp(-x^2)",
    "x^200/(30^200 + x^200)",
]
REMOVABLE = {
    "x/(1 - exp(-x))": 0,
    "0.01*(x + 55)/(1 - exp(-(x + 55)/10))": -55,
    "(2.5 - 0.1*x)/(exp((25 - x)/10) - 1)": 25,
    "(exp(-2*x) - exp(-6))/(3 - x)": 3,
    "(1 - exp(-2*x))/(1 - exp(-3*x))": 0,
    "sin(x)/x": 0,
    "(sin(x)/x)^2": 0,
    "(1 - cos(x))/x^2": 0,
    "x/tanh(x)": 0,
    "x^2/sinh(x)^2": 0,
    "tan(x)/atan(x)": 0,
    "asin(x)/erf(x)": 0,
    "log(1 + 2*x)/x": 0,
    "log1p(x)/expm1(x)": 0,
    "log(x)/(x - 1)": 1,
}


def assert_exact(form, points, beside=0):
    module = module_of(f"x' = {form}")
    with mpmath.workdps(400):
        typed = form.replace("^", "**").replace("0.1*", "mpf('0.1')*")
        exact = eval(f"lambda x: {typed}", vars(mpmath).copy())
        for x in points:
            (rate,), _, ((slope,),) = results(module, 0, [x])
            there = mpmath.mpf(x) + mpmath.mpf(beside)
            size = abs(float(exact(there)))
            assert rate == pytest.approx(
                float(exact(there)), rel=1e-10, abs=1e-300 + 1e-13 * ("log" in form)
            ), x
            true_slope = float(mpmath.diff(exact, there, h=mpmath.mpf("1e-120")))
            assert slope == pytest.approx(true_slope, rel=1e-7, abs=1e-8 * size + 1e-300), x


@pytest.mark.parametrize("form", OVERFLOWING)
def test_a_finite_value_whose_parts_overflow(form):
    assert_exact(form, FAR)


@pytest.mark.parametrize("form", REMOVABLE)
def test_a_removable_singularity(form):
    distances = [0, 1e-14, -1e-9, 1e-5, -0.003, 0.0099, -0.0101, 0.11, -0.3]
    assert_exact(form, [REMOVABLE[form] + distance for distance in distances], beside="1e-60")


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(-3, 3)), min_size=4, max_size=4))
def test_random_quotients_of_exponentials(terms):
    a, b, c, d = (f"{weight}*exp({rate}*x)" for weight, rate in terms)
    assert_exact(f"log({a} + {b})/100 + ({a} + {c})/({a} + {c} + {d})", [-900, -2.5, 0.5, 900])


def test_the_exponential_may_have_a_name_and_a_subscript():
    text = """
        index i = 1 to 2
        e[i] = exp(i*x)
        odds = exp(k)
        share = odds/(1 + odds)
        x' = share*e[2]/(1 + e[1])^2
        k = 900
    """
    assert results(module_of(text), 0, [800])[0] == pytest.approx([1])


def test_the_parts_of_a_limit_may_have_names():
    text = "u = (x + 55)/10; rise = 1 - exp(-u); x' = (x + 55)/rise"
    rate, _, slope = results(module_of(text), 0, [-55])
    assert (rate[0], slope[0, 0]) == pytest.approx((10, 0.5))


def test_a_true_pole_stays_one():
    assert np.isinf(results(module_of("x' = x/(1 - exp(-x^2))"), 0, [0])[0][0])
    assert np.isinf(results(module_of("x' = (x + 1)/(1 - exp(-x))"), 0, [0])[0][0])


@pytest.mark.parametrize(
    ("text", "end"),
    [
        (
            "x' = -x*(0.01 + 0.02*exp(5*(t - 30))/(1 + exp(5*(t - 30)))); x(0) = 1; time 0 to 400",
            np.exp(-11.4),
        ),
        ("x' = v/(1 - exp(-v)); v' = 1; v(0) = 0, x(0) = 0; time 0 to 1", 1.2775046341),
        ("x' = v/d; d = 1 - exp(-v); v' = 1; v(0) = 0, x(0) = 0; time 0 to 1", 1.2775046341),
        ("x' = 1 + x*log(5/x)*0 + y*log(5/y); y' = 0; x(0) = 1, y(0) = 0; time 0 to 1", 2),
        (
            "x' = 1 - x*y/(x + y); y' = 1 - x*y/(x + y); x(0) = 0, y(0) = 0; time 0 to 2",
            2 - 2 / np.e,
        ),
    ],
)
def test_such_models_are_solved(text, end):
    assert solve(text)["x"][-1] == pytest.approx(end, rel=1e-7)


def test_a_rate_that_stays_undefined_is_still_refused():
    with pytest.raises(fracdsl.SolveError, match="not a number"):
        solve("x' = y/z; y' = 0; z' = 0; x(0) = 0, y(0) = 0, z(0) = 0; time 0 to 1")
