import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fracdsl
from fracdsl.analysis import reproduction_function
from tests.analysis.r0.textbook import CASES, SIR, analysed, of_kind, parsed


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.booleans())
def test_random_networks_against_their_own_matrices(seed, stages, as_flows):
    """The names say nothing, and the numbers are typed into the rates."""
    generator = np.random.default_rng(seed)
    moves = (
        generator.integers(1, 9, (stages, stages)) * (generator.random((stages, stages)) < 0.5) / 10
    )
    moves = (moves + 0.1 * np.eye(stages, k=1)) * (1 - np.eye(stages))
    exits, contact, shares = generator.integers(1, 9, (3, stages)) / 10
    force = " + ".join(f"{contact[j]}*z{j}" for j in range(stages))
    flows = [("", "u", "2"), ("u", "", "0.5*u")]
    for i in range(stages):
        flows += [("u", f"z{i}", f"{shares[i]}*u*({force})"), (f"z{i}", "", f"{exits[i]}*z{i}")]
        flows += [(f"z{i}", f"z{j}", f"{moves[i, j]}*z{i}") for j in np.flatnonzero(moves[i])]
    states = ["u", *(f"z{i}" for i in range(stages))]
    lines = [f"{a} -> {b} : {rate}" for a, b, rate in flows]
    if not as_flows:
        sides = {
            s: [f"{'+' if s == b else '-'} {rate}" for a, b, rate in flows if s in (a, b)]
            for s in states
        }
        lines = [f"{state}' = {' '.join(terms)}" for state, terms in sides.items()]
    analysis = analysed("\n".join(lines + [f"{state}(0) = 1" for state in states]))
    F, V = 4 * np.outer(shares, contact), np.diag(exits + moves.sum(axis=1)) - moves.T
    order = [int(name[1:]) for name in analysis.r0.infected]
    assert approx(F[np.ix_(order, order)]) == analysis.r0.F
    assert approx(V[np.ix_(order, order)]) == analysis.r0.V
    r0 = np.trace(F @ np.linalg.inv(V))
    assert (analysis.r0.value, float(analysis.r0.formula)) == approx((r0, r0))
    assert [e.state["u"] for e in of_kind(analysis, "endemic")] == approx(
        [4 / r0] * int(r0 > 1 + 1e-9)
    )


def test_the_disease_free_state_follows_the_initial_values():
    model = fracdsl.parse(CASES["a vaccine that wanes or takes, once"].text)
    analysis = fracdsl.analyze(model, initial={"S": 0.2, "V": 0.8})
    assert analysis.r0.disease_free == approx({"S": 0.41, "I": 0, "R": 0.6, "V": 0})
    assert [e.isolated for e in analysis.equilibria] == [False]
    assert fracdsl.analyze("sir", initial={"I": 300}).r0.disease_free == {"S": 1000, "I": 0, "R": 0}
    assert fracdsl.analyze("sir", initial={"S": 300}).r0.value == approx(2.5 * 0.301)


@pytest.mark.parametrize(("start", "r0"), [(5, 10 / 7), (0.5, 0)])
def test_a_population_that_may_die_out(start, r0):
    model = fracdsl.parse(
        "S' = S*(S/2 - 1)*(1 - S/10) - b*S*I; I' = b*S*I - 0.7*I; b = 0.1; S(0) = 3, I(0) = 1"
    )
    assert fracdsl.analyze(model, initial={"S": start}).r0.value == approx(r0)
    assert reproduction_function(model)({}, {"S": start}) == approx(r0)


def test_new_and_infected_are_followed():
    text = CASES["cholera"].text
    plain = analysed(text)
    marked = analysed(
        text.replace("I' = a*B/(K + B)*S + b*S*I", "I' = new(a*B/(K + B)*S + b*S*I)").replace(
            "e*I", "new(e*I)"
        )
    )
    assert any("e*I" in note and "new()" in note for note in plain.notes)
    assert marked.r0.value == approx(max(np.roots([1, -0.5, -0.5 * 0.01 / 0.33 * 10 / 0.2])))
    assert (marked.r0.new_inferred, marked.r0.infected_inferred) == (False, True)
    predator = "x' = x*(1 - x) - x*y; y' = x*y/2 - y/5; x(0) = 1, y(0) = 1"
    assert "`infected y`" in analysed(predator).notes[0]
    assert analysed(predator + "; infected y").r0.value == approx(2.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SIR.replace("I' = ", "I' = 0.1 + "), "has the term 0.1"),
        (SIR.replace(" - (g + mu)*I", " - 0*g"), "nobody ever leaves I"),
        (SIR.replace("- mu*S", "+ mu*S"), "S has no bound"),
        (SIR.replace("I' = ", "I' = I + "), "such as new(I)"),
        (CASES["SEIRS"].text + "; infected I", "Add E to `infected`"),
    ],
)
def test_a_failed_condition_is_explained(text, words):
    analysis = analysed(text)
    assert analysis.r0 is None
    assert any(words in note for note in analysis.notes), analysis.notes


