"""The short cuts in lexing and parsing give what Lark gives."""

import gc
import itertools
import os

import pytest

import fracdsl
from fracdsl.errors import ModelError
from fracdsl.language import parser
from fracdsl.language.grammar import lalr_parser, lex
from fracdsl.language.report import Report
from fracdsl.resources import bundled_models

SIGNS = "a_β1.e-−–>*^<=!²⁻ⁿ\"“\\'#\n \u200b\u0301;,:([{/→½"


def described(tokens):
    return [(token.type, str(token), token.start_pos, token.end_pos) for token in tokens]


def test_the_lexer_agrees_with_larks():
    texts = [path.read_text(encoding="utf-8") for path in bundled_models().values()]
    texts += map("".join, itertools.product(SIGNS, repeat=2))
    for text in texts:
        assert described(lex(text)) == described(lalr_parser().lex(text)), text


@pytest.mark.parametrize("text", ["k = 1", ' beta = 2.5e−3  "a \\"rate\\""', "D = 3", "time = .5"])
def test_a_plain_value_is_parsed_as_by_the_grammar(text, monkeypatch):
    text += "\nx' = -x"
    quick = parser.parse_statements(Report(text, "model"))
    monkeypatch.setattr(parser, "_PLAIN_VALUES", ())
    assert quick == parser.parse_statements(Report(text, "model"))


def test_a_parser_from_the_cache_reads_as_a_new_one(tmp_path, monkeypatch):
    monkeypatch.setenv("FRACDSL_CACHE_DIR", str(tmp_path / "cache"))
    text = bundled_models()["sir"].read_text(encoding="utf-8")
    readings = []
    for _ in range(2):
        lalr_parser.cache_clear()
        readings.append(parser.parse_statements(Report(text, "model")))
        assert len(os.listdir(tmp_path / "cache")) == 1
    assert readings[0] == readings[1]


def test_the_garbage_collector_is_restored_after_an_error():
    thresholds = gc.get_threshold()
    with pytest.raises(ModelError):
        fracdsl.parse("x' = (")
    assert gc.get_threshold() == thresholds
    assert thresholds[0] > 0
