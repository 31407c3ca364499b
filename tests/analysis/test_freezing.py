"""Rates that vary in time are frozen for R0, equilibria and claims. Values are synthetic."""

from math import cos, exp

import pytest
from pytest import approx

import fracdsl
from fracdsl.analysis import reproduction_function
from tests.analysis.r0.textbook import parsed


def with_contact_rate(rate, more=""):
    """A model whose R0 is 10 times this rate."""
    return parsed(
        f"S -> I : ({rate})*S*I/1000; I -> S : I/10; S(0) = 900, I(0) = 100; b = 0.5; {more}"
    )


@pytest.mark.parametrize(
    ("rate", "at", "r0", "periodic"),
    [
        ("if(t < 20, b, 0.15*b)", None, 5, False),
        ("if(t < 20, b, 0.15*b)", 20, 0.75, False),
        ("if(t < 20, b, 0)", 30, 0, False),
        ("if(t > 20 and I < 50, b/2, b)", 30, 2.5, False),
        ("b*t", None, 0, False),
        ("b*max(0.1, 1 - t/10)", 5, 2.5, False),
        ("b*exp(-floor(t/7))", 8, 5 * exp(-1), False),
        ("b*(1 + 0.5*cos(t))", 3, 5 * (1 + 0.5 * cos(3)), True),
        ("b + 0.25*cos(t)", 3, 5 * (1 + 0.5 * cos(3)), True),
        ("if(mod(t, 7) < 5, b, b/2)", 13, 2.5, True),
        ("if(t - 7*floor(t/7) < 5, b, b/2)", 13, 2.5, True),
    ],
)
def test_r0_with_the_rates_frozen(rate, at, r0, periodic):
    analysis = fracdsl.analyze(with_contact_rate(rate), at=at)
    assert analysis.r0.value == approx(r0)
    assert (analysis.equilibria[0].stability == "unstable") == (r0 > 1)
    assert (analysis.frozen_at, analysis.periodic) == (at or 0, periodic)
    for shown in (str(analysis), analysis._repr_html_()):
        assert f"frozen at t = {at or 0}" in shown
        assert ("not the threshold" in shown) == periodic


def test_the_default_is_the_start_of_the_span():
    model = with_contact_rate("b*t/100", "time 50 to 60")
    assert fracdsl.analyze(model).r0.value == approx(2.5)
    assert "outside" in fracdsl.analyze(model, at=70).notes[1]


def test_a_time_for_constant_rates_gets_a_note():
    analysis = fracdsl.analyze(with_contact_rate("b"), at=3)
    assert analysis.frozen_at is None and "changes nothing" in analysis.notes[0]


def test_proofs_are_about_the_rates_as_they_vary():
    analysis = fracdsl.analyze(with_contact_rate("b", "S -> : if(t > 5, 1, 0)"))
    assert (analysis.r0.value, analysis.non_negativity.verdict) == (approx(5), "violated")
    analysis = fracdsl.analyze(with_contact_rate("b", "-> S : if(t > 5, S, 0)"))
    assert analysis.boundedness.verdict != "proved" and not analysis.conserved


def test_a_claim_fails_only_if_it_must_be_about_the_frozen_time():
    lockdown = with_contact_rate("if(t < 20, b, b/2)", "claim R0 = 10*b; claim R0 = 5*b")
    assert [claim.holds for claim in fracdsl.analyze(lockdown).claims] == [True, False]
    assert [claim.holds for claim in fracdsl.analyze(lockdown, at=30).claims] == [None, True]
    claims = "claim R0 = 10*b; claim R0 = 10*b*(2 + cos(t)); claim R0 = b*cos(t)"
    seasons = with_contact_rate("b*(2 + cos(t))", claims)
    assert [claim.holds for claim in fracdsl.analyze(seasons, at=1).claims] == [None, True, False]


def test_a_sweep_may_move_a_switch_past_the_start():
    with pytest.warns(fracdsl.FracWarning, match="frozen at the start"):
        function = reproduction_function(with_contact_rate("if(t < T, b, b/2)", "T = 20"))
    assert [function({"T": T}, {}) for T in (20, 0)] == approx([5, 2.5])
    with pytest.warns(fracdsl.FracWarning, match="not the threshold"):
        reproduction_function(with_contact_rate("b*(2 + cos(t))"))


def test_the_phases_of_the_sidarthe_model(shared_data):
    model = parsed((shared_data / "petab" / "giordano.frac").read_text())
    r0s = [fracdsl.analyze(model, at=day).r0.value for day in (0, 5, 30)]
    assert r0s == approx([2.38, 1.66, 0.99], abs=0.005)
