import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize

from fracdsl.analysis.equilibria.mixed_orders import count_roots
from fracdsl.analysis.equilibria.stability import routh_hurwitz
from tests.analysis.r0.textbook import SIR, analysed, of_kind


def roots_in_tenths(jacobian, tenths):
    """In w = s^(1/10) the determinant is the characteristic polynomial of a larger system."""
    firsts = np.cumsum([0, *tenths[:-1]])
    chain = np.eye(sum(tenths), k=1)
    chain[firsts + tenths - 1] = 0
    chain[np.ix_(firsts + tenths - 1, firsts)] = jacobian
    return np.linalg.eigvals(chain)


@given(st.integers(0, 2**32 - 1), st.lists(st.integers(1, 19), min_size=2, max_size=5))
def test_mixed_orders_against_a_polynomial(seed, tenths):
    generator = np.random.default_rng(seed)
    size = len(tenths)
    jacobian = generator.normal(size=(size, size)) - generator.uniform(0, 2) * np.eye(size)
    margins = np.abs(np.angle(roots_in_tenths(jacobian, np.array(tenths)))) - np.pi / 20
    assume(np.abs(margins).min() > 1e-6)
    assert count_roots(jacobian, np.array(tenths) / 10) == ((margins < 0).sum(), False)


@given(st.tuples(*[st.integers(-6, 6)] * 3))
def test_each_routh_hurwitz_conclusion_is_true(coefficients):
    test, roots = routh_hurwitz(*map(float, coefficients)), np.roots([1, *coefficients])
    critical = 2 / np.pi * np.abs(np.angle(roots)).min()
    low, high = {
        "unstable at every order": (0, 0),
        "stable at every order below 2": (2, 2),
        "stable at every order up to 1": (1, 2),
        "stable at every order below 1": (1, 1),
        "stable at every order below 2/3": (2 / 3, 2),
        "unstable at every order above 2/3": (0, 2 / 3),
    }.get(test.conclusion, (0, 2))
    differences = (roots[0] - roots[1]) * (roots[0] - roots[2]) * (roots[1] - roots[2])
    assert test.discriminant == pytest.approx((differences**2).real, abs=1e-6)
    assert low - 1e-4 <= critical <= high + 1e-4


@pytest.mark.parametrize(
    ("order", "stability"), [(0.9, "stable"), (1, "marginal"), (1.1, "unstable")]
)
def test_a_centre_depends_on_the_order(order, stability):
    analysis = analysed(
        f"D^{order} x = x - x*y/2; D^{order} y = x*y/5 - y; "
        "x(0) = 1, y(0) = 1, x'(0) = 0, y'(0) = 0"
    )
    assert [(e.state, e.stability) for e in analysis.equilibria] == [
        ({"x": 0, "y": 0}, "unstable"),
        ({"x": 5, "y": 2}, stability),
    ]


@pytest.mark.parametrize(("order", "stability"), [(0.99, "stable"), (0.995, "unstable")])
def test_lorenz_has_negative_equilibria_and_its_published_critical_order(order, stability):
    text = """D^a x = 10*(y - x); D^a y = x*(28 - z) - y; D^a z = x*y - 8/3*z
    a = 1; x(0) = 1, y(0) = 1, z(0) = 1"""
    left, origin, right = analysed(text, a=order).equilibria
    assert (left.state["x"], origin.state["x"], right.state["x"]) == pytest.approx(
        (-(72**0.5), 0, 72**0.5)
    )
    assert (left.stability, origin.stability) == (stability, "unstable")
    assert left.critical_order == pytest.approx(0.9941, abs=5e-5)


def test_the_threshold_is_marginal_and_both_sides_are_told_apart():
    assert [e.stability for e in analysed(SIR, beta=0.03).equilibria] == ["marginal"]
    assert [e.stability for e in analysed(SIR, beta=0.03 * (1 - 1e-8)).equilibria] == ["stable"]
    assert [e.stability for e in analysed(SIR, beta=0.03 * (1 + 1e-8)).equilibria] == [
        "unstable",
        "stable",
    ]


def test_a_conserved_total_is_no_instability():
    text = "S' = g*I - b*S*I; I' = b*S*I - g*I; b = 0.5, g = 0.2; S(0) = 0.9, I(0) = 0.1"
    (endemic,) = of_kind(analysed(text), "endemic")
    assert endemic.state == pytest.approx({"S": 0.4, "I": 0.6})
    assert (endemic.stability, endemic.neutral, endemic.critical_order) == ("stable", 1, 2)
    assert endemic.eigenvalues == pytest.approx((0, -0.3))
    assert [e.stability for e in analysed(text, b=0.1).equilibria] == ["stable"]