def test_without_values_there_are_formulas_and_no_numbers():
    result = analysed(SIR.splitlines()[0].replace("S'", "D^a S").replace("I'", "D^a I")).to_dict()
    assert (result["r0"]["value"], result["r0"]["formula"]) == (None, "L*beta/(mu*(g + mu))")
    assert result["r0"]["sensitivity"]["g"] == {"value": None, "formula": "-g/(g + mu)"}
    assert [
        (e["kind"], e["state"], e["formulas"]["S"], e["stability"]) for e in result["equilibria"]
    ] == [
        ("disease-free", {}, "L/mu", None),
        ("endemic", {}, "(g + mu)/beta", None),
    ]
    assert result["r0"]["F"] is None and result["boundedness"]["bound"] is None


def test_a_number_is_given_whenever_it_needs_no_missing_value():
    assert of_kind(analysed(SIR.split("; S(0)")[0]), "endemic")[0].state == approx(
        {"S": 0.6, "I": 47 / 15}
    )
    closed = "S -> I : b*S*I/{}; I -> R : g*I; R -> S : w*R; b = 0.5, g = 0.2"
    by_share, by_number = (analysed(closed.format(size)) for size in ("(S + I + R)", "100"))
    assert (by_share.r0.value, by_number.r0.value) == (approx(2.5), None)
    assert not any(e.state for e in by_share.equilibria + by_number.equilibria)


def test_a_model_that_depends_on_time():
    text = SIR.replace("beta*", "beta*(1 + e*cos(t))*") + "e = 0.2"
    seasonal = analysed(text)
    assert (seasonal.autonomous, seasonal.r0.value) == (False, approx(1.2 * 50 / 3))
    assert seasonal.boundedness.bound == approx(10)
    unforced = analysed(text, e=0)
    assert (unforced.r0.value, unforced.frozen_at) == (approx(50 / 3), None)


def test_a_large_indexed_model_gets_values():
    analysis = analysed(
        """index i = 1 to 70
        S[i] -> I[i] : b*S[i]*(I[i] + I[mod(i, 70) + 1]/10); I[i] -> S[i] : g*I[i]
        b = 0.3, g = 0.1; S[i](0) = 1 - I[i](0); I[i](0) = 0.01"""
    )
    assert (analysis.r0.value, analysis.r0.formula) == (approx(3.3), None)
    assert of_kind(analysis, "endemic")[0].state["S[7]"] == approx(1 / 3.3)
    assert not analysis.equilibria_complete and "may be incomplete" in str(analysis)


@pytest.mark.parametrize("name", ["brusselator", "dosing", "relaxation", "sir", "tb_age"])
def test_every_form_of_the_result(name):
    analysis = fracdsl.analyze(name)
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["title"] == analysis.title
    assert analysis.title in str(analysis) and analysis.title in repr(analysis)
    assert "Boundedness" in analysis._repr_html_()


def test_bad_arguments():
    with pytest.raises(fracdsl.FracError, match="no parameter betta"):
        fracdsl.analyze("sir", params={"betta": 1})
    with pytest.raises(fracdsl.FracError, match="order of y is 3"):
        fracdsl.analyze("relaxation", params={"a": 3})
    with pytest.raises(ValueError, match="needs a model"):
        fracdsl.analyze(fracdsl.compile("sir"))


def test_the_function_for_sweeps_leaves_its_formula_where_that_does_not_apply():
    function = pickle.loads(pickle.dumps(reproduction_function(fracdsl.parse(SIR))))
    assert function({"L": 2}, {}) == approx(100 / 3)
    assert function({"L": 0, "mu": 0}, {"S": 3}) == approx(10)  # with I(0) = 1
    assert all(
        math.isnan(function(params, {}))
        for params in ({"mu": 0}, {"mu": -0.1}, {"g": -1}, {"beta": -1})
    )
    dengue = reproduction_function(fracdsl.parse(CASES["dengue with larvae"].text))
    assert dengue({"f": 0.1}, {}) == dengue({}, {"L": 0, "Sv": 0}) == 0
    assert math.isnan(reproduction_function(parsed(SIR.splitlines()[0]))({"L": 1}, {}))
