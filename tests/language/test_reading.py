"""A model as people type and save it is the same model, and no text crashes the reader."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracdsl
from fracdsl.codegen.source import generate
from fracdsl.errors import ModelError
from fracdsl.language.keywords import KEYWORDS
from fracdsl.language.loading import parse_model
from fracdsl.resources import MODELS
from tests.support import module_of, results

PLAIN = """model "Café"
D^a S = A - beta*S*I - mu*S
I' = beta*S*I - mu*I^2
A = 2, beta = 0.5, mu = 0.25, a = 0.9
S(0) = 3, I(0) = 4
"""
TYPED = {
    "semicolons": PLAIN.replace("\n", "; "),
    "comments and empty lines": PLAIN.replace("\n", " # a (comment, with = and ; in it\n\n"),
    "a trailing operator": PLAIN.replace("A - beta", "A -\n beta"),
    "a leading sign": PLAIN.replace(" - mu", "\n    - mu"),
    "a leading sign after a comment": PLAIN.replace(" - mu", " # infection\n    - mu"),
    "a line end in brackets": PLAIN.replace("A - beta*S*I", "(A - beta\n*S*I\n)"),
    "braces": PLAIN.replace("D^a S", "D^{a} S"),
    "Leibniz": PLAIN.replace("I'", "dI/dt"),
    "functions of time": PLAIN.replace("D^a S", "D^a S(t)").replace("S*I", "S(t)*I(t)"),
    "signs as printed": PLAIN.replace(" - ", " − ")
    .replace("*", "·")
    .replace("^2", "²")
    .replace("'", "′"),
    "a word processor": PLAIN.replace(" - ", " – ")
    .replace('"Café"', "“Café”")
    .replace(" = ", "\xa0=\t"),
    "Greek letters here and there": PLAIN.replace("beta*", "β×")
    .replace("mu*S", "µ*S")
    .replace("mu*I", "μ*I"),
    "Python's power": PLAIN.replace("I^2", "I**2"),
    "values first": "\n".join(PLAIN.splitlines()[k] for k in (4, 3, 1, 2, 0)),
}
TOKEN = re.compile(r'"[^"\n]*"|[\d.]+|\w+|->|\s+|.')
SOURCES = [
    TOKEN.findall(re.sub("#.*", "", path.read_text("utf-8")))
    for path in sorted(MODELS.glob("*.frac"))
]
ODDITIES = [
    "9^9^9",
    "1e999",
    "(1/0)",
    "log(0)",
    "t",
    "pi",
    "²",
    "\0",
    "½",
    "{",
    "if(t < 1, 0, 1)",
    "sum(i, i)",
    "",
]
PIECES = st.sampled_from(sorted({token for source in SOURCES for token in source}) + ODDITIES)


def assert_is_the_plain_model(model):
    module = fracdsl.compile(model)
    p = module.parameters()
    assert (model.title, module.STATES) == ("Café", ("S", "I"))
    assert list(module.orders(p)) == [0.9, 1]
    assert list(results(module, 0, module.initial_state(p))[0]) == [2 - 6 - 0.75, 6 - 4]


@pytest.mark.parametrize("way", TYPED)
def test_as_it_is_typed(way):
    assert_is_the_plain_model(fracdsl.parse(TYPED[way]))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_as_it_is_saved(encoding, line_end, tmp_path):
    path = tmp_path / "model.frac"
    path.write_bytes(
        TYPED["a word processor"].replace("mu", "µ").replace("\n", line_end).encode(encoding)
    )
    assert_is_the_plain_model(fracdsl.load(path))


@pytest.mark.parametrize("encoding", ["big5", "cp949"])
def test_signs_from_a_local_code_page_ask_for_utf_8(encoding, tmp_path):
    path = tmp_path / "model.frac"
    path.write_bytes("S' = -β*S\nβ = 1\n".encode(encoding))
    with pytest.raises(ModelError, match="UTF-8"):
        fracdsl.load(path)


def test_keywords_are_names_where_a_value_follows():
    names = list(KEYWORDS)
    module = module_of(
        f"S' = {' + '.join(names)}\nS(0) = 0\n" + "\n".join(f"{name} = 2" for name in names)
    )
    assert sorted(module.PARAMETERS) == sorted(names)
    np.testing.assert_array_equal(results(module, 0, [0])[0], [2 * len(names)])


@settings(max_examples=300)
@given(
    st.sampled_from(SOURCES),
    st.lists(st.tuples(st.integers(0, 10_000), PIECES), min_size=1, max_size=3),
)
def test_a_damaged_model_compiles_or_has_errors_with_places(source, edits):
    tokens = list(source)
    for position, piece in edits:
        tokens[position % len(tokens)] = piece
    text = "".join(tokens)
    try:
        model = parse_model(text, folder=MODELS)
    except ModelError as error:
        assert error.diagnostics
        assert all(
            1 <= fault.line <= text.count("\n") + 1 and fault.column >= 1
            for fault in error.diagnostics
        )
    else:
        compile(generate(model), "generated", "exec")
