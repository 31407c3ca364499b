"""What the compiler makes says what it is, and whose, without its name being taken apart."""

import pytest

from fracdsl.errors import ModelError
from fracdsl.language.loading import parse_model

MODEL = """
index i = child, adult
D^a S[i] = -beta(t - 1)*[1, 2]*S[i]
beta(t) = exp(-t)
S[i](0) = [3, 4], a = 0.9
"""


def test_companions_know_their_state():
    model = parse_model(MODEL)
    companions = [model.initial_of("S"), model.slope_of("S"), model.order_of("S")]
    assert [(companion.kind, companion.owner) for companion in companions] == [
        ("initial", "S"),
        ("slope", "S"),
        ("order", "S"),
    ]
    assert [companion.elements[0] for companion in companions] == [
        "S[child](0)",
        "S[child]'(0)",
        "order(S[child])",
    ]
    assert model.owner_of("S") is None


def test_the_copy_of_an_output_knows_the_output():
    model = parse_model(MODEL)
    (copy,) = model.functions
    assert model.owner_of(copy) == "beta"


def test_only_a_list_inside_an_expression_stays_as_hidden_data():
    model = parse_model(MODEL)
    (data,) = [model.variables[name] for name in model.variables if model.is_hidden(name)]
    assert (data.origin, data.values) == ("data", (1, 2))


def test_a_familys_bounds_hold_when_every_element_has_its_own_value():
    family = "index i = child, adult\nS' = -sum(i, p[i])*S\np[i] = 0.5 in [0, 1]\n"
    model = parse_model(family + "p[child] = 0.2, p[adult] = 3 in [0, 5]")
    assert model.variables["p"].bounds == {0: (0, 1), 1: (0, 5)}
    with pytest.raises(ModelError, match="outside its bounds"):
        parse_model(family + "p[child] = 0.2, p[adult] = 3")
    with pytest.raises(ModelError, match="only a parameter"):
        parse_model(family + "p[child] = q, p[adult] = 2*q")
