"""Non-negativity and boundedness."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fracdsl
from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.intervals import Ranges
from fracdsl.symbolic.flatten import flatten
from tests.analysis.r0.textbook import SIR, analysed

START = "; x(0) = 1, y(0) = 1"


@pytest.mark.parametrize(
    ("rate", "verdict", "term"),
    [
        ("y - x", "proved", None),
        ("-if(x > 0, 1, 0)", "proved", None),
        ("(1 + sin(t))*y - x", "proved", None),
        ("(x + 2*y - y)/(1 + y)", "proved", None),
        ("y^2 - 2*y + 1", "proved", None),
        ("-min(x, 3)", "proved", None),
        ("1 - y", "violated", "-y"),
        ("sin(t) - x", "violated", "sin(t)"),
        ("-x*y - 0.001", "violated", "-0.001"),
        ("-x^0", "violated", "-x^0"),
        ("exp(y) - y", "undecided", "-y"),
        ("-min(x, y)", "proved", None),
        ("-x*log(x)", "proved", None),
        ("min(x, y - 1)", "violated", "min(x, y - 1)"),
        ("-x/(1 - exp(-x))", "violated", "-x/(1 - exp(-x))"),
        ("-x/(K + x); K = 0", "undecided", "-x/(K + x)"),
        ("-sin(x)/x", "undecided", "-sin(x)/x"),
        ("-x*gamma(x)", "undecided", "-x*gamma(x)"),
    ],
)
def test_the_rate_on_its_own_boundary(rate, verdict, term):
    signs = analysed(f"x' = {rate}; y' = -y{START}").non_negativity
    assert (signs.verdict, signs.boundaries[0].term) == (verdict, term)


def test_a_share_needs_a_value_or_bounds():
    text = "x' = (1 - p)*y - x; y' = -y"
    assert analysed(text).non_negativity.verdict == "undecided"
    assert analysed(text + "; p = 0.3").non_negativity.verdict == "proved"
    assert analysed(text + "; p = 0.3", p=1.5).non_negativity.verdict == "violated"


def test_the_boundary_test_proves_nothing_above_order_one_or_from_a_negative_start():
    assert fracdsl.analyze("relaxation", params={"a": 1.5}).non_negativity.verdict == "undecided"
    assert fracdsl.analyze("relaxation", initial={"y": -1}).non_negativity.verdict == "violated"


@pytest.mark.parametrize(
    ("text", "verdict", "bound", "term"),
    [
        (SIR, "proved", 10, None),
        (SIR.replace("S(0) = 1", "S(0) = 50"), "proved", 51, None),
        (SIR.replace("I' = beta", "I' = 2*beta"), "undecided", None, "2*beta*S*I"),
        ("x' = -x*y; y' = x*y" + START, "proved", 2, None),
        ("x' = -x*y; y' = 2*x*y" + START, "proved", 3, None),
        ("x' = 4 - 2*x; y' = 30*x - y" + START, "proved", 62, None),
        ("x' = x*(5 - x); y' = -y" + START, "proved", 6, None),
        ("x' = 2 - x*y; y' = x*y" + START, "violated", None, "2"),
        ("x' = 0.1*x; y' = -y" + START, "violated", None, "0.1*x"),
        ("x' = t*x - x^2; y' = -y" + START, "undecided", None, "t*x"),
        ("D^0.5 x = -x*y; D^0.9 y = x*y" + START, "undecided", None, None),
    ],
)
def test_the_total(text, verdict, bound, term):
    total = analysed(text).boundedness
    assert (total.verdict, total.bound, total.term) == (
        verdict,
        bound and pytest.approx(bound),
        term,
    )


@pytest.mark.parametrize(
    ("loss", "gain"),
    [
        ("(g + 0.2)*x", "g*x + 0.2*x"),
        ("(g + c)*x", "(c + g)*x"),
        ("g*x*y + (1 - g)*x*y", "x*y"),
        ("(1 + sin(t))*c*x*y", "c*x*y + c*sin(t)*x*y"),
        ("x*y/N", "x*y/(y + x)"),
        ("x*sqrt(y)", "x*y^0.5"),
        ("x*(1 - exp(-y))", "x - x*exp(-y)"),
    ],
)
def test_terms_cancel_however_they_are_written(loss, gain):
    names = "g = 0.4/(1 + exp(5 - t)); c = 0.2; N = x + y"
    total = analysed(f"x' = -({loss}); y' = {gain}; {names}{START}").boundedness
    assert (total.verdict, total.bound) == ("proved", pytest.approx(2))


@pytest.mark.parametrize("values", ["", "; A = 3, c = 0.2, mu = 0.1"])
def test_a_rate_in_time_cancels_inside_a_sum_while_a_season_stays_whole(values):
    text = """x' = A - (g + c + mu)*x - (1 + sin(t))*x*y; y' = (g + c)*x - mu*y
    g = 0.4/(1 + exp(5 - t))"""
    total = analysed(text + values + START).boundedness
    assert (total.verdict, total.bound) == ("proved", pytest.approx(30) if values else None)
    assert "g" not in map(str, total.rate.free_symbols)


@pytest.mark.parametrize(
    "rates",
    [
        "x' = y - 5*x*y; y' = 5*x*y + 0.1*x*y - y",
        "x' = y - 2*x*y - 3*x*y; y' = 5*x*y + 0.1*x*y - y",
        "x' = y - (t + 5)*x*y; y' = t*x*y + 5*x*y + 0.1*x*y - y",
    ],
)
def test_the_blame_goes_to_the_gain_and_not_to_a_transfer(rates):
    total = analysed(rates + START).boundedness
    assert (total.verdict, total.term) == ("undecided", "0.1*x*y")


def test_a_narrow_bump_is_no_conserved_total():
    analysis = analysed("x' = -x*y + exp(-(y - 500)^2); y' = x*y; x(0) = 600, y(0) = 1")
    assert not analysis.conserved and analysis.boundedness.verdict == "undecided"


def _joined(parts):
    forms = [
        "({} + {})",
        "({} - {})",
        "({}*{})",
        "({}/{})",
        "min({}, {})",
        "if({0} < {1}, {1}, x)",
        "({0}/({0} + {1}))",
    ]
    calls = [
        "exp(-{})",
        "abs({})",
        "({})^2",
        "({})^3",
        "sqrt({})",
        "({})^(-1)",
        "tanh({})",
        "sin({})",
        "mod({}, 2)",
    ]
    return st.builds(str.format, st.sampled_from(forms + calls), parts, parts)


@given(st.recursive(st.sampled_from(["x", "y", "t", "k"]), _joined, max_leaves=6))
def test_a_range_holds_every_value(text):
    equations = Equations(flatten(fracdsl.parse(f"x' = {text}; y' = k; k = -1.5" + START)))
    low, high = Ranges(equations, equations.defaults)(equations.rates[0])
    samples = 10 ** np.random.default_rng(0).uniform(-3, 2, (3, 200))
    points = equations.points(samples[:2], equations.defaults)
    points[2] = samples[2]
    values = equations.tape(equations.rates[:1]).values(points)
    values = values[np.isfinite(values)]
    assert ((low - 1e-12 <= values) & (values <= high + 1e-12)).all()
