"""An example of each rule that infers the infected states and the new infections."""

import pytest

from tests.analysis.r0.textbook import analysed

INFECTED = {
    "marked": ("X' = L - m*X - b*X*Y; Y' = new(c*X*Y) - g*Y", "Y"),
    "flow": ("X -> Y : b*X*Y; Y -> X : g*Y", "Y"),
    "one for one": ("X' = L - m*X - b*X*Y; Y' = b*X*Y - g*Y", "Y"),
    "name": ("X' = L - m*X - b*X*virus; virus' = c*X*virus - g*virus", "virus"),
    "crossed": ("x' = b*y*(1 - x) - r*x; y' = c*x*(1 - y) - g*y", "x y"),
    "coefficient": ("X' = L - m*X - b*X*Y; Y' = beta*X*Y - g*Y", "Y"),
    "upstream but not downstream": (
        "X' = L - m*X - b*X*Z; Y' = b*X*Z - k*Y; Z' = k*Y - g*Z; Q' = g*Z - m*Q",
        "Y Z",
    ),
    "a predator": ("X' = L - m*X - b*X*Y; Y' = c*X*Y - g*Y", ""),
    "logistic births": ("S' = r*S*(1 - (S + I)/K) - b*S*I + g*I; I' = b*S*I - g*I", "I"),
    "superinfection": (
        "I1' = b*I1*(1 - I1 - I2) - s*I1*I2 - g*I1; I2' = c*I2*(1 - I1 - I2) + s*I1*I2 - g*I2",
        "I1 I2",
    ),
    "logistic growth": ("x' = r*x*(1 - x) - g*x", ""),
}

SUSCEPTIBLE = "S' = L - m*S - b*S*I; "
NEW_INFECTIONS = {
    "flow from outside": (
        "S -> E : b*S*I; E -> I : k*E; I -> S : g*I",
        {"E": "b*S*I"},
    ),
    "remainder": (
        "I' = b*I*(N - I - R) - g*I; R' = g*I - w*R",
        {"I": "b*I*(N - I - R)"},
    ),
    "a pathogen that is shed and grows": (
        "S' = L - m*S - b*S*B; I' = b*S*B - g*I; B' = r*B*(1 - B/K) + e*I - (r + d)*B",
        {"I": "b*S*B"},
    ),
    "a transfer by contact": (
        SUSCEPTIBLE + "E' = b*S*I - k*E*Z; I' = k*E*Z - g*I; Z' = c - d*Z; infected E, I",
        {"E": "b*S*I"},
    ),
    "infected births": (
        SUSCEPTIBLE + "I' = b*S*I + p*L*I - g*I",
        {"I": "b*S*I + p*L*I"},
    ),
    "negative part": (
        "S' = L - m*S - b*S*I*(1 - u*V); I' = b*S*I*(1 - u*V) - g*I; V' = c - d*V",
        {"I": "b*S*I*(1 - u*V)"},
    ),
}


@pytest.mark.parametrize("rule", INFECTED)
def test_infected_states(rule):
    text, infected = INFECTED[rule]
    r0 = analysed(text).r0
    assert list(r0.infected if r0 else ()) == infected.split()


@pytest.mark.parametrize("rule", NEW_INFECTIONS)
def test_new_infections(rule):
    text, terms = NEW_INFECTIONS[rule]
    assert analysed(text).r0.new_infections == terms