def test_running_totals_do_not_hide_an_equilibrium():
    (endemic,) = of_kind(analysed(SIR + "C' = beta*S*I; C(0) = 0"), "endemic")
    assert (endemic.growing, endemic.stability) == (("C",), "stable")
    assert endemic.state == pytest.approx({"S": 0.6, "I": 47 / 15})


def test_rates_that_cancel_at_different_orders_keep_the_lowest():
    """By the final value theorem, Y(s) = (s^0.9 y0/s + ...)/det gives y -> y0, x -> y0 m/k."""
    analysis = analysed(
        "D^0.9 x = m*y - k*x; D^0.4 y = k*x - m*y; k = 1, m = 2; x(0) = 3, y(0) = 5"
    )
    assert [(e.state, e.stability) for e in analysis.equilibria] == [({"x": 10, "y": 5}, "stable")]
    assert not analysis.conserved and any("orders differ" in note for note in analysis.notes)


def test_no_verdict_where_there_is_no_derivative():
    analysis = analysed(SIR.replace("S*I", "S*sqrt(I)"))
    assert analysis.r0 is None
    assert [(e.kind, e.stability) for e in analysis.equilibria] == [
        ("disease-free", None),
        ("endemic", "stable"),
    ]


def test_a_slow_eigenvalue_is_not_lost_beside_a_fast_one():
    (origin,) = analysed("x' = -1e8*x + 1e8*y; y' = 1e-8*x + 1e-8*y").equilibria
    assert (origin.stability, origin.unstable_roots) == ("unstable", 1)
    assert origin.eigenvalues == pytest.approx((2e-8, -1e8), rel=1e-9)


def test_a_slow_gain_beside_a_fast_exchange_is_no_conserved_total():
    analysis = analysed("x' = 1e6*y - 1e6*x + 1e-8*x; y' = 1e6*x - 1e6*y; x(0) = 1, y(0) = 1")
    assert [(e.state, e.stability) for e in analysis.equilibria] == [({"x": 0, "y": 0}, "unstable")]
    assert not analysis.conserved and analysis.boundedness.verdict != "proved"


@pytest.mark.parametrize(("order", "stability"), [(0.99, "stable"), (1, "marginal")])
def test_a_double_pair_stays_on_the_axis(order, stability):
    """The characteristic polynomial is (x^2 + 1)^2."""
    (origin,) = analysed("D^q a = b; D^q b = c; D^q c = d; D^q d = -a - 2*c", q=order).equilibria
    assert (origin.stability, origin.unstable_roots) == (stability, 0)
    assert origin.eigenvalues == pytest.approx((1j, 1j, -1j, -1j), abs=1e-14)


@pytest.mark.parametrize(("most_states", "count"), [(120, 2), (1, None)])
def test_unstable_roots_are_counted_in_full_or_not_at_all(monkeypatch, most_states, count):
    monkeypatch.setattr("fracdsl.analysis.equilibria.mixed_orders._MOST_STATES", most_states)
    (origin,) = analysed("D^0.5 x = 2*y - x; D^0.9 y = 2*x - y; z' = z").equilibria
    assert (origin.stability, origin.unstable_roots) == ("unstable", count)
    assert ("at least 1 root" in origin.reason) == (count is None)


def test_a_huge_slope_excuses_no_rate():
    analysis = analysed("x' = 1 - x^1000 - 0.3*x^333 - y; y' = x - 0.7*y; x(0) = 1, y(0) = 1")
    roots = [
        optimize.brentq(lambda x: 1 - x**1000 - 0.3 * x**333 - x / 0.7, *bracket)
        for bracket in [(-1.1, -0.9), (0, 1)]
    ]
    assert [one.state["x"] for one in analysis.equilibria] == pytest.approx(roots, rel=1e-10)


def test_equilibria_that_differ_only_in_a_small_state_are_both_listed():
    analysis = analysed("x' = 1e9 - x; y' = y*(1 - y); x(0) = 1, y(0) = 1")
    found = [(one.state["y"], one.formulas["y"], one.stability) for one in analysis.equilibria]
    assert found == [(0, 0, "unstable"), (1, 1, "stable")]


@pytest.mark.parametrize("cap", ["min(w, y)", "min(y, w)", "min(w, 1e6*y)", "min(1e-9*w, y)"])
def test_no_verdict_on_a_kink_between_states_at_zero(cap):
    text = f"w' = x - w - 4*{cap}; x' = -x; y' = w + 4*{cap} - y; w(0) = 1, x(0) = 1, y(0) = 1"
    (origin,) = analysed(text).equilibria
    assert origin.stability is None and "no derivative" in origin.reason
