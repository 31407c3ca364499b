"""R0 is for the wholly susceptible population, however it is written. Values are synthetic."""

from math import sqrt

import pytest
from pytest import approx

import fracdsl
from fracdsl.analysis import reproduction_function
from tests.analysis.r0.textbook import analysed, of_kind, parsed
from tests.support import quietly

VALUES = "; b = 0.3, g = 0.1, N = 1000"
SI = "S' = -b*S*I/N; I' = b*S*I/N - g*I; "
SIR = SI + "R' = g*I; "
START = "S(0) = 700, I(0) = 100, R(0) = 200"

# Each has R0 = b/g = 3, and at the start 700 of its 1,000 people are susceptible.
SPELLINGS = {
    "equations": SIR + START,
    "flows": "S -> I : b*S*I/N; I -> R : g*I; " + START,
    "S(0) as a formula": SIR + "S(0) = N - I(0) - R(0), I(0) = 100, R(0) = 200",
    "named initial values": SIR + "S(0) = S0, I(0) = I0, R(0) = 0, S0 = 700, I0 = 300",
    "no R": SI + "S(0) = 700, I(0) = 300",
    "R as a remainder": SI + "R = N - S - I; S(0) = 700, I(0) = 100",
    "S as a remainder": "I' = b*(N - I - R)*I/N - g*I; R' = g*I; I(0) = 100, R(0) = 200",
    "a share as a remainder": "I' = b*(1 - (I + R)/N)*I - g*I; R' = g*I; I(0) = 100, R(0) = 200",
    "a remainder beside the vaccinated": "I' = b*(N - I - V)*I/N + 0.5*b*V*I/N - g*I; "
    "V' = -0.5*b*V*I/N; I(0) = 300, V(0) = 0",
    "a count of cases": SIR + "C' = b*S*I/N; C(0) = 100, " + START,
    "a latent state": "S -> E : b*S*I/N; E -> I : 0.2*E; I -> R : g*I; "
    "S(0) = 700, E(0) = 60, I(0) = 40, R(0) = 200",
    "cases who infect nobody": "S' = -2*b*S*I/N; I' = b*S*I/N - g*I; A' = b*S*I/N - g*A; "
    "S(0) = 700, I(0) = 100, A(0) = 200",
    "relapse beside a remainder": "I' = b*(N - I - R)*I/N + R - 2*g*I; R' = 2*g*I - 2*R; "
    "I(0) = 100, R(0) = 200",
    "SIS": "S -> I : b*S*I/N; I -> S : g*I; S(0) = 700, I(0) = 300",
    "two groups": "S1 -> I1 : b*S1*(I1 + I2)/N; S2 -> I2 : b*S2*(I1 + I2)/N; I1 -> : g*I1; "
    "I2 -> : g*I2; S1(0) = 300, I1(0) = 200, S2(0) = 400, I2(0) = 100",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_all_results_agree_however_the_population_is_written(spelling):
    model = parsed(SPELLINGS[spelling] + VALUES + "; claim R0 = b/g; claim R0 = 0.7*b/g")
    analysis = fracdsl.analyze(model)
    r0 = analysis.r0
    assert (r0.value, r0.effective) == approx((3, 2.1))
    assert [claim.holds for claim in analysis.claims] == [True, False]
    assert "effective" in analysis.claims[1].reason
    assert (r0.sensitivity["b"].value, r0.sensitivity["g"].value) == approx((1, -1))
    assert reproduction_function(model)({"b": 0.5}, {}) == approx(5)
    assert of_kind(analysis, "disease-free")[0].stability == "unstable"
    assert not any("R0 is for" in note for note in analysis.notes)


@pytest.mark.parametrize(("b", "stability"), [(0.49, "stable"), (0.51, "unstable")])
def test_infection_persists_exactly_when_r0_is_above_1(b, stability):
    model = parsed(
        f"S' = -b*S*I + g*I; I' = b*S*I - g*I; b = {b}, g = 0.5; S(0) = 0.8, I(0) = 0.2\n"
        "time 0 to 5000"
    )
    analysis = fracdsl.analyze(model)
    assert analysis.r0.value == approx(b / 0.5)
    assert of_kind(analysis, "disease-free")[0].stability == stability
    assert fracdsl.solve(model)["I"][-1] == approx(max(0, 1 - 0.5 / b), abs=1e-6)


def test_hosts_and_vectors_each_take_back_their_own():
    model = parsed(
        """Sh -> Ih : a*Sh*Iv/H; Ih -> Rh : g*Ih; Sv -> Iv : c*Sv*Ih/H; Iv -> Sv : m*Iv
        a = 0.2, c = 0.3, g = 0.1, m = 0.25, H = 100
        Sh(0) = 80, Ih(0) = 5, Rh(0) = 15, Sv(0) = 450, Iv(0) = 50"""
    )
    r0 = fracdsl.analyze(model).r0
    assert r0.disease_free == {"Sh": 100, "Ih": 0, "Rh": 0, "Sv": 500, "Iv": 0}
    assert (r0.value, r0.effective) == approx((sqrt(2.4 * 5), sqrt(2.4 * 0.8 * 4.5)))
    assert reproduction_function(model)({}, {"Iv": 150}) == approx(sqrt(2.4 * 6))


def test_bacteria_are_not_added_to_the_people():
    r0 = analysed(
        """S' = -b*S*B; I' = b*S*B - g*I; B' = e*I - d*B; b = 0.001, g = 0.1, e = 0.1, d = 0.5
        S(0) = 990, I(0) = 10, B(0) = 1e6"""
    ).r0
    assert (r0.disease_free["S"], r0.value) == approx((1000, 2))


def test_the_vaccinated_stay_so():
    r0 = analysed(
        "X -> Y : b*X*Y/N; P -> Y : e*b*P*Y/N; Y -> : g*Y; e = 0.5; "
        "X(0) = 500, P(0) = 400, Y(0) = 100" + VALUES
    ).r0
    assert r0.disease_free == {"X": 600, "Y": 0, "P": 400}


def test_a_note_says_if_n_is_not_the_population():
    analysis = analysed(SI + "S(0) = 790, I(0) = 10" + VALUES)
    assert analysis.r0.value == approx(2.4)
    assert "population of 800" in analysis.notes[0] and "N = 1000" in analysis.notes[0]


def test_a_note_says_if_it_is_unclear_where_the_infected_came_from():
    text = "S' = -b*S*I + g*I/N; I' = b*N*S*I - g*I; S(0) = 0.9, I(0) = 100"
    assert any("conserved at" in note for note in analysed(text + VALUES).notes)


def test_a_total_weighted_by_the_chance_of_recovery_needs_no_note():
    text = """S -> I : b*S*I/(S + I + H + R); I -> H : g*I; I -> R : g*I; H -> R : g*H; H -> : g*H
        S(0) = 900, I(0) = 50, H(0) = 50, R(0) = 0, b = 0.3, g = 0.1"""
    assert analysed(text).notes == ()


def test_a_formula_may_neglect_a_seed_on_top_of_n():
    analysis = analysed(SI + "S(0) = N, I(0) = 1; claim R0 = b/g" + VALUES)
    assert analysis.r0.value == approx(3.003)
    assert analysis.claims[0].holds and "on top" in analysis.claims[0].reason


def test_without_initial_values_n_is_the_population():
    analysis = analysed(SIR + "claim R0 = b/g")
    assert (str(analysis.r0.formula), analysis.claims[0].holds) == ("b/g", True)
    assert analysed(SIR.replace("/N", "") + "claim R0 = b/g").claims[0].holds is None


def test_a_missing_value_in_a_condition_gives_a_sweep_no_r0():
    model = parsed(SI.replace("b*", "if(u > 1, b, 2*b)*") + "S(0) = 999, I(0) = 1" + VALUES)
    function = quietly(reproduction_function, model)
    assert [function({}, {}), function({"u": 2}, {})] == approx([float("nan"), 3], nan_ok=True)
